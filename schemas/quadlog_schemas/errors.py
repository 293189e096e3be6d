"""Every error that quadlog raises on purpose, but for `records.Rejected`, which carries a receipt."""

from collections.abc import Sequence


class Error(Exception):
    """The base of all quadlog errors."""

    file: str | None = None
    """In a load of several files, the one that failed."""
    not_loaded: Sequence[str] = ()
    """The files after that one."""
    remark: str = ""
    """A last line for the message."""

    def __str__(self) -> str:
        return f"{self._message()}\n{self.remark}" if self.remark else self._message()

    def _message(self) -> str:
        return super().__str__()


class InvalidRequest(Error):
    """A request is malformed or past a limit. Nothing was logged."""


class InvalidSyntax(InvalidRequest):
    """Text that does not parse. Line and column count from 1, and are None where the parser gives none."""

    def __init__(self, message: str, line: int | None = None, column: int | None = None) -> None:
        super().__init__(message)
        self.line = line
        self.column = column


class UnknownVersion(InvalidRequest):
    """A version, time or name that the database does not have."""


class Contradicted(InvalidRequest):
    """A revert that later versions contradict. Nothing was logged."""

    def __init__(self, message: str, versions: list[int] | None = None) -> None:
        super().__init__(message)
        self.versions = versions or []


class OutcomeUnknown(Error):
    """A write was neither confirmed nor refused. It may yet take effect; sending it again with the same id is safe."""

    def __init__(self, message: str, event_id: str | None = None) -> None:
        super().__init__(message)
        self.event_id = event_id


class Unavailable(Error):
    """The log or a worker cannot be reached just now. Nothing was written, and trying again may succeed."""


class Locked(Error):
    """Another process has the store open."""


class Fenced(Error):
    """Another projector has taken over the changes log, so this one may publish nothing more."""


class Fault(Error):
    """The log, a store or the machine is in a state that a worker must not pass over. It needs an operator."""


class UnknownFormat(Fault):
    """A log or store was written by a newer release."""


class UnusedParameter(UserWarning):
    """A query was given a parameter, and has no variable of that name."""
