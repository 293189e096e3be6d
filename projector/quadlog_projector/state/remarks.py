"""What a receipt says of a document that was loaded, but may not do what its sender expects."""

from collections.abc import Iterator, Mapping

from quadlog_projector.semantics.ledger import Ledger
from quadlog_schemas.display import Display
from quadlog_schemas.events import Body, Load, Patch, Update
from quadlog_schemas.lines import Text, pieces_of
from quadlog_schemas.patches import is_prefix
from quadlog_schemas.vocabulary import PREFIXES
from quadlog_syntax.documents import misses_its_graph
from quadlog_syntax.documents.ontologies import VERSION_IRI, imports_of, spellings
from quadlog_syntax.documents.problems import excerpt, listed

_IMPORTS_CHECKED = 1000
_WARNING_LENGTH = 4000


def remarks_on(body: Body, prefixes: Mapping[str, str], ledger: Ledger) -> Iterator[str]:
    """`prefixes` and `ledger` are as before the event: asked afterwards, the ledger would first save a whole load."""
    if isinstance(body, Load):
        yield from (excerpt(warning, _WARNING_LENGTH) for warning in body.warnings or ())
    if isinstance(body, Load | Patch):
        yield from _on_prefixes(body.prefixes, prefixes)
    if absent := [f"<{iri}>" for iri in _absent(_imports(body)[:_IMPORTS_CHECKED], body, ledger)]:
        yield (
            f"The document imports {listed(absent)}, which the database does not have yet. "
            "Nothing is fetched for an owl:imports: load what it names too."
        )
    if isinstance(body, Load) and misses_its_graph(body):
        graph = Display({**body.prefixes, **prefixes}).term(f"<{body.graph}>")
        effect = "--replace left that graph empty" if body.replace else "--graph had no effect"
        yield f"No triple went to {graph}, as the document names another graph for each: {effect}."


def _on_prefixes(offered: Mapping[str, str], known: Mapping[str, str]) -> Iterator[str]:
    offered = {prefix: iri for prefix, iri in offered.items() if is_prefix(prefix, iri)}
    if clashes := [
        f"{prefix}: is <{iri}> in the document, but stays <{known[prefix]}> in the database"
        for prefix, iri in offered.items()
        if known.get(prefix, iri) != iri
    ]:
        yield (
            f"The prefix {listed(clashes, '; ')}. To query the document's terms, declare the prefix in the query, "
            "or change it with `quadlog configure --prefix`."
        )
    if clashes := [
        f"{prefix}: is <{iri}> in the document, and from now on in the database, but usually <{PREFIXES[prefix]}>"
        for prefix, iri in offered.items()
        if prefix not in known and PREFIXES.get(prefix, iri) != iri
    ]:
        yield f"The prefix {listed(clashes, '; ')}. Reasoning knows only the usual terms."


def _imports(body: Body) -> list[str]:
    if isinstance(body, Load):
        resolved = set(body.resolved_imports or ())
        return [iri for iri in imports_of(body.text_of("quads")) if iri not in resolved]
    if isinstance(body, Patch) and body.purpose in ("patch", "replace"):
        return imports_of(body.text_of("add"))
    if isinstance(body, Update) and body.documents:
        return [iri for iri in imports_of("".join(body.documents.values())) if iri not in body.documents]
    return []


def _absent(imports: list[str], body: Body, ledger: Ledger) -> list[str]:
    absent = [iri for iri in imports if not any(_is_held(f"<{each}>", body, ledger) for each in spellings(iri))]
    for piece in pieces_of(_quads(body)) if absent else ():
        absent = [iri for iri in absent if not any(_describes(piece, f"<{each}>") for each in spellings(iri))]
    return absent


def _quads(body: Body) -> Text:
    if isinstance(body, Update):
        return "".join(body.documents.values())
    return body.text_of("quads" if isinstance(body, Load) else "add")


def _describes(quads: str, name: str) -> bool:
    return name in quads and (quads.startswith(name) or f"\n{name} " in quads or f" {VERSION_IRI} {name} " in quads)


def _is_held(name: str, body: Body, ledger: Ledger) -> bool:
    return bool(
        (isinstance(body, Load) and name[1:-1] == body.graph)
        or ledger.has_graph(name)
        or ledger.held(s=name, limit=1)
        or ledger.held(p=VERSION_IRI, o=name, limit=1)
    )
