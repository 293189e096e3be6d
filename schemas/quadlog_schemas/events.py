"""Events: what the updates log holds.

Quads travel as N-Quads text, so a load of any size is one string and not a model for each quad.
"""

import os
from datetime import UTC, datetime
from typing import Annotated, Any, Literal

from pydantic import AwareDatetime, Field, field_serializer

from quadlog_schemas.graphsets import LONGEST_NAME
from quadlog_schemas.settings import Defaults, Limits, Mode, Model, Options

FORMAT = 1
"""The version of both log formats."""
CREATION_ID = "urn:quadlog:creation"
"""The id of the event that creates a database. Processes that race to create one therefore make one version 0."""
EVENT_MEDIA_TYPE = "application/vnd.quadlog.event+json"
UNMET = "A condition is not met: "
"""Starts the reason of an event that was rejected for `unless_versions`, `if_exists` or `if_absent`."""


class Update(Model):
    """A SPARQL 1.1 Update request."""

    type: Literal["update"] = "update"
    text: str
    base: str | None = None
    prefixes: dict[str, str] = Field(default_factory=dict)
    """Prefixes that the text uses and does not declare."""
    parameters: dict[str, str] = Field(default_factory=dict)
    """Values for variables: each name, without `?`, and a term in N-Triples syntax."""
    documents: dict[str, str] = Field(default_factory=dict)
    """The content, as N-Quads, of each IRI that the text names in LOAD."""
    using: tuple[str, ...] = ()
    """IRIs that act as USING in every operation, as the protocol's `using-graph-uri` does."""
    using_named: tuple[str, ...] = ()


class Load(Model):
    """The content of a document. Its blank node labels are local to the event."""

    type: Literal["load"] = "load"
    quads: str
    """N-Quads."""
    graph: str | None = None
    """The IRI of the source for quads that have no graph. Unset, it is the default source."""
    replace: bool = False
    """Make `graph`, and each graph that `quads` names, equal to the document."""
    scope: Literal["dataset"] | None = None
    """With `replace`, `dataset` empties and drops every other graph too."""
    tags: dict[str, str] = Field(default_factory=dict)
    """For each tripleset's IRI, the quads of the document that it tags, as N-Quads."""
    prefixes: dict[str, str] = Field(default_factory=dict)
    origin: str | None = Field(default=None, max_length=LONGEST_NAME)
    """Where the document came from, as an IRI."""
    resolved_imports: tuple[str, ...] | None = None
    """IRIs that the document names in `owl:imports`, and whose documents its producer loads too."""
    warnings: tuple[str, ...] | None = Field(default=None, max_length=100)
    """What the reader of the document found doubtful, for the receipt."""


class Patch(Model):
    """Exact changes to held quads, each field in N-Quads. Removals come first. Blank node labels are store-wide."""

    type: Literal["patch"] = "patch"
    remove: str = ""
    add: str = ""
    keep: str = ""
    """Quads to hold as kept, not as stated. A revert needs this."""
    tag: dict[str, str] = Field(default_factory=dict)
    untag: dict[str, str] = Field(default_factory=dict)
    create: tuple[str, ...] = ()
    """Graphs to create if absent, as N-Triples terms."""
    drop: tuple[str, ...] = ()
    """Graphs to drop if the patch leaves them empty, as N-Triples terms."""
    prefixes: dict[str, str] = Field(default_factory=dict)
    reopens: tuple[tuple[tuple[str, str, str], ...], ...] | None = None
    """The sides of clashes that the patch may open under any policy, as a revert does those that were open before."""
    purpose: Literal["patch", "replace", "revert", "restore"] = "patch"
    origin: str | None = Field(default=None, max_length=LONGEST_NAME)


class Tag(Model):
    """Tag or untag the held quads that a template names. With no GRAPH, a triple is named in every source."""

    type: Literal["tag"] = "tag"
    tripleset: str
    untag: bool = False
    selection: Update
    """One `INSERT { template } WHERE { … }` or `INSERT DATA { … }`. Nothing is inserted: it only names quads."""


class Materialise(Model):
    """State, in a new source, every triple of the closure that has the given graphset."""

    type: Literal["materialise"] = "materialise"
    graphset: str
    graph: str


class Name(Model):
    """Give a version a name. A name is never moved to another version."""

    type: Literal["name"] = "name"
    name: str = Field(min_length=1, max_length=200)
    version: int | None = Field(default=None, ge=0)
    """Unset, it is the version before this event."""


class Settings(Model):
    """As the first event, creates the database. Later, it can change all but the mode."""

    type: Literal["settings"] = "settings"
    mode: Mode | None = None
    limits: Limits | None = None
    prefixes: dict[str, str] = Field(default_factory=dict)
    defaults: Defaults | None = None
    """Those that are set here change, and the others stay."""
    reset: tuple[Literal["policy", "inferences", "deletes", "self_conflict"], ...] | None = None
    """The defaults that become the mode's again."""
    equality: bool | None = None
    """In `owl` mode, whether `owl:sameAs` is reasoned with."""


Body = Update | Load | Patch | Tag | Materialise | Name | Settings


class Event(Model):
    format: Literal[1] = 1
    id: str = Field(default_factory=lambda: os.urandom(16).hex(), min_length=1, max_length=512)
    """An event whose id the database has seen takes no effect, and gets the first one's receipt."""
    time: AwareDatetime = Field(default_factory=lambda: datetime.now(UTC))
    """When the producer made the event. The projector gives the version its own time."""
    user: str | None = Field(default=None, max_length=1024)
    message: str | None = None
    metadata: str | None = None
    """The producer's own RDF about the event, as N-Triples. `<urn:quadlog:event>` stands for the event."""
    issued: AwareDatetime | None = None
    """The date of the release that the event imports."""
    if_version: int | None = None
    """Reject the event unless the database is at this version."""
    unless_versions: tuple[int, ...] | None = None
    """Reject the event if the database is at one of these versions."""
    if_exists: str | None = Field(default=None, max_length=LONGEST_NAME)
    """Reject the event unless the graph with this IRI exists."""
    if_absent: str | None = Field(default=None, max_length=LONGEST_NAME)
    """Reject the event if the graph with this IRI exists."""
    options: Options = Options()
    body: Annotated[Body, Field(discriminator="type")]

    @field_serializer("options")
    def _as_given(self, options: Options) -> dict[str, Any]:
        """One that was written out at its usual value would override the database's default."""
        return options.given()
