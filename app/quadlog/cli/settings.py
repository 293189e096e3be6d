"""Commands that create a database and change its settings."""

from functools import partial
from typing import Annotated, Any

import typer

from quadlog.cli.arguments import Db, Json, opened, pairs_of
from quadlog.cli.terminal import progress, remark, say, say_json, table
from quadlog.cli.updates import report
from quadlog.runtime.engine import Engine
from quadlog.runtime.folder import Folder
from quadlog_projector.storage.head import Head
from quadlog_schemas.errors import InvalidRequest
from quadlog_schemas.events import Settings
from quadlog_schemas.settings import Defaults, Deletes, Inferences, Mode, Policy, SelfConflict

_WORKER_SECONDS = 120


def _default(help: str, *names: str) -> Any:
    return typer.Option(*names, help=help, rich_help_panel="The database's defaults")


DefaultPolicy = Annotated[Policy | None, _default("What to do when a new fact clashes with an old one.")]
DefaultDeletes = Annotated[Deletes | None, _default("Whether a deleted fact's causes go with it.")]
DefaultInferences = Annotated[Inferences | None, _default("What becomes of a deleted fact's effects.")]
DefaultSelfConflict = Annotated[SelfConflict | None, _default("What to do when an event contradicts itself.")]
Equality = Annotated[bool | None, _default("In owl mode, reason with owl:sameAs.", "--equality/--no-equality")]


def creation(mode: Mode | None, equality: bool | None, **defaults: str | None) -> Settings:
    """The event that creates the database, if it is absent."""
    if equality and mode is not Mode.OWL:
        raise InvalidRequest("--equality needs --mode owl.")
    given = {name: value for name, value in defaults.items() if value is not None}
    return Settings(mode=mode, equality=equality, defaults=Defaults.model_validate(given) if given else None)


def remark_on_unused(settings: Settings, head: Head) -> None:
    """A restart with the first flags must not undo what has been configured since."""
    asked = dict(settings.defaults or ()) | {"equality": settings.equality}
    found = dict(head.defaults.in_force(head.mode)) | {"equality": head.equality}
    for name, value in asked.items():
        if value not in (None, found[name]):
            remark(
                f"The database exists already, so its {name} stays {_shown(found[name])}. "
                "Change it with `quadlog configure`."
            )


def _shown(value: object) -> object:
    return "by policy" if value is None else ("on" if value else "off") if isinstance(value, bool) else value


def init(
    db: Annotated[str, typer.Argument(metavar="DB", help="A new or empty folder.")],
    mode: Annotated[Mode | None, typer.Option(help="How to reason. It cannot change later. Default: rdfs.")] = None,
    log: Annotated[
        str | None, typer.Option(help="Keep the logs at kafka://host:port/name, or join those there.")
    ] = None,
    policy: DefaultPolicy = None,
    deletes: DefaultDeletes = None,
    inferences: DefaultInferences = None,
    self_conflict: DefaultSelfConflict = None,
    equality: Equality = None,
    as_json: Json = False,
) -> None:
    """Create a database."""
    settings = creation(
        mode, equality, policy=policy, deletes=deletes, inferences=inferences, self_conflict=self_conflict
    )
    with progress(f"Opening {db}"):
        engine = Engine(
            Folder(db), log=log, settings=settings, log_settings=None, may_lead=True, timeout=_WORKER_SECONDS, wait=0
        )
        head = engine.head
        engine.close(finish_history=True)
    remark_on_unused(settings, head)
    if as_json:
        say_json({"database": head.database, "mode": head.mode, "version": head.version})
    else:
        say(f"{db} is a database in {head.mode} mode, at version {head.version}.")


def configure(
    db: Db,
    limit: Annotated[list[str] | None, typer.Option(metavar="NAME=NUMBER", help="Change a limit.")] = None,
    prefix: Annotated[list[str] | None, typer.Option(metavar="PREFIX=IRI", help="Set a prefix.")] = None,
    policy: DefaultPolicy = None,
    deletes: DefaultDeletes = None,
    inferences: DefaultInferences = None,
    self_conflict: DefaultSelfConflict = None,
    reset: Annotated[list[str] | None, _default("Put this default, such as policy, back to the mode's.")] = None,
    equality: Equality = None,
    as_json: Json = False,
) -> None:
    """Show or change the defaults, equality, limits and prefixes."""
    changes: dict[str, Any] = {
        "limits": pairs_of(limit) or None,
        "prefixes": {name.removesuffix(":"): iri.strip("<>") for name, iri in pairs_of(prefix).items()} or None,
        "policy": policy,
        "deletes": deletes,
        "inferences": inferences,
        "self_conflict": self_conflict,
        "reset": [name.replace("-", "_") for name in reset] if reset else None,
        "equality": equality,
    }
    with opened(db) as database:
        if given := {name: value for name, value in changes.items() if value is not None}:
            report(database, "Configuring", as_json, partial(database.configure, **given))
        elif as_json:
            say_json({name: getattr(database, name) for name in ("mode", "defaults", "equality", "limits", "prefixes")})
        else:
            rows = [("mode", database.mode), *database.defaults, ("equality", database.equality), *database.limits]
            rows += [(f"{name}:", iri) for name, iri in sorted(database.prefixes.items())]
            table(["setting", "value"], [(name, _shown(value)) for name, value in rows])
