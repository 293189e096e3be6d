"""Building events from what applications have, and refusing early what the projector would have to reject."""

from collections.abc import Callable, Iterable, Mapping
from datetime import date, datetime
from typing import Any, TypeAlias, TypedDict

from pydantic import ValidationError

from quadlog_eventlog.codec import describe
from quadlog_producers import files
from quadlog_producers.values import Graph, as_graph, as_iri, as_nquads, as_parameters, expanded, one_or_more
from quadlog_schemas.errors import InvalidRequest
from quadlog_schemas.events import Body, Event, Load, Patch, Tag, Update
from quadlog_schemas.graphsets import writable
from quadlog_schemas.lines import pieces_of
from quadlog_schemas.moments import read_time
from quadlog_schemas.progress import Outgoing
from quadlog_schemas.settings import Limits, Options
from quadlog_schemas.terms import Term
from quadlog_schemas.vocabulary import DEFAULT, PREFIXES, QL
from quadlog_syntax.documents import read_document
from quadlog_syntax.documents.inlining import NO_CONTEXTS, Contexts
from quadlog_syntax.documents.reading import graphs_in, is_empty
from quadlog_syntax.sparql import check_update, parse_update
from quadlog_syntax.sparql.algebra import Manage, Request

Quads: TypeAlias = Iterable[Any]
"""pyoxigraph quads or triples, tuples of three or four pyoxigraph or rdflib terms, or an rdflib graph or dataset."""

_DEFAULT_OPTIONS = Options()
_OPTIONS = tuple(Options.model_fields)


class EventOptions(TypedDict, total=False):
    """The keyword arguments that every way of writing takes. None means the default."""

    policy: str | None
    deletes: str | None
    inferences: str | None
    self_conflict: str | None
    tripleset: Graph | None
    user: str | None
    message: str | None
    id: str | None
    if_version: int | None
    unless_versions: Iterable[int] | None
    if_exists: Graph | None
    if_absent: Graph | None
    time: str | datetime | date | None
    """The date of the release that is imported."""
    metadata: str | Quads | None
    """Turtle or triples about the event, in which `<>` or `<urn:quadlog:event>` is the event."""


def event(body: Body, given: EventOptions) -> Event:
    fields: dict[str, Any] = {name: value for name, value in given.items() if value is not None}
    if not fields:
        return Event(body=body)
    if unknown := fields.keys() - EventOptions.__annotations__.keys():
        raise TypeError(f"unexpected keyword argument {min(unknown)!r}")
    if "tripleset" in fields:
        fields["tripleset"] = as_iri(fields["tripleset"])
    for name in fields.keys() & {"if_exists", "if_absent"}:
        fields[name] = writable(f"<{as_iri(fields[name])}>")[1:-1]
    if "time" in fields:
        fields["issued"] = read_time(fields.pop("time"))
    if "metadata" in fields:
        fields["metadata"] = _metadata(fields["metadata"])
    options = {name: fields.pop(name) for name in _OPTIONS if name in fields}
    try:
        return Event(body=body, options=Options(**options) if options else _DEFAULT_OPTIONS, **fields)
    except ValidationError as error:
        raise InvalidRequest(f"{describe(error)}.") from None


def _metadata(metadata: str | Quads) -> str:
    if not isinstance(metadata, str):
        return as_nquads(metadata)
    body = read_document(metadata.encode(), name="the metadata", format="turtle", base=f"{QL}event")
    assert isinstance(body, Load)
    return body.quads


def update(
    text: str,
    limits: Limits,
    *,
    base: str | None = None,
    parameters: Mapping[str, Any] | None = None,
    prefixes: Mapping[str, str] | None = None,
    using: Iterable[Graph] = (),
    using_named: Iterable[Graph] = (),
    needs_fetch: Callable[[Term], bool | None] | None = None,
) -> Update:
    """`prefixes` may be used without being declared. `needs_fetch` says which IRIs of LOAD to read now.

    It says None where it cannot tell whether an IRI is a graph of the database. If reading fails, the projector judges.
    """
    if not isinstance(text, str):
        raise InvalidRequest(f"An update is SPARQL text, not {type(text).__name__}. To read a file, use load.")
    fields: dict[str, Any] = {"text": text.removeprefix("\ufeff"), "base": base}
    if parameters:
        fields["parameters"] = dict(as_parameters(parameters))
    if using or using_named:
        fields |= {
            "using": tuple(map(as_iri, one_or_more(using))),
            "using_named": tuple(map(as_iri, one_or_more(using_named))),
        }
    try:
        body = Update(**fields)
    except ValidationError as error:
        raise InvalidRequest(f"{describe(error)}.") from None
    request = parse_update(body, limits, {**PREFIXES, **prefixes} if prefixes else PREFIXES)
    check_update(request)
    documents = _documents(request, needs_fetch, limits) if needs_fetch else {}
    return (
        body.model_copy(update={"prefixes": request.borrowed, "documents": documents})
        if request.borrowed or documents
        else body
    )


