"""What a document, as N-Quads, says about OWL ontologies: which it is, and which it imports."""

import re
from collections.abc import Iterator

from quadlog_schemas.lines import Text, pieces_of
from quadlog_schemas.vocabulary import OWL, TYPE

VERSION_IRI = f"<{OWL}versionIRI>"
_TRIPLE = re.compile(r"(?:<([^>]*+)>|_:\S++) (<[^>]*+>) <([^<>]*+)>")


def imports_of(quads: Text) -> list[str]:
    return list(dict.fromkeys(target for _, target in _pairs(quads, f"<{OWL}imports>")))


def ontologies_of(quads: Text) -> set[str]:
    """The IRIs by which the document can be imported."""
    names = {subject for subject, _ in _pairs(quads, TYPE, f"<{OWL}Ontology>") if subject}
    # Some files also give the type owl:Ontology to what they import.
    return names.difference(imports_of(quads)) | {version for _, version in _pairs(quads, VERSION_IRI)}


def spellings(iri: str) -> list[str]:
    """An ontology is imported now by its IRI, and now by its namespace."""
    stem = iri.rstrip("#/")
    return list(dict.fromkeys([iri, stem, f"{stem}#", f"{stem}/"]))


def _pairs(quads: Text, predicate: str, value: str = "") -> Iterator[tuple[str | None, str]]:
    return (pair for piece in pieces_of(quads) for pair in _pairs_in(piece, predicate, value))


def _pairs_in(quads: str, predicate: str, value: str) -> Iterator[tuple[str | None, str]]:
    end = 0
    while (found := quads.find(f" {predicate} {value}", end)) >= 0:
        triple = _TRIPLE.match(quads, quads.rfind("\n", 0, found) + 1)
        if triple and triple.start(2) == found + 1:
            yield triple[1], triple[3]
        end = quads.find("\n", found) + 1 or len(quads)
