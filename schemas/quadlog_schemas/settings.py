"""A database's mode and limits, and the options that say how one event is decided."""

from enum import StrEnum
from functools import cache
from types import new_class
from typing import Any, Self, cast

from pydantic import ConfigDict, Field

from quadlog_schemas.documented import Documented
from quadlog_schemas.lines import Lines, Text


class Model(Documented):
    """Frozen, and strict about unknown fields: a misspelt option must not pass for an absent one."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    def text_of(self, field: str) -> Text:
        """A field of N-Quads as it is held. As an attribute it is always a string, however large."""
        return cast(Text, self.__dict__[field])

    def with_texts(self, **texts: Text) -> Self:
        """A copy with other N-Quads in some fields. They are not checked."""
        copy = self.model_copy(update=texts)
        if long := frozenset(field for field, value in copy.__dict__.items() if isinstance(value, Lines)):
            object.__setattr__(copy, "__class__", _with_long_fields(_plain(type(self)), long))
        return copy

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Model):
            return NotImplemented
        return _plain(type(self)) is _plain(type(other)) and self.__dict__ == other.__dict__

    def __hash__(self) -> int:
        return hash(tuple(self.__dict__.values()))

    def model_dump(self, **options: Any) -> dict[str, Any]:
        return super().model_dump(**_WHOLE | options)

    def model_dump_json(self, **options: Any) -> str:
        return super().model_dump_json(**_WHOLE | options)


_WHOLE: dict[str, Any] = {"fallback": str, "warnings": False}


def _plain(model: type[Model]) -> type[Model]:
    return model.__dict__.get("__plain__", model)  # type: ignore[no-any-return]


@cache
def _with_long_fields(model: type[Model], fields: frozenset[str]) -> type[Model]:
    long = new_class(model.__name__, (model,), {}, lambda body: body.update(__module__=__name__, __plain__=model))
    for field in fields:
        setattr(long, field, property(lambda self, field=field: str(self.__dict__[field])))  # type: ignore[misc]
    return cast(type[Model], long)


def unless_default(default: Any, **constraints: Any) -> Any:
    """A field that is left out at its default, as a reader of format 1 refuses one that it does not know."""
    return Field(default=default, exclude_if=lambda value: value == default, **constraints)


class Mode(StrEnum):
    PLAIN = "plain"
    RDFS = "rdfs"
    STRICT = "strict"
    OWL = "owl"


class Policy(StrEnum):
    """What to do when a new fact clashes with an old one."""

    CAUTIOUS = "cautious"
    BRAVE = "brave"
    FAINTHEARTED = "fainthearted"
    TOLERANT = "tolerant"


class Deletes(StrEnum):
    """What deleting a fact removes."""

    CAUSES = "causes"
    NAMED = "named"


class Inferences(StrEnum):
    """What becomes of the effects of a deleted fact."""

    KEEP = "keep"
    DROP = "drop"


class SelfConflict(StrEnum):
    """What to do when an operation's own inserts clash."""

    SKIP = "skip"
    REJECT = "reject"


class Defaults(Model):
    """A database's options for the events that give none. What is unset here is the mode's."""

    policy: Policy | None = None
    inferences: Inferences | None = None
    deletes: Deletes | None = None
    self_conflict: SelfConflict | None = None

    def in_force(self, mode: Mode) -> "Defaults":
        """With the mode's filled in."""
        options = Options().over(self, mode)
        return Defaults(**{name: getattr(options, name) for name in Defaults.model_fields})


class Options(Model):
    """In an event, one that is not given is the database's. A record has those that were used."""

    policy: Policy = Policy.CAUTIOUS
    inferences: Inferences = Inferences.KEEP
    self_conflict: SelfConflict | None = None
    """Unset means `reject` under the cautious policy, else `skip`. The tolerant policy skips nothing."""
    tripleset: str | None = None
    """An IRI that tags every quad that the event states."""
    deletes: Deletes = unless_default(Deletes.CAUSES)

    def given(self) -> dict[str, Any]:
        return {name: value for name, value in self if name in self.model_fields_set and value is not None}

    def over(self, defaults: Defaults, mode: Mode) -> "Options":
        """With those that were not given filled in."""
        if mode is not Mode.OWL and defaults == NO_DEFAULTS:
            return self
        return Options(
            **(_OF_OWL_MODE if mode is Mode.OWL else {}) | defaults.model_dump(exclude_none=True) | self.given()
        )

    @property
    def skips_self_conflicts(self) -> bool:
        if self.self_conflict is None or self.policy is Policy.TOLERANT:
            return self.policy in (Policy.BRAVE, Policy.FAINTHEARTED)
        return self.self_conflict is SelfConflict.SKIP


NO_DEFAULTS = Defaults.model_construct()
_OF_OWL_MODE = {"deletes": Deletes.NAMED, "inferences": Inferences.DROP}


class Limits(Model):
    """What one event may cost. They are set in the log, so that every projector judges alike."""

    request_bytes: int = Field(default=2 << 30, ge=1 << 16)
    """The size of an event, and of a document once decompressed."""
    nesting: int = Field(default=64, ge=8, le=128)
    """The depth of brackets in SPARQL."""
    patterns: int = Field(default=1000, ge=1, le=100_000)
    """The triple patterns, groups and operators in one WHERE clause."""
    bindings: int = Field(default=5_000_000, ge=1, le=1 << 40)
    """The solutions of one WHERE clause."""
    changes: int = Field(default=5_000_000, ge=1, le=1 << 40)
    """The quads that one event adds and removes, inferred ones included."""
    graphsets: int = Field(default=1024, ge=1, le=1 << 40)
    """The graphsets under which one triple is inferred."""
    seconds: float = Field(default=60, gt=0, le=86_400)
    """The processor time for evaluating the WHERE clauses of one event."""
    memory_bytes: int = Field(default=3 << 29, ge=1 << 28)
    """The memory for evaluating one WHERE clause."""
    in_memory: int = unless_default(5_000_000, ge=1, le=1 << 40)
    """The quads that one step of an event holds in memory, where it cannot take them a page at a time."""
    joins: int = unless_default(3_000_000, ge=1, le=1 << 40)
    """The ways in which the rules join facts, for one page of an event's additions."""
    equals: int = unless_default(128, ge=2, le=1 << 40)
    """The individuals that are all the same."""
    record_bytes: int | None = unless_default(None, ge=1 << 16)
    """The text of one event's changes, and of one WHERE clause's values. The most leaves room for JSON's escapes."""

    @property
    def largest_record(self) -> int:
        """Unset, `record_bytes` is what a reader of format 1 can take, unless events may be larger than that too."""
        return self.record_bytes or (1900 << 20 if self.request_bytes <= 2 << 30 else 4 * self.request_bytes)


def new_limits() -> Limits:
    """A new database's, which its first event spells out. They take a load of 100 million triples."""
    return Limits(request_bytes=1 << 36, bindings=200_000_000, changes=1_000_000_000)
