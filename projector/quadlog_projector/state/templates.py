"""Filling templates with the solutions of WHERE."""

from collections.abc import Callable, Iterable, Sequence
from itertools import chain, count, repeat
from typing import Any

from quadlog_projector.semantics.modify import Binding
from quadlog_projector.state.documents import BlankNodes
from quadlog_projector.state.overflow import RUN_BYTES
from quadlog_projector.state.sizes import triple_terms_size
from quadlog_projector.storage import piles
from quadlog_projector.storage.piles import Numbering, Pile
from quadlog_schemas.graphsets import LONGEST_NAME, writable
from quadlog_schemas.terms import Term, is_iri, is_resource, split_triple_term, variables_in
from quadlog_schemas.vocabulary import DEFAULT, QL, RDF
from quadlog_syntax.sparql.algebra import Modify, Template

_NEED_A_TAG = f'"^^<{RDF}langString', f'"^^<{RDF}dirLangString'


def variables_of(operation: Modify) -> list[Term]:
    terms = {term for template in operation.delete + operation.insert for term in template if term}
    return sorted({variable for term in terms for variable in variables_in(term)})


def well_formed(rows: list[tuple[Term | None, ...]]) -> list[tuple[Term | None, ...]]:
    """Unbind what is no RDF term. Oxigraph's STRDT makes literals of the language datatypes that have no language."""
    if bad := {term for term in set(chain.from_iterable(rows)) if term and term.rstrip(" )>").endswith(_NEED_A_TAG)}:
        return [tuple(None if term in bad else term for term in row) for row in rows]
    return rows


def instantiate(
    operation: Modify, variables: list[Term], rows: list[tuple[Term | None, ...]], blank_nodes: BlankNodes
) -> list[Binding]:
    """One binding for each row. As SPARQL says, a quad with a gap or a term out of place is left out."""
    if operation.where is None and not operation.has_blank_nodes:
        return [(operation.delete, [(s, p, o, g or DEFAULT) for s, p, o, g in operation.insert])]
    if operation.has_blank_nodes:
        # Labels are given out in order, and Oxigraph's order depends on how the store was built.
        rows = sorted(rows, key=lambda row: [term or "" for term in row])
    elif rows and (
        by_column := _by_column(operation, dict(zip(variables, zip(*rows, strict=True), strict=True)), len(rows))
    ):
        return by_column
    bindings: list[Binding] = []
    for row in rows:
        values = dict(zip(variables, row, strict=True))
        new = blank_nodes.scope() if operation.has_blank_nodes else str
        inserts = [(s, p, o, g or DEFAULT) for s, p, o, g in fill(operation.insert, values, new)]
        bindings.append((fill(operation.delete, values, new), inserts))
    return bindings


def are_many(operation: Modify, rows: Pile[tuple[Term | None, ...]]) -> bool:
    return (
        rows.is_paged or sum(triple_terms_size(operation, variables_of(operation), p) for p in rows.pages()) > RUN_BYTES
    )


def bindings_in_pages(
    operation: Modify, variables: list[Term], rows: Pile[tuple[Term | None, ...]], blank_nodes: BlankNodes
) -> Pile[Binding]:
    """The same, for any number of rows."""
    pages: Iterable[list[tuple[Term | None, ...]]] = rows.pages()
    if operation.has_blank_nodes:  # They are sorted on disk. No term has a newline or a character below it.
        ordered, numbers = Numbering(), count()
        for page in pages:
            ordered.add("".join(f"{term or ''}\n" for term in row) + str(next(numbers)) for row in page)
        in_order = (tuple(term or None for term in key.split("\n")[:-1]) for key in ordered.in_order())
        pages = piles.pages_of(in_order, len(next(rows.pages())))
    pile = Pile[Binding]()
    for page in pages:
        slices = 1 + triple_terms_size(operation, variables, page) // RUN_BYTES
        for some in piles.pages_of(page, len(page) // slices + 1):
            pile.add(instantiate(operation, variables, some, blank_nodes))
    return pile


def _by_column(operation: Modify, columns: dict[Term, tuple[Any, ...]], count: int) -> list[Binding] | None:
    """The same bindings, made a template at a time, unless some quad needs more than its values put in place."""

    def column(term: Term | None, fits: Callable[[Term], object]) -> Iterable[Any] | None:
        values = columns.get(term, (term,)) if term else ()
        if (term and term.startswith("<<")) or not all(value and fits(value) for value in set(values)):
            return None
        return values if term in columns else repeat(term, count)

    sides: list[Iterable[Any]] = []
    for templates, default in ((operation.delete, None), (operation.insert, DEFAULT)):
        quads = []
        for s, p, o, g in templates:
            parts = [column(s, is_resource), column(p, is_iri), column(o, bool), column(g or default, _is_canonical)]
            if None in parts:
                return None
            quads.append(zip(*filter(None, parts), strict=True))
        sides.append(zip(*quads, strict=True) if quads else repeat((), count))
    return list(zip(*sides, strict=True))


def _is_canonical(graph: Term) -> bool:
    return graph == DEFAULT or (is_resource(graph) and not graph.startswith(f"<{QL}") and len(graph) <= LONGEST_NAME)


def fill(templates: Sequence[Template], values: dict[Term, Term | None], new: Callable[[Term], Term]) -> list[Template]:
    filled: list[Template] = []
    for subject, predicate, object, graph in templates:
        s, p, o = _value(subject, values, new), _value(predicate, values, new), _value(object, values, new)
        if not (s and p and o and is_resource(s) and is_iri(p)):
            continue
        if graph and graph[0] == "?":
            graph = values[graph]
            if not graph or not is_resource(graph):
                continue
            graph = writable(graph)
        filled.append((s, p, o, graph))
    return filled


def _value(term: Term, values: dict[Term, Term | None], new: Callable[[Term], Term]) -> Term | None:
    first = term[0]
    if first == "?":
        return values[term]
    if first == "!":
        return new(term)
    if first == "<" and term[1] == "<":
        s, p, o = (_value(part, values, new) for part in split_triple_term(term))
        return f"<<( {s} {p} {o} )>>" if s and p and o and is_resource(s) and is_iri(p) else None
    return term
