"""Opening an Oxigraph store that a closed database may still be holding.

pyoxigraph has no `close`: a store stays open and locked for as long as any result of a query on it is alive, as a
forgotten variable is. Such a store is idle, so the next owner goes on with a copy under a new name, such as `quads.1`.
"""

import os
import shutil
from contextlib import suppress
from pathlib import Path

import pyoxigraph as ox

_TRIES = 20


def _generations(parent: Path) -> list[Path]:
    found = [path for path in parent.glob("quads*") if path.name == "quads" or path.suffix[1:].isdigit()]
    return sorted(found, key=_number)


def _number(path: Path) -> int:
    return int(path.suffix[1:] or 0)


def has_store(parent: Path) -> bool:
    return any((path / "CURRENT").exists() for path in _generations(parent)[-1:])


def remove_store(parent: Path) -> None:
    for path in _generations(parent):
        shutil.rmtree(path, ignore_errors=True)


def open_store(parent: Path) -> ox.Store:
    """The caller has made sure, by a lock of its own, that nobody writes to the store."""
    while True:
        *older, newest = _generations(parent) or [parent / "quads"]
        for path in older:
            shutil.rmtree(path, ignore_errors=True)
        try:
            return ox.Store(newest)
        except OSError as error:
            if f"{newest.name}/LOCK: " not in str(error) or "lock" not in str(error) or _number(newest) > 10_000:
                raise
        _copy(newest, parent / f"quads.{_number(newest) + 1}")


def _copy(source: Path, target: Path) -> None:
    unfinished = target.with_name("copy.unfinished")
    for _ in range(_TRIES):
        shutil.rmtree(unfinished, ignore_errors=True)
        unfinished.mkdir()
        # Even an idle store may be compacting. The manifest grows when a compaction ends.
        with suppress(FileNotFoundError):
            before = _manifests(source)
            for file in source.iterdir():
                _copy_file(file, unfinished / file.name)
            if _manifests(source) == before:
                unfinished.rename(target)
                return
    raise OSError(f"{source} is open elsewhere, and keeps changing")


def _copy_file(file: Path, target: Path) -> None:
    if file.suffix == ".sst":
        with suppress(PermissionError):  # Some file systems have no hard links.
            os.link(file, target)
            return
    if file.name != "LOCK":
        shutil.copyfile(file, target)


def _manifests(folder: Path) -> dict[str, int]:
    return {path.name: path.stat().st_size for path in folder.glob("MANIFEST-*")}
