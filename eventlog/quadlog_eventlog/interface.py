"""The interface that SQLite and Kafka both implement. It carries bytes and knows nothing of RDF."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from enum import StrEnum
from typing import NamedTuple, Self

from quadlog_eventlog.large import Body

MAX_BODY = 1 << 40
"""The largest body, in bytes before compression. Writing a larger one raises InvalidRequest."""


class Stream(StrEnum):
    UPDATES = "updates"
    CHANGES = "changes"


class Message(NamedTuple):
    body: Body
    headers: Mapping[str, str]


class Entry(NamedTuple):
    """A whole message as read back, however it was compressed or cut up on the way."""

    position: int
    """Positions start at 0 or above and rise, with gaps."""
    body: Body
    """A LargeBody if it has more than 16 MiB."""
    headers: Mapping[str, str]
    unreadable: str | None = None
    """Set, with an empty body, when a producer framed an update wrongly or made it too large. Says how.

    Damage to what was once stored correctly is never reported this way: that raises Fault.
    """


class Reader(ABC):
    """Reads one stream in order. It sees only what is committed, and it skips nothing."""

    effort = 0
    """It rises while a large entry is on its way, and so tells a slow read from a log that does not answer."""

    @abstractmethod
    async def read(self, timeout: float = 0, limit: int = 1000) -> list[Entry]:
        """The next entries, waiting up to `timeout` seconds for the first. Large entries come in shorter lists.

        An empty list does not prove that the reader is at the end: compare `position` with `Log.end`.
        Cancelling a read loses no entry. Raises Fault if entries are missing or damaged.
        Damage within a LargeBody may show only when that is read.
        """

    @property
    @abstractmethod
    def position(self) -> int:
        """Every entry before this position has been returned, or was sought past."""

    @abstractmethod
    def seek(self, position: int) -> None:
        """Go on from the first entry at or after any position."""

    @abstractmethod
    async def close(self) -> None: ...


class Writer(ABC):
    """The one writer of the changes stream."""

    @abstractmethod
    async def publish(self, messages: Sequence[Message]) -> list[int]:
        """Append all or none, durably, and return their positions.

        Raises Fenced if a later writer exists, or OutcomeUnknown. After either, the writer is spent: close it,
        lead again and read the stream to learn what it holds.
        """

    @abstractmethod
    async def close(self) -> None:
        """Give up the lead."""


class Log(ABC):
    """One database's pair of streams. An instance belongs to one event loop."""

    url: str
    """Where the log is, without secrets."""

    @abstractmethod
    async def append(self, messages: Sequence[Message], *, sync: bool = True) -> list[int]:
        """Append to the updates stream, in order and each one whole, and return their positions.

        They are durable on return. With `sync=False` they need only be durable by the time that any change
        published after them is. Raises Unavailable if nothing was written, and OutcomeUnknown if something may be.
        """

    @abstractmethod
    async def reader(self, stream: Stream, position: int = 0) -> Reader: ...

    @abstractmethod
    async def end(self, stream: Stream) -> int:
        """A position past every committed entry, which a reader's `position` reaches once it has read them all."""

    @abstractmethod
    async def lead(self, *, force: bool = False) -> Writer:
        """Wait until no live process leads, or with `force` do not wait; then fence every earlier writer.

        On return, `end(CHANGES)` covers all that earlier writers will ever have published. It can be cancelled.
        """

    @abstractmethod
    async def save_note(self, name: str, text: str) -> None:
        """Remember something small, durably and for ever, such as how far a subscription has got. The last one wins."""

    @abstractmethod
    async def notes(self) -> dict[str, str]:
        """The text last saved under each name."""

    @abstractmethod
    async def close(self) -> None:
        """Release everything, readers and writers too, within a few seconds even if the log is unreachable."""

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.close()
