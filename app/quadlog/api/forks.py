"""What a forked process inherits of a database: its objects, but neither its threads nor Oxigraph's."""

import ctypes
import os
from contextlib import suppress
from functools import cache

from quadlog_schemas.errors import InvalidRequest

_ADVICE = (
    "Fork before opening any database, or start processes with multiprocessing's spawn method. To share a database "
    "among processes, run `quadlog serve` and use quadlog.connect."
)


def check_process(opener: int) -> None:
    if os.getpid() != opener:
        raise InvalidRequest(
            f"The database was opened in process {opener}, and neither it nor its results can be used after a fork. "
            + _ADVICE
        )


def check_may_open() -> None:
    """Oxigraph starts its threads once. In a child, every store would wait for them for ever."""
    if os.getpid() != (first := _first_opener()):
        raise InvalidRequest(f"No folder can be opened after a fork: process {first} had opened one. {_ADVICE}")


@cache
def _first_opener() -> int:
    os.register_at_fork(after_in_child=_skip_native_cleanup)
    return os.getpid()


def _skip_native_cleanup() -> None:
    """Once Python is done, end with its exit code. Oxigraph would crash in joining threads that are not there."""
    with suppress(AttributeError):  # Only glibc has this.
        libc = ctypes.CDLL(None)
        libc.on_exit(libc._exit, None)


def abandon(inherited: object) -> None:
    """Never finalise it, even at exit: that would give up the parent's locks, and write to the parent's stores."""
    ctypes.pythonapi.Py_IncRef(ctypes.py_object(inherited))