def _documents(request: Request, needs_fetch: Callable[[Term], bool | None], limits: Limits) -> dict[str, str]:
    documents: dict[str, str] = {}
    written: set[Term | None] = set()
    for operation in request.operations:
        if not isinstance(operation, Manage):
            written.update(template[3] for template in operation.insert)
            continue
        source = operation.source
        if operation.type == "load" and source not in written and (is_document := needs_fetch(source)) is not False:
            try:
                documents[source[1:-1]] = files.fetch(source[1:-1], limit=limits.request_bytes).quads
            except InvalidRequest:
                # Any other scheme can only name a graph, which is for the projector to know.
                if not operation.silent and source.startswith(
                    ("<http:", "<https:", "<file:") if is_document else "<file:"
                ):
                    raise
        written.add(operation.target)
    return documents


def load(
    source: files.Readable,
    limits: Limits,
    *,
    graph: Graph | None = None,
    replace: bool = False,
    replace_all: bool = False,
    allow_empty: bool = False,
    format: str | None = None,
    base: str | None = None,
    encoding: str | None = None,
    contexts: Contexts = NO_CONTEXTS,
) -> Load | Patch | Update:
    """An update that the file holds is not checked yet."""
    limit = limits.request_bytes
    body = files.read_source(source, format=format, base=base, encoding=encoding, limit=limit, contexts=contexts)
    if graph is not None and isinstance(body, Load):
        graph = expanded(graph, body.prefixes)
    return placed(body, graph, replace=replace, replace_all=replace_all, allow_empty=allow_empty)


def placed(
    body: Load | Patch | Update, graph: Graph | None, *, replace: bool, replace_all: bool, allow_empty: bool
) -> Load | Patch | Update:
    """A document that has been read, aimed at its graph."""
    replace = replace or replace_all
    target = None if graph is None else writable(as_graph(graph))[1:-1]
    if not isinstance(body, Load):
        if graph is not None or replace:
            kind = "an RDF Patch" if isinstance(body, Patch) else "a SPARQL update"
            raise InvalidRequest(f"This is {kind}, which names its own graphs: --graph and --replace do not apply.")
        return body
    if replace and not allow_empty and is_empty(body.text_of("quads")):
        raise InvalidRequest(
            "The document has no triples, so replacing the graph with it would empty the graph. "
            "If that is meant, add --allow-empty."
        )
    for piece in pieces_of(body.text_of("quads")):
        for name in graphs_in(piece) if f" <{QL}" in piece else ():
            writable(name)
    return body.model_copy(update={"graph": target, "replace": replace, "scope": "dataset" if replace_all else None})


def outgoing(load: Load) -> Load:
    quads = load.text_of("quads")
    return load if isinstance(quads, str) else load.with_texts(quads=Outgoing(quads))


def patch(add: Quads = (), remove: Quads = (), graph: Graph | None = None) -> Patch:
    default = DEFAULT if graph is None else as_graph(graph)
    return Patch(add=as_nquads(add, default), remove=as_nquads(remove, default))


def tagging(
    tripleset: Graph,
    limits: Limits,
    *,
    untag: bool,
    quads: Quads | None = None,
    pattern: str | None = None,
    where: str | None = None,
    parameters: Mapping[str, Any] | None = None,
    prefixes: Mapping[str, str] | None = None,
) -> Patch | Tag:
    """Name exact quads, or those that match a pattern; `where` gives the pattern's variables their values instead."""
    name = as_iri(tripleset)
    if (quads is None) == (pattern is None) or (where is not None and pattern is None):
        raise InvalidRequest("Say what to tag: either quads, or a pattern, with or without a WHERE clause.")
    if quads is not None:
        tags = {name: as_nquads(quads, DEFAULT)}
        return Patch(untag=tags) if untag else Patch(tag=tags)
    text = f"INSERT {{ {pattern}\n}} WHERE {{ {pattern if where is None else where}\n}}"
    selection = update(text, limits, parameters=parameters, prefixes=prefixes)
    if len(parse_update(selection, limits).operations) != 1:
        raise InvalidRequest("A pattern or a WHERE clause must not close its braces and go on.")
    return Tag(tripleset=name, untag=untag, selection=selection)
