"""The demo: one short story on a small harbour."""

import tempfile
from contextlib import nullcontext
from importlib.resources import files
from pathlib import Path
from typing import Annotated

import typer

from quadlog.api.database import Database
from quadlog.cli import printing
from quadlog.cli.terminal import say
from quadlog.local.database import open as open_database
from quadlog.runtime.folder import Folder
from quadlog_schemas.display import Display
from quadlog_schemas.errors import InvalidRequest
from quadlog_schemas.records import Rejected
from quadlog_schemas.settings import Policy

_HARBOUR = "http://example.org/harbour/"
_MUSEUMS = "INSERT { GRAPH :guide { ?place a :Museum } } WHERE { VALUES ?place { :oldBess :customHouse } }"
_KINDS = "SELECT ?class ?sources WHERE { GRAPH ?sources { :oldBess a ?class } } ORDER BY ?class"


def demo(
    into: Annotated[Path | None, typer.Option(help="Keep the database in this new folder, to explore it.")] = None,
) -> None:
    """Tell a short story that shows what quadlog does."""
    if into and Folder(into).exists:
        raise InvalidRequest(f"{into} is a database already. Choose a new folder.")
    with nullcontext(into) if into else tempfile.TemporaryDirectory() as folder, open_database(folder) as db:
        _Story(db).tell()
    say("")
    if into:
        say(f"Explore it: quadlog log {into}, quadlog why {into} :ida a :Mariner, quadlog serve {into}")
    else:
        say("To keep the database and explore it, run: quadlog demo --into harbour")


class _Story:
    def __init__(self, db: Database) -> None:
        self._db = db
        self._display = Display({"": _HARBOUR})
        self._chapters = 0

    def tell(self) -> None:
        db = self._db
        self._chapter("A harbour has an ontology, a registry of ships and a crew list. Each is a source.")
        for source, user in (("ontology", "olga"), ("registry", "harbourmaster"), ("crew", "purser")):
            say(f"load {source}.ttl into :{source}", "cyan")
            content = files("quadlog.cli").joinpath("harbour", f"{source}.ttl").read_bytes()
            printing.receipt(db.load(content, _HARBOUR + source, user=user), self._display)
        before = db.version

        self._chapter("Nobody said that the Puffin is a vessel. It follows twice, and each inference has its owners.")
        self._why(":puffin", ":Vessel")

        self._chapter("A tourist guide calls Old Bess a museum. But she is a vessel, and no vessel is a building.")
        say(_MUSEUMS, "cyan")
        for policy in (Policy.CAUTIOUS, Policy.FAINTHEARTED, Policy.BRAVE):
            say(f"\n--policy {policy}", "cyan")
            self._update(_MUSEUMS, policy, "guide")

        self._chapter("Ida retires. The fact goes, and what followed from it is kept: she is still a mariner.")
        retirement = "DELETE DATA { :ida :captainOf :puffin }"
        say(retirement, "cyan")
        self._update(retirement, Policy.CAUTIOUS, "purser")
        self._why(":ida", ":Mariner")

        self._chapter("Subscribers see each version, inferred changes included.")
        for record in db.changes(since=before):
            printing.record(record, self._display)

        self._chapter("Every version can still be queried. What is Old Bess, and what was she?")
        say(_KINDS, "cyan")
        for version in (db.version, before):
            say(f"\n--at {version}", "cyan")
            printing.results(db.query(_KINDS, at=version), self._display)

    def _chapter(self, title: str) -> None:
        self._chapters += 1
        say(f"\n{self._chapters}. {title}\n", "bold")

    def _update(self, sparql: str, policy: Policy, user: str) -> None:
        try:
            receipt = self._db.update(sparql, policy=policy, user=user)
        except Rejected as rejected:
            receipt = rejected.receipt
        printing.receipt(receipt, self._display)

    def _why(self, individual: str, cls: str) -> None:
        say(f"why {individual} a {cls}", "cyan")
        for derivation in self._db.why(individual, "a", cls):
            printing.derivation(derivation, self._display)
