"""From a parsed request to the text of its rewriting."""

from collections.abc import Mapping

from quadlog_rewriter.fragment import refuse, within_fragment
from quadlog_rewriter.ontology import Ontology
from quadlog_rewriter.policies import Rewriting
from quadlog_rewriter.text import Lines, Names
from quadlog_schemas.settings import Options, Policy
from quadlog_syntax.sparql.algebra import Modify, Request


def rewrite_as_update(request: Request, ontology: Ontology, options: Options, prefixes: Mapping[str, str]) -> str:
    """`prefixes` abbreviate the output, beside the request's own."""
    names, operations = _prepare(request, ontology, options, prefixes)
    if len(operations) > 1 and any(operation.may_be_rejected for operation in operations):
        refuse(
            "a request of several operations, of which one could be rejected",
            "Plain SPARQL cannot undo the others. Rewrite them one at a time.",
        )
    lines: Lines = []
    for operation in operations:
        lines += [";", *operation.update()] if lines else operation.update()
    return names.document(lines)


def rewrite_as_ask(request: Request, ontology: Ontology, options: Options, prefixes: Mapping[str, str]) -> str:
    """A query that is true if quadlog would reject the request."""
    names, operations = _prepare(request, ontology, options, prefixes)
    if len(operations) != 1:
        refuse(f"a request of {len(operations)} operations as an ASK", "A query sees one state. Give one operation.")
    return names.document(operations[0].ask())


def _prepare(
    request: Request, ontology: Ontology, options: Options, prefixes: Mapping[str, str]
) -> tuple[Names, list[Rewriting]]:
    if options.policy is Policy.TOLERANT:
        refuse("the tolerant policy", "The store must have no clash. Choose cautious, brave or fainthearted.")
    taken: set[str | None] = set()
    for operation in request.operations:
        if isinstance(operation, Modify):
            taken.update(*operation.delete, *operation.insert)
            taken.update(operation.where.unedited.split("\n") if operation.where else ())
    own = {**request.borrowed, **request.prefixes}
    known = own | {prefix: namespace for prefix, namespace in prefixes.items() if prefix not in own}
    names = Names(known, filter(None, taken))
    operations = [within_fragment(operation, ontology, names) for operation in request.operations]
    return names, [Rewriting(operation, ontology, options, names) for operation in operations]
