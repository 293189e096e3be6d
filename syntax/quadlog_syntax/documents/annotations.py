"""Tags as files carry them: `:s :p :o {| ql:tripleset :reviewed |}`, which is two triples about a reifier."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping
from hashlib import blake2b

from quadlog_schemas.lines import Text, gathered, lines_of, pieces_of
from quadlog_schemas.terms import Quad, Term, is_iri
from quadlog_schemas.vocabulary import REIFIES, TRIPLESET


def annotate(quad: Quad, triplesets: Iterable[Term]) -> Iterator[Quad]:
    s, p, o, g = quad
    # A label made from the quad is the same in each export, and cannot be one that the data uses.
    reifier = "_:tag" + blake2b(" ".join(quad).encode(), digest_size=12).hexdigest()
    yield reifier, REIFIES, f"<<( {s} {p} {o} )>>", g
    for tripleset in sorted(triplesets):
        yield reifier, TRIPLESET, tripleset, g


def extract_tags(quads: Text) -> tuple[Text, Mapping[str, Collection[str]]]:
    """Split canonical N-Quads into the data and, by tripleset IRI, the lines that it tags. Only those are gathered.

    A reifier of several triples, or of one that its graph does not assert, tags nothing and stays as data.
    """
    claims = [(line, line.split(" ", 2)) for line in _lines_with(quads, TRIPLESET)]
    claimants = {reifier for _, (reifier, _, _) in claims}
    reified: dict[tuple[Term, str], set[tuple[str, str]]] = defaultdict(set)
    for line in _lines_with(quads, REIFIES):
        reifier, predicate, rest = line.split(" ", 2)
        if reifier in claimants and predicate == REIFIES and rest.startswith("<<( "):
            triple, _, ending = rest[4:].rpartition(" )>> ")
            reified[reifier, ending].add((line, f"{triple} {ending}"))
    asserted = {annotated for about in reified.values() for _, annotated in about}.intersection(lines_of(quads))

    tags: dict[str, dict[str, None]] = defaultdict(dict)
    tagging: set[str] = set()
    reifying: dict[str, Term] = {}
    for line, (reifier, predicate, rest) in claims:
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
        for line in lines_of(quads)
        if line in tagged or (line not in tagging and line not in reifying)
        for word in reifiers.intersection(_without_literal(line).split(" "))
    }
    omitted = tagging | {line for line, reifier in reifying.items() if reifier not in described}
    left = ("".join([f"{line}\n" for line in lines_of(piece) if line not in omitted]) for piece in pieces_of(quads))
    return gathered(left), tags


def _lines_with(quads: Text, term: Term) -> Iterator[str]:
    return (line for piece in pieces_of(quads) if term in piece for line in lines_of(piece) if term in line)


def _without_literal(line: str) -> str:
    """A line has at most one literal, since only the innermost object can be one."""
    return line[: line.index('"')] + line[line.rindex('"') :] if '"' in line else line
