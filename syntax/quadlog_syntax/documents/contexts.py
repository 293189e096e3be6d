"""What a JSON-LD document's contexts would cost Oxigraph, which sets no bound of its own."""

import json
from collections import Counter
from collections.abc import Iterator
from typing import Any

from quadlog_syntax.documents.problems import NAMESPACE_LENGTH, excerpt, malformed, too_long

_DEFINITION_DEPTH = 16
_CONTEXTS_IN_ARRAY = 64
_FREE_COPYING = 500_000_000
_COPYING_PER_CHARACTER = 1000


class ContextCosts:
    """Checks every context. Oxigraph copies the active context for each local one, and at each use of a scoped one."""

    def __init__(self, name: str, size: int) -> None:
        self.has_remote = False
        self._name = name
        self._room = _FREE_COPYING + _COPYING_PER_CHARACTER * size
        self._scoped: Counter[str] = Counter()  # For each term, the contexts that a use of it applies.

    def check(self, value: Any, active: int = 0, scoped: int = 0) -> None:
        """`active` is the size of the contexts around the value, and `scoped` the number that its key applies."""
        if isinstance(value, list):
            for item in value:
                self.check(item, active, scoped)
            return
        self._copy(active * (scoped + (self._scoped[value] if isinstance(value, str) else 0)))
        if isinstance(value, dict):
            if "@context" in value:
                active += self._define(value["@context"], active)
            for key, member in value.items():
                if key != "@context":
                    self.check(member, active, scoped if key in ("@list", "@set") else self._scoped[key])

    def _define(self, value: Any, active: int) -> int:
        """Check the value of one `@context`, and return its size."""
        contexts = value if isinstance(value, list) else [value]
        if len(contexts) > _CONTEXTS_IN_ARRAY:
            problem = f'a "@context" lists more than the limit of {_CONTEXTS_IN_ARRAY}'
            raise malformed(self._name, f"{problem}: {excerpt(json.dumps(contexts), 60)}. Merge them.")
        size = len(str(value))
        for context in contexts:
            self._copy(active + size)
            remote = context.get("@import") if isinstance(context, dict) else context
            self.has_remote |= isinstance(remote, str)
            if isinstance(context, dict):
                self._check_definitions(context)
                for term, definition in context.items():
                    if isinstance(definition, dict) and "@context" in definition:
                        self._scoped[term] = max(self._scoped[term], str(definition).count("'@context'"))
                        self._define(definition["@context"], active + size)
        return size

    def _check_definitions(self, context: dict[str, Any]) -> None:
        """Oxigraph follows a term to those that define it recursively, on the native stack."""
        needs = {}
        for term, definition in context.items():
            texts = [term, *_strings(definition)]
            if max(map(len, texts)) > NAMESPACE_LENGTH:
                raise too_long(self._name, None, term)
            names = {name for text in texts for name in (text, _prefix(text))}
            needs[term] = {name for name in names if name != term and name in context and name[:1] != "@"}
        for _ in range(_DEFINITION_DEPTH):
            needs = {term: others for term, others in needs.items() if any(other in needs for other in others)}
        if needs:
            raise malformed(
                self._name,
                f'the terms of a context, such as "{excerpt(min(needs), 40)}", are defined through one another, '
                f"in a cycle or past the limit of {_DEFINITION_DEPTH} steps. Define them by full IRIs.",
            )

    def _copy(self, size: int) -> None:
        self._room -= size
        if self._room < 0:
            raise malformed(
                self._name,
                "it applies large contexts so often that reading it would pass the limit on work. "
                'Use one "@context" at the top, or convert it to N-Quads.',
            )


def _strings(definition: Any) -> Iterator[str]:
    values = definition.values() if isinstance(definition, dict) else [definition]
    return (value for value in values if isinstance(value, str))


def _prefix(text: str) -> str:
    prefix, _, suffix = text.partition(":")
    return text if suffix.startswith("//") else prefix
