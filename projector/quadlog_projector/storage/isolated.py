"""The inside of an isolated process: its entry point, its channel to its parent, and its watchdog.

Oxigraph cannot be interrupted, and some texts crash it. Here either costs a process that holds nothing of value.
It runs the `serve` of the module that it is given, and ends with its parent. Keep it clear of anything slow to import.
"""

import os
import pickle
import resource
import signal
import struct
import sys
import threading
from contextlib import suppress
from importlib import import_module
from io import BufferedIOBase
from pathlib import Path
from typing import Any

LENGTH = struct.Struct("!Q")
"""Each message is a length and a pickle."""
OUT_OF_MEMORY = 77
_STACK = 128 << 20


def framed(message: object) -> bytes:
    data = pickle.dumps(message, pickle.HIGHEST_PROTOCOL)
    return LENGTH.pack(len(data)) + data


def read_message(stream: BufferedIOBase) -> Any:
    """Unpickled as it arrives, so that a large message is not in memory twice."""
    if len(stream.read(LENGTH.size)) == LENGTH.size:
        with suppress(pickle.UnpicklingError):  # It was cut short.
            return pickle.load(stream)
    raise EOFError


class Parent:
    """Standard input is a socket, which carries messages both ways."""

    def __init__(self) -> None:
        self._requests, self._replies = os.fdopen(0, "rb"), os.fdopen(0, "wb", closefd=False)
        self.memory_bytes = 0

    def receive(self) -> Any:
        return read_message(self._requests)

    def send(self, message: object) -> None:
        self._replies.write(framed(message))
        self._replies.flush()

    def limit(self, *, seconds: float = 0, memory_bytes: int = 0) -> None:
        """End this process past either, where 0 is no limit. The time is the processor's, so a busy machine is fair."""
        signal.setitimer(signal.ITIMER_PROF, seconds)
        self.memory_bytes = memory_bytes


def resident_bytes() -> int:
    try:
        return int(Path("/proc/self/statm").read_text().split()[1]) * resource.getpagesize()
    except OSError:
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss  # macOS, which counts it in bytes.


def main(module: str, *arguments: str) -> None:
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    signal.signal(signal.SIGPROF, signal.SIG_DFL)
    with suppress(OSError):
        Path("/proc/self/oom_score_adj").write_text("1000")  # If memory runs out, this process goes first.
    parent, parent_id, serve = Parent(), os.getppid(), import_module(module).serve

    def run() -> None:
        try:
            serve(parent, *arguments)
        except MemoryError:
            os._exit(OUT_OF_MEMORY)
        except (EOFError, ConnectionError):
            os._exit(0)

    threading.stack_size(_STACK)
    thread = threading.Thread(target=run, daemon=True)
    thread.start()
    while thread.is_alive() and os.getppid() == parent_id:
        thread.join(0.05)
        if (limit := parent.memory_bytes) and resident_bytes() > limit:
            os._exit(OUT_OF_MEMORY)
    os._exit(1)


if __name__ == "__main__":
    main(*sys.argv[1:])
