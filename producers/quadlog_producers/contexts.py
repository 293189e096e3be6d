"""The remote JSON-LD contexts of a load: those that the user gives, and on request those of the web."""

import json
from collections.abc import Mapping
from typing import Any, TypeAlias

from quadlog_producers import files
from quadlog_schemas.errors import InvalidRequest
from quadlog_schemas.vocabulary import QL
from quadlog_syntax.documents import decode_text
from quadlog_syntax.documents.inlining import CONTEXT_SIZE, Contexts, RemoteContext
from quadlog_syntax.documents.jsonld import parse_json

ContextFiles: TypeAlias = Mapping[Any, files.Readable | Mapping[str, Any]]
"""For each address, a context document or its parsed JSON. The one under None is for documents that have no context."""

_DEFAULT = f"{QL}context"
_JSON_LD = "application/ld+json, application/json;q=0.9, */*;q=0.1"


class GivenContexts(Contexts):
    """Reads or fetches each context once."""

    def __init__(self, given: ContextFiles | None, *, fetch: bool) -> None:
        self._fetch = fetch
        self._known = {str(address or _DEFAULT): _given(source, address) for address, source in (given or {}).items()}
        self._alike = {_essence(address): context for address, context in self._known.items()}
        self.default = _DEFAULT if _DEFAULT in self._known else None

    def at(self, address: str) -> RemoteContext:
        if context := self._known.get(address) or self._alike.get(_essence(address)):
            return context
        if not self._fetch:
            return super().at(address)
        content = files.fetch_content(address, limit=CONTEXT_SIZE, accept=_JSON_LD)
        if (alternate := content.alternate) is not None:
            content = files.fetch_content(alternate, limit=CONTEXT_SIZE, accept=_JSON_LD)
        return self._known.setdefault(address, _parsed(content, address))


def _essence(address: str) -> str:
    """Pages name one context with http and https, and with and without a last slash."""
    return address.removeprefix("https://").removeprefix("http://").removesuffix("/")


def _given(source: files.Readable | Mapping[str, Any], address: str | None) -> RemoteContext:
    if isinstance(source, Mapping):
        try:
            source = json.dumps(dict(source)).encode()
        except (TypeError, ValueError) as error:
            raise InvalidRequest(f"The context for <{address}> is not JSON: {error}.") from None
    return _parsed(files.content_of(source, CONTEXT_SIZE), address)


def _parsed(content: files.Content, address: str | None) -> RemoteContext:
    text = decode_text(content.data, name=content.name, encoding=content.encoding, limit=CONTEXT_SIZE)
    document = parse_json(text, content.name)
    if not isinstance(document, dict) or "@context" not in document:
        raise InvalidRequest(f'Cannot read {content.name} as a context: it is not an object with the key "@context".')
    # A copy stands for its address, so the contexts that it names are found as the original's would be.
    is_copy = address is not None and not content.name.startswith(("http:", "https:"))
    return RemoteContext(document["@context"], len(text), address if is_copy else content.location)
