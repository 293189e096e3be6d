"""Request parameters. Standard protocols take them in the URL or in a form, beside others that tools add."""

import asyncio
from collections.abc import Mapping, Sequence
from difflib import get_close_matches
from functools import cache
from typing import Any, Self, TypeAlias, cast, get_origin
from urllib.parse import parse_qs

from pydantic import BaseModel, ConfigDict, Field, ValidationError
from starlette.requests import Request

from quadlog.api.wire import Refused
from quadlog.server.conditions import conditions_of
from quadlog.server.guard import caller_of
from quadlog.server.negotiation import essence
from quadlog_eventlog.codec import describe
from quadlog_producers.building import EventOptions
from quadlog_producers.values import as_graph, as_iri
from quadlog_schemas.errors import InvalidRequest
from quadlog_schemas.terms import Node, Term, to_node
from quadlog_syntax.sparql.naming import read_graph, read_term

FORM = "application/x-www-form-urlencoded"
SMALL = 8192
"""Up to this size, parsing a request is quicker than handing it to a thread."""

Given: TypeAlias = dict[str, list[str]]

_FIELDS = 2000


def _decoded(form: bytes) -> Given:
    try:
        return parse_qs(form.decode(), keep_blank_values=True, errors="strict", max_num_fields=_FIELDS)
    except ValueError as error:
        raise InvalidRequest(f"The request's parameters are not URL-encoded UTF-8: {error}.") from None


def in_url(request: Request) -> Given:
    if (given := request.scope.get("quadlog.given")) is None:
        text = request.scope["query_string"]
        given = request.scope["quadlog.given"] = _decoded(text) if text else {}
    return {name: list(values) for name, values in given.items()}


async def body_of(request: Request) -> bytes:
    check_is_whole(request)
    return await request.body()


def check_is_whole(request: Request) -> None:
    """Refuses a request whose body would pass for an empty one, or a part for the whole."""
    headers = request.headers
    if "content-length" not in headers and "transfer-encoding" not in headers:
        raise Refused(411, "The request has no body. Send one with Content-Length, which may be 0, or in chunks.")
    if "content-range" in headers:
        raise InvalidRequest("The request has Content-Range, but a write cannot be sent in parts. Send it whole.")


async def in_url_or_form(request: Request) -> Given:
    given = in_url(request)
    if request.method == "POST" and essence(request.headers.get("content-type", "")) == FORM:
        body = await request.body()
        form = _decoded(body) if len(body) < SMALL else await asyncio.to_thread(_decoded, body)
        for name, values in form.items():
            given.setdefault(name, []).extend(values)
    return given


def sources_named(texts: Sequence[str] | None, prefixes: Mapping[str, str]) -> list[Term] | None:
    return [graph_named(each, prefixes) for each in texts if each != "{}"] if texts else None


def graph_named(text: str, prefixes: Mapping[str, str]) -> Term:
    """An IRI, a prefixed name, `default`, or a graphset as `{a, b}`."""
    try:
        return read_graph(text, prefixes)
    except InvalidRequest:
        if ":" not in text:
            raise
        return as_graph(text)


def variables_in(given: Given, prefixes: Mapping[str, str]) -> dict[str, Node]:
    """Values for a query's or an update's variables, given as `$name=term`."""
    return {name[1:]: to_node(read_term(values[-1], prefixes)) for name, values in given.items() if name[:1] == "$"}


