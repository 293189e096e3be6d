"""An isolated process as its parent sees it: how it starts, and how it died."""

import os
import signal
import socket
import subprocess
import sys
from typing import Literal

from quadlog_projector.storage import isolated

_CRASHES = (-signal.SIGSEGV, -signal.SIGBUS, -signal.SIGABRT, -signal.SIGILL, 1)
Death = Literal["time", "memory", "crash", "kill", "other"]


class Child(subprocess.Popen[bytes]):
    def __init__(self, module: str, *arguments: object, quiet: bool = False) -> None:
        """Runs that module's `serve`. Whoever talks on `socket` closes it."""
        self.socket, theirs = socket.socketpair()
        for end in self.socket, theirs:
            end.settimeout(None)  # Whatever default the application has set.
        with theirs:
            super().__init__(
                [sys.executable, "-P", "-m", isolated.__name__, module, *map(str, arguments)],
                stdin=theirs.fileno(),
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL if quiet else None,
                env={**os.environ, "PYTHONPATH": os.pathsep.join(filter(None, sys.path)), "MALLOC_ARENA_MAX": "2"},
                start_new_session=True,  # Ctrl-C is for the parent, which then ends this process itself.
            )

    def death(self) -> Death:
        """Waits for it."""
        causes: dict[int, Death] = {-signal.SIGPROF: "time", isolated.OUT_OF_MEMORY: "memory", -signal.SIGKILL: "kill"}
        return "crash" if self.wait() in _CRASHES else causes.get(self.returncode, "other")
