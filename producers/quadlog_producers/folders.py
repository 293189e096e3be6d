"""The RDF files in folders and zip archives."""

import errno
import os
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO, NamedTuple
from urllib.parse import quote

from quadlog_producers.files import Content, Readable, content_of, location_of
from quadlog_schemas.errors import InvalidRequest
from quadlog_schemas.vocabulary import RDF
from quadlog_syntax.documents.data import CHUNK, Data, collected
from quadlog_syntax.documents.decoding import to_utf8
from quadlog_syntax.documents.formats import RDF_FORMATS, extension
from quadlog_syntax.documents.problems import DEFAULT_LIMIT, allowance, excerpt, overgrown, too_large, unreadable

_ZIP = (b"PK\x03\x04", b"PK\x05\x06")
_EXTENSIONS = {"ttl", "n3", "nt", "nq", "rdf", "rdfs", "owl", "xml", "json", *(f.short_name for f in RDF_FORMATS)}


class File(NamedTuple):
    name: str
    """For messages."""
    path: str | None
    """Within its folder or archive. For a file that was given by itself, its last part."""
    location: str | None
    read: Callable[[], Content]
    was_found: bool = False
    """Whether it is from a folder or an archive."""


def files_of(source: Readable, limit: int, archives: ExitStack) -> list[File]:
    """The source itself, or all the files in it, in the order of their paths. `archives` closes their archive."""
    if isinstance(source, str | os.PathLike) and source not in ("-", ""):
        path = Path(source)
        if os.path.isdir(path):
            return sorted(_walk(path, limit), key=lambda file: file.path or "")
        if not os.path.isfile(path):
            return [File(str(source), path.name, None, partial(content_of, source, limit))]
        location = location_of(path)
        if _is_zip(path):
            return _members(path, str(path), location, path.stat().st_size, limit, archives)
        return [File(str(path), path.name, location, partial(content_of, source, limit))]
    content = content_of(source, limit)
    data = content.data if isinstance(content.data, Data) else Data(content.data)
    if data.read(0, 4) in _ZIP:
        archives.callback(len, data)  # Its file lasts only as long as it does.
        return _members(data.file(), content.name, content.location, len(data), limit, archives)
    return [File(content.name, None, content.location, lambda: content)]


def is_rdf(file: File, *, plain_json: bool = False) -> bool:
    """Whether a file that was found is to be loaded. Most XML and JSON is not RDF, so those are looked into."""
    kind = extension(file.name)
    if kind not in ("xml", "json") or (kind == "json" and plain_json):
        return kind in _EXTENSIONS
    try:
        text = to_utf8(file.read().data, file.name, None, DEFAULT_LIMIT)
    except InvalidRequest:
        return True  # Loading it says what is wrong, or knows its encoding.
    return any(sign in text for sign in ([RDF.encode()] if kind == "xml" else [b'"@context"', b'"@id"', b'"@graph"']))


def _is_hidden(name: str) -> bool:
    return (name.startswith(".") and name not in (".", "..")) or name == "__MACOSX"


def _is_zip(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            return file.read(4) in _ZIP
    except OSError:
        return False  # Reading it says why.


def _walk(root: Path, limit: int) -> Iterator[File]:
    def refuse(error: OSError) -> None:
        raise InvalidRequest(f"Cannot read {error.filename}: {error.strerror}.")

    seen = set()
    for folder, folders, names in os.walk(root, onerror=refuse, followlinks=True):
        if (real := os.path.realpath(folder)) in seen:
            folders.clear()
            continue
        seen.add(real)
        folders[:] = sorted(name for name in folders if not _is_hidden(name))
        for path in (Path(folder, name) for name in names if not _is_hidden(name)):
            location = location_of(path)
            read = partial(content_of, path, limit, regular=True)
            yield File(str(path), path.relative_to(root).as_posix(), location, read, was_found=True)


def _members(
    source: Path | IO[bytes], name: str, location: str | None, size: int, limit: int, archives: ExitStack
) -> list[File]:
    """Nothing is unpacked to disk, so a member's path is only a name."""
    try:
        archive = archives.enter_context(zipfile.ZipFile(source))
    except (zipfile.BadZipFile, OSError, ValueError, NotImplementedError) as error:
        raise InvalidRequest(f"Cannot read {name}: the zip archive is truncated or damaged ({error}).") from None
    # A member is never read past the size that it declares.
    total, allowed = sum(member.file_size for member in archive.infolist()), allowance(size, 1 << 63)
    if total > allowed:
        raise overgrown(name, allowed, 1 << 63, "If it is no decompression bomb, unpack it first.")
    found = []
    for member in archive.infolist():
        parts = PurePosixPath(member.filename.replace("\\", "/").lstrip("/")).parts
        if parts and not member.filename.endswith(("/", "\\")) and not any(map(_is_hidden, parts)):
            path = "/".join(parts)
            shown, where = f"{name}/{excerpt(path, 1000)}", location and f"{location}/{quote(path)}"
            found.append(File(shown, path, where, partial(_member, archive, member, shown, where, limit), True))
    return sorted(found, key=lambda file: file.path or "")


def _member(archive: zipfile.ZipFile, member: zipfile.ZipInfo, name: str, location: str | None, limit: int) -> Content:
    if member.file_size > limit:
        raise too_large(name, limit)
    if member.flag_bits & 1:
        raise InvalidRequest(f"Cannot read {name}: it is encrypted. Unpack the archive first.")
    # Python sets no bound on what the other methods expand to.
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise InvalidRequest(f"Cannot read {name}: it is not compressed with Deflate. Unpack the archive first.")
    try:
        with archive.open(member) as file:
            return Content(collected(iter(partial(file.read, CHUNK), b"")), name, location)
    except (zipfile.BadZipFile, zlib.error, OSError, EOFError, ValueError, NotImplementedError) as error:
        if getattr(error, "errno", None) == errno.ENOSPC:
            raise unreadable(name, error) from None
        raise InvalidRequest(f"Cannot read {name}: the zip archive is damaged ({error}).") from None
