"""Putting the content of remote JSON-LD contexts in place of their addresses, as Oxigraph cannot be handed them."""

import json
import re
from collections.abc import Iterator
from typing import Any, NamedTuple
from urllib.parse import urljoin

from quadlog_schemas.errors import InvalidRequest
from quadlog_syntax.documents.jsonplaces import DECODER, STRING
from quadlog_syntax.documents.problems import allowance, excerpt, malformed_at, overgrown

_STRING_OR_KEY = re.compile(rf"({STRING})(\s*+:\s*+)?", re.DOTALL)
_ADDRESSES = 64
CONTEXT_SIZE = 16 << 20


class RemoteContext(NamedTuple):
    value: Any
    """That of its "@context". It is never changed."""
    size: int
    location: str | None


class Contexts:
    """Where remote contexts come from. This one has none, and is all that a projector or a server uses."""

    default: str | None = None
    """The address of the context for documents that have none."""

    def at(self, address: str) -> RemoteContext:
        shown = excerpt(address)
        raise InvalidRequest(
            f"it needs the remote context <{shown}>. Download it, and give it to `quadlog load` as "
            f"--context {shown}=FILE, or let that command fetch it with --fetch-contexts."
        )


NO_CONTEXTS = Contexts()


def inline_contexts(text: str, name: str, base: str | None, remote: Contexts, limit: int) -> str:
    """The same JSON, line for line, with no context left to fetch."""
    inliner = _Inliner(remote)
    words: set[str] = set()
    spans: list[tuple[int, int]] = []
    contexts: dict[str, Any] = {}
    position = 0
    while token := _STRING_OR_KEY.search(text, position):
        word, position = json.loads(token[1]), token.end()
        words.update(_words(word))
        if token[2] and word in ("@context", *inliner.opaque):
            value, end = DECODER.raw_decode(text, position)
            if word == "@context":
                spans.append((position, end))
                if text[position:end] not in contexts:
                    try:
                        contexts[text[position:end]] = inliner.whole(value, base)
                    except InvalidRequest as error:
                        raise malformed_at(name, str(error), text, position) from None
                    except RecursionError:
                        raise malformed_at(name, "its remote contexts nest too deeply.", text, position) from None
            words.update(_words(value))
            position = end

    words |= inliner.words
    written = {old: json.dumps(_pruned(new, words)) + "\n" * old.count("\n") for old, new in contexts.items()}
    allowed = allowance(len(text), limit)
    if sum(len(written[text[start:end]]) for start, end in spans) > allowed:
        raise overgrown(name, allowed, limit, 'Use one "@context" at the top.')
    pieces: list[str] = []
    position = 0
    for start, end in spans:
        pieces += text[position:start], written[text[start:end]]
        position = end
    return "".join([*pieces, text[position:]])


class _Inliner:
    def __init__(self, remote: Contexts) -> None:
        self.words: set[str] = set()
        """What the definitions of terms mention."""
        self.opaque = {"@value"}
        """The keys whose values may be JSON literals, in which "@context" means nothing."""
        self._contexts = remote
        self._loaded: dict[str, tuple[list[Any], int]] = {}
        self._open: list[str] = []
        self._size = 0

    def whole(self, value: Any, base: str | None) -> Any:
        self._size = 0
        return self._inlined(value, base)

    def _inlined(self, value: Any, base: str | None) -> Any:
        contexts = self._each(value, base)
        return contexts[0] if len(contexts) == 1 else contexts

    def _each(self, value: Any, base: str | None) -> list[Any]:
        contexts = []
        for each in value if isinstance(value, list) else [value]:
            if isinstance(each, str):
                contexts += self._remote(each, base)
            else:
                contexts.append(self._definitions(each, base) if isinstance(each, dict) else each)
        return contexts

    def _definitions(self, context: dict[str, Any], base: str | None) -> dict[str, Any]:
        context = dict(context)
        for term, definition in context.items():
            self.words.update(_words(definition))
            if ":" in term:
                self.words.update(_words(term))
            if definition == "@value" or (isinstance(definition, dict) and definition.get("@type") == "@json"):
                self.opaque.add(term)
            if isinstance(definition, dict) and "@context" in definition:
                context[term] = {**definition, "@context": self._inlined(definition["@context"], base)}
        if not isinstance(context.get("@import"), str):
            return context
        imported = self._remote(reference := context.pop("@import"), base)
        if len(imported) != 1 or not isinstance(imported[0], dict):
            raise InvalidRequest(f'"@import" needs one context object, and <{excerpt(reference)}> is not one.')
        return imported[0] | context

    def _remote(self, reference: str, base: str | None) -> list[Any]:
        try:
            address = urljoin(base or "", reference)
        except ValueError:
            raise InvalidRequest(f"'{excerpt(reference)}' is not the address of a context.") from None
        shown = f"the context <{excerpt(address)}>"
        if address in self._open:
            raise InvalidRequest(f"{shown} includes itself. Give a copy that does not, with --context.")
        if address.lower().startswith("file:") and not (base or "").startswith("file:"):
            raise InvalidRequest(f"{shown} is a local file, which only another local file may name.")
        if address in self._loaded:
            self._size += self._loaded[address][1]
        elif len(self._loaded) + len(self._open) >= _ADDRESSES:
            raise InvalidRequest(f"it needs more than the limit of {_ADDRESSES} remote contexts.")
        else:
            before, (value, size, location) = self._size, self._contexts.at(address)
            self._size += size
            self._open.append(address)
            contexts = self._each(value, location)
            self._open.pop()
            for context in contexts:
                if isinstance(context, dict):
                    context.pop("@base", None)  # JSON-LD ignores it in a remote context.
            self._loaded[address] = contexts, self._size - before
        if self._size > CONTEXT_SIZE:
            raise InvalidRequest(f"with {shown}, its contexts pass the limit of {CONTEXT_SIZE >> 20} MiB.")
        return self._loaded[address][0]


def _words(value: Any) -> Iterator[str]:
    """Each string, and what would be its prefix."""
    if isinstance(value, str):
        yield value
        yield value.partition(":")[0]
    elif isinstance(value, dict | list):
        for each in [*value, *value.values()] if isinstance(value, dict) else value:
            yield from _words(each)


def _pruned(context: Any, words: set[str]) -> Any:
    """Without the definitions that nothing mentions. Oxigraph would read schema.org's thousands at each use."""
    if isinstance(context, list):
        return [_pruned(each, words) for each in context]
    if not isinstance(context, dict):
        return context
    return {term: meaning for term, meaning in context.items() if term in words or not isinstance(meaning, dict)}
