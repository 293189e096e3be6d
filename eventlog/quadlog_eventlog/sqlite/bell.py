"""How a writer wakes the readers of a stream, in any process. It is only a hint, so no failure here is an error.

A bell is a named pipe that carries no data. When its last writer closes it, Linux tells all who had it open for
reading, so to ring is to open and close it, and a writer need not know who listens. It is in the temporary folder, as
a pipe in the database's folder would stop many programs from copying that.
"""

import asyncio
import os
import stat
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path


class Bell:
    def __init__(self, log: Path, stream: str, on_ring: Callable[[], bool]) -> None:
        """`on_ring` says whether to go on listening."""
        self._on_ring = on_ring
        self._path: str | None = None
        self._listening: tuple[asyncio.AbstractEventLoop, int] | None = None
        self._has_listened = False
        if sys.platform == "linux":
            with suppress(OSError):
                file = log.stat()
                self._path = f"{tempfile.gettempdir()}/quadlog-{os.geteuid()}-{file.st_dev}-{file.st_ino}-{stream}"

    def ring(self) -> None:
        if (pipe := self._open(os.O_WRONLY)) is not None:
            os.close(pipe)

    def listen(self) -> bool:
        """Whether it has only now begun to, and so may have missed a ring."""
        if self._listening or self._path is None:
            return False
        if (pipe := self._open(os.O_RDONLY)) is None:
            with suppress(OSError):
                os.mkfifo(self._path, 0o600)
            if (pipe := self._open(os.O_RDONLY)) is None:
                return False
        found = os.fstat(pipe)
        if not stat.S_ISFIFO(found.st_mode) or found.st_uid != os.geteuid():
            os.close(pipe)
            self._path = None
            return False
        loop = asyncio.get_running_loop()
        loop.add_reader(pipe, self._heard)
        self._listening, self._has_listened = (loop, pipe), True
        return True

    def close(self) -> None:
        self._stop()
        if self._has_listened and self._path:
            # Rung as it goes, so that those who still listen make another.
            pipe = self._open(os.O_WRONLY)
            with suppress(OSError):
                os.unlink(self._path)
            if pipe is not None:
                os.close(pipe)
        self._path = None

    def _heard(self) -> None:
        self._stop()  # An open pipe is rung only once.
        if self._on_ring():
            self.listen()

    def _stop(self) -> None:
        if self._listening:
            (loop, pipe), self._listening = self._listening, None
            loop.remove_reader(pipe)
            os.close(pipe)

    def _open(self, mode: int) -> int | None:
        try:
            return os.open(self._path, mode | os.O_NONBLOCK | os.O_NOFOLLOW) if self._path else None
        except OSError:  # To a writer, this mostly means that nobody listens.
            return None
