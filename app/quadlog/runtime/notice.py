"""The notice that a running server leaves in its folder, so that commands given the folder can find the server."""

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

from quadlog.runtime.folder import Folder
from quadlog_schemas.errors import Locked

_FILE = "server.json"
_LOCK = "server"


class Notice(NamedTuple):
    url: str
    token: str
    """Lets the folder's owner do all that the folder itself would. It dies with the server."""


@contextmanager
def posted(folder: Folder, notice: Notice) -> Iterator[None]:
    path = folder.path / _FILE
    path.unlink(missing_ok=True)
    lock = folder.lock(folder.path / _LOCK, wait=10)
    try:
        with open(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "w") as file:
            json.dump(notice._asdict(), file)
        yield
    finally:
        path.unlink(missing_ok=True)
        lock.release()


def notice_in(folder: Folder) -> Notice | None:
    """None unless the server still runs: a killed one leaves its notice behind, and its port to others."""
    try:
        notice = Notice(**json.loads((folder.path / _FILE).read_text()))
        folder.lock(folder.path / _LOCK).release()
    except Locked:
        return notice
    except (OSError, ValueError, TypeError):
        return None
    return None
