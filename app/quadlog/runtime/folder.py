"""A database's folder: where its log is, and where each worker keeps its store."""

import json
import os
from pathlib import Path

from filelock import BaseFileLock, FileLock, Timeout

from quadlog_schemas.errors import Fault, InvalidRequest, Locked, UnknownFormat

FORMAT = 1
_MARKER = "quadlog.json"
_HARMLESS = ("log.sqlite", _MARKER, "lost+found", ".")


class Folder:
    def __init__(self, path: str | os.PathLike[str]) -> None:
        if "://" in str(path):
            raise InvalidRequest(
                "A folder is needed here, not a URL. Give a folder for the stores, and the log beside it."
            )
        self.name = str(path)
        self.path = Path(path).absolute()
        self.state = self.path / "state"
        self.history = self.path / "history"
        self.snapshots = self.path / "snapshots"
        self.provenance = self.path / "provenance"
        self.scratch = self.path / "scratch"

    @property
    def exists(self) -> bool:
        return (self.path / _MARKER).is_file() or (self.path / "log.sqlite").is_file()

    def log_url(self, given: str | None = None) -> str:
        """The log that was given, else the one that the folder remembers, else the embedded one in it."""
        if not self.exists and given is None:
            raise InvalidRequest(f"There is no database at {self.name}. Create one with `quadlog init {self.name}`.")
        remembered = self._read().get("log")
        return given or str(remembered or self.path)

    def prepare(self) -> None:
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            names = {each.name for each in self.path.iterdir()}
            is_ours = self.exists or names & {"state.lock", "history.lock"}
            if not is_ours and not all(name.startswith(_HARMLESS) for name in names):
                raise InvalidRequest(f"{self.name} holds other files, and no database. Choose a new or empty folder.")
        except OSError as error:
            raise InvalidRequest(f"{self.name} cannot be a database's folder: {error.strerror}.") from None

    def remember(self, log: str | None) -> None:
        """None is the embedded log in this folder, so that the folder can be moved."""
        content = {"format": FORMAT, "log": log if log is None or "://" in log else str(Path(log).absolute())}
        if self._read() != content:
            unfinished = self.path / f"{_MARKER}.{os.getpid()}"
            with unfinished.open("w") as file:
                file.write(json.dumps(content) + "\n")
                file.flush()
                os.fsync(file.fileno())
            unfinished.replace(self.path / _MARKER)

    def _read(self) -> dict[str, object]:
        try:
            content = json.loads((self.path / _MARKER).read_text())
            found = int(content["format"])
        except FileNotFoundError:
            return {}
        except (OSError, ValueError, KeyError, TypeError) as error:
            raise Fault(f"{self.path / _MARKER} cannot be read ({error}). Delete it, and name the log again.") from None
        if found > FORMAT:
            raise UnknownFormat(
                f"{self.name} has format {found}, but this release reads formats up to {FORMAT}. Upgrade quadlog."
            )
        return dict(content)

    def lock(self, store: Path, wait: float = 0) -> BaseFileLock:
        lock = FileLock(store.with_name(f"{store.name}.lock"), thread_local=False)
        try:
            lock.acquire(timeout=wait)
        except Timeout:
            raise Locked(
                f"{self.name} is open in another process, and a store takes one at a time. To share a database, run "
                f"`quadlog serve {self.name}`, or write with quadlog.Producer and read with quadlog.subscribe."
            ) from None
        except OSError as error:
            raise Fault(f"{self.name} cannot be locked: {error}.") from None
        return lock


def log_of(place: str | os.PathLike[str]) -> str:
    """The URL of a log, given that or a database's folder."""
    return str(place) if "://" in str(place) else Folder(place).log_url()
