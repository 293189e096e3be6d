"""Which event the projector is deciding, kept in a file so that it is known after the process is killed."""

import os
import shlex
import struct
from contextlib import suppress
from pathlib import Path

from quadlog_eventlog import Entry
from quadlog_projector.state.intake import id_of

_POSITION = struct.Struct("q")


class Suspect:
    """Only a hint, so it is never synced, and a failure to write it stops nothing."""

    def __init__(self, folder: Path) -> None:
        self._database = folder.parent
        (path := folder / "deciding").touch()
        self._file = path.open("r+b", buffering=0)
        saved = self._file.read(_POSITION.size)
        self.earlier: int = _POSITION.unpack(saved)[0] if len(saved) == _POSITION.size else -1
        """The position of the event on which the last projector stopped, or -1."""
        self.entry: Entry | None = None

    def note(self, entry: Entry | None) -> None:
        self.entry = entry
        with suppress(OSError):
            os.pwrite(self._file.fileno(), _POSITION.pack(entry.position if entry else -1), 0)

    def advice(self, entry: Entry) -> str:
        name = f"the event {id!r}" if (id := id_of(entry, "")) else "an event with no id"
        return (
            f"The projector stopped while it decided {name}, at position {entry.position} of the updates log. If that "
            f"event is the cause, `quadlog reject {shlex.quote(str(self._database))}` rejects it and keeps those "
            "behind it."
        )

    def close(self) -> None:
        self._file.close()
