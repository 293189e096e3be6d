"""Resolving `owl:imports` among the files of one load. Nothing is fetched."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple
from urllib.parse import unquote

from quadlog_syntax.documents.ontologies import spellings


class Header(NamedTuple):
    names: set[str]
    """The IRIs of the file and of its ontology."""
    file_name: str
    imports: list[str]


def resolve(headers: Sequence[Header]) -> list[dict[str, int]]:
    """For each file, those of its imports that are among the files, and which each is.

    An import that is no file's IRI goes by its last part, if just one file has that name.
    """
    by_iri = {name: number for number, header in reversed(list(enumerate(headers))) for name in header.names}
    by_name: dict[str, list[int]] = {}
    for number, header in enumerate(headers):
        by_name.setdefault(header.file_name, []).append(number)

    def find(iri: str, importer: int) -> int | None:
        if exact := [by_iri[name] for name in spellings(iri) if name in by_iri]:
            return exact[0]
        named = by_name.get(unquote(iri.rstrip("#/").rpartition("/")[2]), [])
        return named[0] if len(named) == 1 and named != [importer] else None

    return [
        {iri: found for iri in header.imports if (found := find(iri, number)) is not None}
        for number, header in enumerate(headers)
    ]


def imported_first(imports: Sequence[dict[str, int]]) -> Iterator[int]:
    """Each file after those that it imports, as far as cycles allow, and otherwise in the given order."""
    seen: set[int] = set()
    path = [(-1, iter(range(len(imports))))]
    while path:
        number, rest = path[-1]
        if (following := next((each for each in rest if each not in seen), None)) is not None:
            seen.add(following)
            path.append((following, iter(imports[following].values())))
        elif path.pop() and path:
            yield number