class Parameters(BaseModel):
    model_config = ConfigDict(frozen=True, use_attribute_docstrings=True)

    @classmethod
    def read(cls, given: Given) -> Self:
        """A blank value counts as none. Unknown names are other tools' business, unless they look like a slip."""
        fields: dict[str, Any] = {}
        known = _names(cls)
        for name, all_values in given.items():
            values = [value for value in all_values if value]
            if name not in known:
                if name[:1] != "$" and len(name) < 40 and (meant := get_close_matches(name, known, 1, 0.86)):
                    raise InvalidRequest(f"There is no parameter {name!r}. Did you mean {meant[0]!r}?")
            elif known[name]:
                fields[name] = values
            elif len(values) > 1:
                raise InvalidRequest(f"The parameter {name!r} is given {len(values)} times. Give it once.")
            elif values:
                fields[name] = values[0]
        try:
            return cls.model_validate(fields)
        except ValidationError as error:
            raise InvalidRequest(f"{describe(error)}.") from None

    @classmethod
    def unknown(cls, given: Given) -> set[str]:
        return given.keys() - _names(cls).keys()

    @classmethod
    def documented(cls) -> list[dict[str, Any]]:
        """As OpenAPI's parameter objects."""
        schema = cls.model_json_schema()
        return [
            {
                "name": name,
                "in": "query",
                "required": name in schema.get("required", ()),
                "description": field.pop("description", ""),
                "schema": field,
            }
            for name, field in schema["properties"].items()
        ]


@cache
def _names(model: type[Parameters]) -> dict[str, bool]:
    """Whether each may be given several times."""
    return {field.alias or name: get_origin(field.annotation) is tuple for name, field in model.model_fields.items()}


class Viewing(Parameters):
    at: str | None = None
    """A version's number, time or name. The paths /at/VERSION/sparql and /at/VERSION/store give it too."""
    sources: tuple[str, ...] = ()
    """Trust only these sources. `{}` is none at all."""
    tripleset: str | None = None
    """Only the quads that this tripleset tags."""
    format: tuple[str, ...] = ()
    """A format's short name or media type, which wins over Accept."""


class Writing(Parameters):
    policy: str | None = None
    """cautious, brave, fainthearted or tolerant. /info has the defaults of this and the next three."""
    deletes: str | None = None
    """causes or named."""
    inferences: str | None = None
    """keep or drop."""
    self_conflict: str | None = None
    """skip or reject."""
    tripleset: str | None = None
    """Tag all that the event states."""
    user: str | None = None
    """Who is writing. A token's name takes its place."""
    message: str | None = None
    id: str | None = None
    """The event's id, as is the header Idempotency-Key."""
    if_version: int | None = Field(default=None, ge=0, lt=1 << 62)
    """Reject the event unless the database is at this version, as does the header If-Match."""
    unless_versions: tuple[int, ...] = ()
    """Reject the event if the database is at one of these versions, as does the header If-None-Match."""
    if_exists: str | None = None
    """Reject the event unless this graph exists."""
    if_absent: str | None = None
    """Reject the event if this graph exists."""
    time: str | None = None
    """The date of the release that is imported."""
    metadata: str | None = None
    """Turtle about the event, which is `<>`."""
    dry_run: bool = False
    """Give the receipt that the event would get, and log nothing."""
    changes: bool = False
    """With `dry_run`, list the quads that would change, in the receipt's `operations`."""

    def options(self, request: Request, prefixes: Mapping[str, str], graph: Term | None = None) -> EventOptions:
        options = {name: getattr(self, name) for name in self.model_fields_set & EventOptions.__annotations__.keys()}
        for option in options.keys() & {"tripleset", "if_exists", "if_absent"}:
            options[option] = as_iri(graph_named(options[option], prefixes))
        return cast(EventOptions, with_headers(options, request, graph))


def with_headers(options: dict[str, Any], request: Request, graph: Term | None = None) -> dict[str, Any]:
    """An event's options, with what the request's headers and token add to them."""
    said = conditions_of(request, graph)
    if key := request.headers.get("idempotency-key"):
        said.append(("Idempotency-Key", "id", key[1:-1] if len(key) > 2 and key[0] == key[-1] == '"' else key))
    for header, name, value in said:
        if options.setdefault(name, value) != value:
            raise InvalidRequest(f"The header {header} and the parameter {name} differ. Give one of them.")
    if user := caller_of(request.scope).grant.name:
        options["user"] = user
    return options
