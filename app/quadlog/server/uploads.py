"""Documents that clients send to the graph store."""

import asyncio
from typing import NamedTuple

import pyoxigraph as ox
from python_multipart.multipart import parse_options_header
from starlette.requests import Request

from quadlog.api.wire import Refused
from quadlog.server.negotiation import essence
from quadlog.server.parameters import FORM, body_of
from quadlog.server.served import served_by
from quadlog_producers import building
from quadlog_producers.files import Content
from quadlog_schemas.errors import InvalidRequest
from quadlog_schemas.events import Load, Patch, Update
from quadlog_schemas.settings import Limits
from quadlog_schemas.terms import Quad, Term, from_quads, map_blank_nodes, write_nquads
from quadlog_schemas.vocabulary import DEFAULT
from quadlog_syntax.documents.formats import Format, named_format
from quadlog_syntax.documents.problems import excerpt

_GROWTH = 8
"""Decompressed, and as N-Quads, the documents of a request may be this many times the size limit of a request."""
_WITHOUT_GRAPHS = (Format.TURTLE, Format.N_TRIPLES, Format.RDF_XML)
_FOR_DATASETS = {Format.TRIG, Format.N_QUADS}


class _Upload(NamedTuple):
    data: bytes
    content_type: str | None
    """None leaves it to the content."""
    name: str = "the input"


class Document(NamedTuple):
    body: Load | Patch
    graphs: set[Term]
    """The graphs that the document itself names."""
    is_dataset: bool = False
    """Whether it names a graph, or is declared to be in a syntax that is only for datasets."""


async def document_of(request: Request, base: str) -> Document:
    """The request's document, or the files of a multipart form as one."""
    served, content_type = served_by(request), request.headers.get("content-type", "")
    if essence(content_type) == "multipart/form-data":
        # The parser would pass over a last file that breaks off.
        boundary = parse_options_header(content_type)[1].get(b"boundary", b"")
        if b"--%s--" % boundary not in await body_of(request):
            raise InvalidRequest("The form breaks off before its closing boundary. Send it whole.")
        async with request.form() as form:
            files = [part for _, part in form.multi_items() if not isinstance(part, str)]
            uploads = [
                _Upload(await file.read(), _declared(file.content_type or ""), excerpt(file.filename or f"file {n}"))
                for n, file in enumerate(files, 1)
            ]
        if not uploads:
            raise InvalidRequest("The form holds no file.")
    else:
        uploads = [_Upload(await body_of(request), _declared(content_type))]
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
            graphs |= {quad[3] for quad in _quads(body.quads)} - {DEFAULT}
        loads.append(body)
        room = max(room - len(body.quads), 1)
    declared = {named_format(content_type) if content_type else None for _, content_type, _ in uploads}
    return Document(
        loads[0] if len(loads) == 1 else _merged(loads, uploads), graphs, bool(graphs) or declared <= _FOR_DATASETS
    )


def _quads(text: str) -> list[Quad]:
    return from_quads(ox.parse(text, ox.RdfFormat.N_QUADS))


def _merged(loads: list[Load], uploads: list[_Upload]) -> Load:
    quads: list[str] = []
    tags: dict[str, str] = {}
    for number, load in enumerate(loads):
        quads.append(_apart(load.quads, number))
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
    return Load(quads="".join(quads), tags=tags, prefixes=prefixes, warnings=tuple(warnings[:100]) or None)


def _apart(text: str, number: int) -> str:
    """Each document numbers its blank nodes from zero."""
    if "_:" not in text:
        return text

    def rename(term: Term) -> Term:
        return map_blank_nodes(term, lambda label: f"{label}f{number}")

    return write_nquads((rename(s), p, rename(o), "" if g == DEFAULT else rename(g)) for s, p, o, g in _quads(text))
