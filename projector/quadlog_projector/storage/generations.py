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
    return sorted((path for path in found if not _marker(path).exists()), key=_number)


def _marker(path: Path) -> Path:
    return path.with_name(f"unpublished-{path.name}")


def next_generation(parent: Path) -> Path:
    """A place for a store that nobody will open until `publish_generation`."""
    taken = [path for path in parent.glob("*quads*") if path.suffix[1:].isdigit()]
    path = parent / f"quads.{max(map(_number, taken), default=0) + 1}"
    _marker(path).touch()
    _sync(parent)
    return path


def publish_generation(path: Path) -> None:
    """The store that it replaces stays, as results may still be reading it. Any older one goes."""
    older = _generations(path.parent)[:-1]
    _marker(path).unlink()
    _sync(path.parent)
    for each in older:
        shutil.rmtree(each, ignore_errors=True)


def discard_generation(path: Path) -> None:
    shutil.rmtree(path, ignore_errors=True)
    if not path.exists():
        _marker(path).unlink(missing_ok=True)


def _sync(folder: Path) -> None:
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def _number(path: Path) -> int:
    return int(path.suffix[1:] or 0)


def has_store(parent: Path) -> bool:
    return any((path / "CURRENT").exists() for path in _generations(parent)[-1:])


def remove_store(parent: Path) -> None:
    for path in _generations(parent):
        shutil.rmtree(path, ignore_errors=True)


def open_store(parent: Path) -> ox.Store:
    """The caller has made sure, by a lock of its own, that nobody writes to the store."""
    for marker in parent.glob("unpublished-quads.*"):
        discard_generation(parent / marker.name.removeprefix("unpublished-"))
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
