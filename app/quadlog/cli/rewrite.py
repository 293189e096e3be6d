"""The command for people who must stay on another triple store."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from quadlog.cli.arguments import Base, File, Sparql, sparql_of
from quadlog.local import rewriter
from quadlog_schemas.settings import Policy, SelfConflict


def rewrite(
    update: Sparql = None,
    *,
    ontology: Annotated[list[Path], typer.Option(help="An RDF file with the schema. Repeat it for several.")],
    file: File = None,
    policy: Annotated[Policy, typer.Option(help="What to do when new and old facts clash.")] = Policy.CAUTIOUS,
    self_conflict: Annotated[
        SelfConflict | None, typer.Option(help="What to do when the update contradicts itself.")
    ] = None,
    ask: Annotated[bool, typer.Option("--ask", help="Give the ASK that is true if it would be rejected.")] = False,
    base: Base = None,
) -> None:
    """Turn an update into plain SPARQL 1.1 for another, materialised, store.

    It follows rdfs mode: OWL axioms other than disjoint classes are ignored, and the tolerant policy is refused.
    """
    text, base = sparql_of(update, file, base)
    write = rewriter.rejection_ask if ask else rewriter.rewrite
    sys.stdout.write(write(text, ontology, policy=policy, self_conflict=self_conflict, base=base))
