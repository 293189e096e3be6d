"""Tags as files carry them: `:s :p :o {| ql:tripleset :reviewed |}`, which is two triples about a reifier."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping
from hashlib import blake2b

from quadlog_schemas.terms import Quad, Term, is_iri
from quadlog_schemas.vocabulary import REIFIES, TRIPLESET


def annotate(quad: Quad, triplesets: Iterable[Term]) -> Iterator[Quad]:
    s, p, o, g = quad
    # A label made from the quad is the same in each export, and cannot be one that the data uses.
    reifier = "_:tag" + blake2b(" ".join(quad).encode(), digest_size=12).hexdigest()
    yield reifier, REIFIES, f"<<( {s} {p} {o} )>>", g
    for tripleset in sorted(triplesets):
        yield reifier, TRIPLESET, tripleset, g


def extract_tags(lines: list[str]) -> tuple[list[str], Mapping[str, Collection[str]]]:
    """Split lines of canonical N-Quads into those of the data and, by tripleset IRI, those that it tags.

    A reifier of several triples, or of one that its graph does not assert, tags nothing and stays as data.
    """
    asserted = set(lines)
    reified: dict[tuple[Term, str], set[tuple[str, str]]] = defaultdict(set)
    for line in lines:
        reifier, predicate, rest = line.split(" ", 2)
        if predicate == REIFIES and rest.startswith("<<( "):
            triple, _, ending = rest[4:].rpartition(" )>> ")
            reified[reifier, ending].add((line, f"{triple} {ending}"))

    tags: dict[str, dict[str, None]] = defaultdict(dict)
    tagging: set[str] = set()
    reifying: dict[str, Term] = {}
    for line in lines:
        reifier, predicate, rest = line.split(" ", 2)
        if predicate == TRIPLESET and is_iri(rest):
            tripleset, ending = rest.split(" ", 1)
            if len(about := reified[reifier, ending]) == 1:
                ((reifies, annotated),) = about
                if annotated in asserted:
                    tags[tripleset[1:-1]][annotated] = None
                    tagging.add(line)
                    reifying[reifies] = reifier

    reifiers = set(reifying.values())
    tagged = {line for some in tags.values() for line in some}
    tagging -= tagged
    described = {
        word
        for line in lines
        if line in tagged or (line not in tagging and line not in reifying)
        for word in reifiers.intersection(_without_literal(line).split(" "))
    }
    omitted = tagging | {line for line, reifier in reifying.items() if reifier not in described}
    return [line for line in lines if line not in omitted], tags


def _without_literal(line: str) -> str:
    """A line has at most one literal, since only the innermost object can be one."""
    return line[: line.index('"')] + line[line.rindex('"') :] if '"' in line else line
