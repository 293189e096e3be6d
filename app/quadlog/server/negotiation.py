"""Choosing an answer's format."""

from collections.abc import Iterable, Mapping
from typing import TypeAlias

from quadlog.api.wire import Refused

Offers: TypeAlias = Mapping[str, tuple[str, ...]]
"""Media types, the preferred one first, each with its short names and the other media types that mean it."""

SOLUTIONS: Offers = {
    "application/sparql-results+json": ("json", "application/json"),
    "application/sparql-results+xml": ("xml", "application/xml", "text/xml"),
    "text/tab-separated-values": ("tsv",),
    "text/csv": ("csv",),
}
DATASET_ONLY: Offers = {
    "application/n-quads": ("nquads", "nq", "text/x-nquads"),
    "application/trig": ("trig", "application/x-trig"),
}
TRIPLES: Offers = {
    "text/turtle": ("turtle", "ttl", "n3", "application/x-turtle", "application/turtle", "text/n3", "text/rdf+n3"),
    "application/n-triples": ("ntriples", "nt", "text/plain"),
    "application/rdf+xml": ("rdfxml", "rdf", "xml", "application/xml", "text/xml"),
    "application/ld+json": ("jsonld", "json-ld", "json", "application/json"),
    **DATASET_ONLY,
}
QUADS: Offers = {**DATASET_ONLY, **TRIPLES}


def essence(content_type: str) -> str:
    return content_type.partition(";")[0].strip().lower()


def with_charset(media_type: str) -> str:
    return f"{media_type}; charset=utf-8" if media_type.startswith("text/") else media_type


def choose(offers: Offers, accept: str, formats: Iterable[str] = ()) -> str:
    if best := preferred(offers, accept, formats):
        return best
    raise Refused(406, f"This answer cannot be given in a format that you accept. It comes as {', '.join(offers)}.")


def preferred(offers: Offers, accept: str, formats: Iterable[str] = ()) -> str | None:
    """A format that is named in the request's parameters wins over its Accept header."""
    for name in formats:
        for media_type, others in offers.items():
            if name.lower() in (media_type, *others):
                return media_type
    ranges = _ranges(accept or "*/*")
    best = max(offers, key=lambda media_type: _rank(media_type, offers[media_type], ranges))
    return best if _rank(best, offers[best], ranges)[0] > 0 else None


def _ranges(accept: str) -> dict[str, float]:
    ranges: dict[str, float] = {}
    for item in accept.lower().split(","):
        name, *parameters = (part.strip() for part in item.split(";"))
        try:
            quality = next((float(each[2:]) for each in parameters if each.startswith("q=")), 1.0)
        except ValueError:
            continue
        ranges.setdefault(name, quality)
    return ranges


def _rank(media_type: str, others: tuple[str, ...], ranges: dict[str, float]) -> tuple[float, int, int]:
    """The quality of the most specific range that matches, how specific that is, and how early it was named."""
    groups = (media_type,), others, (media_type.partition("/")[0] + "/*",), ("*/*", "*")
    for vagueness, names in enumerate(groups):
        if found := [name for name in names if name in ranges]:
            name = max(found, key=ranges.__getitem__)
            return ranges[name], -vagueness, -list(ranges).index(name)
    return 0, 0, 0
