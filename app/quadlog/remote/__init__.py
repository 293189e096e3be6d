"""A database that a server has."""

import os
from typing import TYPE_CHECKING

from quadlog.api.wire import is_server
from quadlog.runtime.folder import Folder
from quadlog.runtime.notice import notice_in

if TYPE_CHECKING:
    from quadlog.remote.database import RemoteDatabase


def connect(url: str, token: str | None = None, *, timeout: float | None = 600) -> "RemoteDatabase":
    """The database of the server at `url`, with the methods of a local one.

    `token` is by default the environment's QUADLOG_TOKEN. `timeout` bounds the seconds for which it may be silent.
    """
    return _connected(url, token or os.environ.get("QUADLOG_TOKEN"), timeout)


def server_of(place: str) -> "RemoteDatabase | None":
    """The server at a URL, or the one that is running on a folder. None for anything else."""
    if is_server(place):
        return connect(place)
    if "://" in place or not (notice := notice_in(Folder(place))):
        return None
    return _connected(notice.url, notice.token, None, Folder(place))


def _connected(url: str, token: str | None, timeout: float | None, folder: Folder | None = None) -> "RemoteDatabase":
    from quadlog.remote.database import RemoteDatabase  # httpx is slow to import.
    from quadlog.remote.transport import Transport

    return RemoteDatabase(Transport(url, token, timeout), folder)  # type: ignore[abstract]
