"""Documents that clients send to the graph store."""

import asyncio
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import pyoxigraph as ox
from python_multipart.multipart import parse_options_header
from starlette.requests import Request
from starlette.types import Message, Receive

from quadlog.api.wire import Refused
from quadlog.server.negotiation import essence
from quadlog.server.parameters import FORM, check_is_whole
from quadlog.server.served import served_by
from quadlog_producers import building
from quadlog_producers.files import Content
from quadlog_schemas.errors import InvalidRequest
from quadlog_schemas.events import Load, Patch, Update
from quadlog_schemas.lines import gathered, pieces_of, size_of
from quadlog_schemas.settings import Limits
from quadlog_schemas.terms import Quad, Term, from_quads, map_blank_nodes, write_nquads
from quadlog_schemas.vocabulary import DEFAULT
from quadlog_syntax.documents.data import CHUNK, Collector, Data, collected
from quadlog_syntax.documents.formats import Format, named_format
from quadlog_syntax.documents.problems import excerpt
from quadlog_syntax.documents.reading import graphs_in

_GROWTH = 8
"""Decompressed, and as N-Quads, the documents of a request may be this many times the size limit of a request."""
_WITHOUT_GRAPHS = (Format.TURTLE, Format.N_TRIPLES, Format.RDF_XML)
_FOR_DATASETS = {Format.TRIG, Format.N_QUADS}


class _Upload(NamedTuple):
    data: Data
    content_type: str | None
    """None leaves it to the content."""
    name: str = "the input"


class Document(NamedTuple):
    body: Load | Patch
    graphs: set[Term]
    """The first two, by name, of the graphs that the document itself names."""
    is_dataset: bool = False
    """Whether it names a graph, or is declared to be in a syntax that is only for datasets."""


async def received(request: Request) -> Data:
    collector = Collector()
    async for chunk in request.stream():
        collector.write(chunk)
    return collector.data()


def _again(data: Data) -> Receive:
    chunks = data.chunks()

    async def receive() -> Message:
        chunk = next(chunks, b"")
        return {"type": "http.request", "body": chunk, "more_body": bool(chunk)}

    return receive


async def document_of(request: Request, base: str) -> Document:
    """The request's document, or the files of a multipart form as one."""
    served, content_type = served_by(request), request.headers.get("content-type", "")
    check_is_whole(request)
    if essence(content_type) == "multipart/form-data":
        # The parser would pass over a last file that breaks off.
        boundary = parse_options_header(content_type)[1].get(b"boundary", b"")
        data = await received(request)
        if not await asyncio.to_thread(data.__contains__, b"--%s--" % boundary):
            raise InvalidRequest("The form breaks off before its closing boundary. Send it whole.")
        async with Request(request.scope, _again(data)).form() as form:
            files = [part for _, part in form.multi_items() if not isinstance(part, str)]
            uploads = [
                _Upload(
                    await asyncio.to_thread(collected, iter(partial(file.file.read, CHUNK), b"")),
                    _declared(file.content_type or ""),
                    excerpt(file.filename or f"file {n}"),
                )
                for n, file in enumerate(files, 1)
            ]
        if not uploads:
            raise InvalidRequest("The form holds no file.")
    else:
        uploads = [_Upload(await received(request), _declared(content_type))]
    room = min(served.limits.request_bytes, _GROWTH * served.settings.request_bytes)
    return await asyncio.to_thread(_read, uploads, served.limits, room, base)


def _declared(content_type: str) -> str | None:
    if not content_type or essence(content_type) == FORM:  # That is what curl says unless it is told.
        return None
    try:
        named_format(content_type)
    except InvalidRequest as error:
        raise Refused(415, str(error)) from None
    return content_type


def _read(uploads: list[_Upload], limits: Limits, room: int, base: str) -> Document:
    loads: list[Load] = []
    graphs: set[Term] = set()
    for data, content_type, name in uploads:
        left = limits.model_copy(update={"request_bytes": room})
        try:
            body = building.load(Content(data, name), left, format=content_type, base=base)
        except InvalidRequest as error:
            if len(uploads) > 1:
                error.remark = f"Stopped at {name}. The files of a form are one event, so none is loaded."
            raise
        if isinstance(body, Update):
            raise Refused(415, "This is a SPARQL update. Send it to /sparql.")
        if isinstance(body, Patch):
            if len(uploads) > 1:
                raise InvalidRequest("An RDF Patch must be sent by itself.")
            return Document(body, graphs)
        if not content_type or named_format(content_type) not in _WITHOUT_GRAPHS:
            for piece in pieces_of(body.text_of("quads")):
                graphs = set(sorted(graphs | graphs_in(piece) - {DEFAULT})[:2])
        loads.append(body)
        room = max(room - size_of(body.text_of("quads")), 1)
    declared = {named_format(content_type) if content_type else None for _, content_type, _ in uploads}
    return Document(
        loads[0] if len(loads) == 1 else _merged(loads, uploads), graphs, bool(graphs) or declared <= _FOR_DATASETS
    )


def _quads(text: str) -> list[Quad]:
    return from_quads(ox.parse(text, ox.RdfFormat.N_QUADS))


def _merged(loads: list[Load], uploads: list[_Upload]) -> Load:
    def quads() -> Iterator[str]:
        for number, load in enumerate(loads):
            yield from (_apart(piece, number) for piece in pieces_of(load.text_of("quads")))

    tags: dict[str, str] = {}
    for number, load in enumerate(loads):
        for name, text in load.tags.items():
            tags[name] = tags.get(name, "") + _apart(text, number)
    prefixes = {prefix: iri for load in reversed(loads) for prefix, iri in load.prefixes.items()}
    warnings = []
    for load, upload in zip(loads, uploads, strict=True):
        warnings += [f"{upload.name}: {warning}" for warning in load.warnings or ()]
        warnings += [
            f"The prefix {prefix}: is <{iri}> in {upload.name}, but <{prefixes[prefix]}> in an earlier file."
            for prefix, iri in load.prefixes.items()
            if iri != prefixes[prefix]
        ]
    merged = Load(quads="", tags=tags, prefixes=prefixes, warnings=tuple(warnings[:100]) or None)
    return merged.with_texts(quads=gathered(quads()))


def _apart(text: str, number: int) -> str:
    """Each document numbers its blank nodes from zero."""
    if "_:" not in text:
        return text

    def rename(term: Term) -> Term:
        return map_blank_nodes(term, lambda label: f"{label}f{number}")

    return write_nquads((rename(s), p, rename(o), "" if g == DEFAULT else rename(g)) for s, p, o, g in _quads(text))
