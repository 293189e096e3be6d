"""Where documents come from: files, standard input, streams and the web."""

import http.client
import os
import re
import stat
import sys
import time
import urllib.error
import urllib.request
from collections.abc import Callable
from email.message import Message
from pathlib import Path
from typing import IO, Any, NamedTuple, TypeAlias
from urllib.parse import quote, urldefrag, urljoin, urlsplit

from quadlog_schemas.errors import InvalidRequest
from quadlog_schemas.events import Load, Patch, Update
from quadlog_schemas.progress import report
from quadlog_syntax.documents import decode_text, read_document
from quadlog_syntax.documents.data import IN_MEMORY, Collector, Data
from quadlog_syntax.documents.formats import charset
from quadlog_syntax.documents.inlining import NO_CONTEXTS, Contexts
from quadlog_syntax.documents.problems import DEFAULT_LIMIT, too_large, unreadable

_CHUNK = 1 << 20
_ACCEPT = (
    "text/turtle, application/trig, application/n-quads, application/n-triples, application/rdf+xml;q=0.9, "
    "application/ld+json;q=0.8, */*;q=0.1"
)
_URI_SYMBOLS = "%/:?@!$&'()*+,;=[]"


class Content(NamedTuple):
    data: bytes | Data
    name: str
    location: str | None = None
    encoding: str | None = None
    alternate: str | None = None
    """The address of the JSON-LD to which a web page that is not JSON points."""


Readable: TypeAlias = str | Path | bytes | IO[bytes] | IO[str] | Content
"""A path, "-" for standard input, a document's bytes, or an open stream."""


def read_source(
    source: Readable,
    *,
    format: str | None = None,
    base: str | None = None,
    encoding: str | None = None,
    limit: int = DEFAULT_LIMIT,
    contexts: Contexts = NO_CONTEXTS,
) -> Load | Patch | Update:
    """Read a document as `read_document` does. A file's `file:` URI is its origin, and its base unless one is given."""
    content = content_of(source, limit)
    body = read_document(
        content.data,
        name=content.name,
        format=format,
        base=base or content.location,
        encoding=content.encoding or encoding,
        limit=limit,
        contexts=contexts,
    )
    return body if isinstance(body, Update) else body.model_copy(update={"origin": content.location})


def read_text(source: Readable, *, encoding: str | None = None) -> str:
    """The text of a SPARQL query or update."""
    content = content_of(source, DEFAULT_LIMIT)
    return decode_text(content.data, name=content.name, encoding=content.encoding or encoding)


def fetch(iri: str, *, limit: int = DEFAULT_LIMIT, timeout: float = 30, deadline: float = 600) -> Load:
    """The document that SPARQL's LOAD names. A server may be silent for `timeout` seconds, and take `deadline` in all.

    It reads whatever this process can reach, so a server must not call it for a client that it does not trust.
    """
    content = fetch_content(iri, limit=limit, timeout=timeout, deadline=deadline)
    # Servers mislabel RDF so often that the content alone decides the format.
    body = read_document(content.data, name=content.name, base=content.location, encoding=content.encoding, limit=limit)
    if not isinstance(body, Load):
        kind = "an RDF Patch" if isinstance(body, Patch) else "a SPARQL update"
        raise InvalidRequest(f"Cannot load <{iri}>: it is {kind}, and LOAD reads only RDF.")
    return body.model_copy(update={"origin": iri})


def fetch_content(
    iri: str, *, limit: int, accept: str = _ACCEPT, timeout: float = 30, deadline: float = 600
) -> Content:
    try:
        address = urlsplit(iri)
    except ValueError as error:
        raise InvalidRequest(f"Cannot load <{iri}>: {error}.") from None
    if address.scheme in ("http", "https"):
        return _download(iri, accept, limit, timeout, deadline)
    if address.scheme == "file" and address.netloc in ("", "localhost"):
        path = Path(urllib.request.url2pathname(address.path))
        return _file(path, limit, regular=True)._replace(location=urldefrag(iri).url)
    raise InvalidRequest(f"Cannot load <{iri}>: only http:, https: and local file: IRIs can be read.")


def content_of(source: Readable, limit: int, *, regular: bool = False) -> Content:
    """With `regular`, a path may not name a pipe or a device."""
    if isinstance(source, Content):
        return source
    if isinstance(source, bytes | bytearray | memoryview):
        return Content(bytes(source), "the input")
    if source == "-":
        return _stream(getattr(sys.stdin, "buffer", sys.stdin), "standard input", limit)
    if isinstance(source, str) and source.startswith(("http://", "https://")):
        raise InvalidRequest(
            f"{source} is an address, not a file. Download it, or use the SPARQL update LOAD <{source}>."
        )
    if isinstance(source, str) and "\n" in source:
        raise InvalidRequest(
            "A string names a file, but this one has several lines. Pass a document's content as bytes."
        )
    if isinstance(source, str | os.PathLike):
        return _file(Path(source), limit, regular=regular)
    if not hasattr(source, "read"):
        raise InvalidRequest(f"Give a path, bytes or a stream, not {type(source).__name__}.")
    name = getattr(source, "name", None)
    return _stream(source, name if isinstance(name, str) and name else "the input", limit)


def _file(path: Path, limit: int, *, regular: bool = False) -> Content:
    try:
        status = path.stat()
        if stat.S_ISDIR(status.st_mode):
            raise InvalidRequest(f"Cannot read {path}: it is a folder. Name the files in it.")
        if regular and not stat.S_ISREG(status.st_mode):
            raise InvalidRequest(f"Cannot read {path}: it is a pipe or a device, not a file.")
        if status.st_size > limit:
            raise too_large(str(path), limit)
        if stat.S_ISREG(status.st_mode) and status.st_size > IN_MEMORY:
            content = Content(Data(path.open("rb")), str(path))
        else:
            with path.open("rb") as file:
                content = _stream(file, str(path), limit)
    except FileNotFoundError:
        raise InvalidRequest(f"Cannot read {path}: there is no such file.") from None
    except PermissionError:
        raise InvalidRequest(f"Cannot read {path}: you do not have permission.") from None
    except (OSError, ValueError) as error:
        raise unreadable(str(path), error) from None
    # A pipe's name, such as /dev/fd/63, would be a base that changes from run to run.
    return content._replace(location=location_of(path)) if stat.S_ISREG(status.st_mode) else content


def location_of(path: str | Path) -> str:
    """Its `file:` URI, with links left as they are."""
    return Path(os.path.abspath(path)).as_uri()


def _stream(stream: IO[bytes] | IO[str], name: str, limit: int) -> Content:
    try:
        data, was_text = _drain(stream.read, name, limit)
    except UnicodeError as error:
        raise InvalidRequest(f"Cannot read {name}: {error}. Open it in binary mode, or with its encoding.") from None
    except (OSError, EOFError) as error:
        raise unreadable(name, error) from None
    # Text is decoded already, whatever an XML declaration in it says.
    return Content(data, name, encoding="utf-8" if was_text else None)


def _drain(read: Callable[[int], bytes | str], name: str, limit: int) -> tuple[Data, bool]:
    data = Collector()
    while chunk := read(_CHUNK):
        data.write(chunk.encode() if isinstance(chunk, str) else bytes(chunk))
        if data.size > limit:
            raise too_large(name, limit)
        if data.size > IN_MEMORY:
            report("copying", data.size, None)
    return data.data(), isinstance(chunk, str)


class _Redirects(urllib.request.HTTPRedirectHandler):
    def redirect_request(self, req: urllib.request.Request, fp: IO[bytes], *rest: Any) -> Any:
        # The base class would read the redirect's own body, however long.
        fp.close()
        return super().redirect_request(req, fp, *rest)


def _alternate(headers: Message, location: str) -> str | None:
    if not headers.get_content_type().endswith("json"):
        for target, parameters in re.findall(r"<([^<>]*+)>([^<]*+)", ",".join(headers.get_all("Link", []))):
            address = urljoin(location, target)
            is_json_ld = "alternate" in parameters and "application/ld+json" in parameters
            if is_json_ld and address.startswith(("http://", "https://")):
                return str(address)
    return None


def _download(iri: str, accept: str, limit: int, timeout: float, deadline: float) -> Content:
    # With no handlers for them, a redirect cannot reach ftp: or file: addresses.
    opener = urllib.request.OpenerDirector()
    for handler in (
        urllib.request.ProxyHandler(),
        urllib.request.HTTPHandler(),
        urllib.request.HTTPSHandler(),
        _Redirects(),
        urllib.request.HTTPDefaultErrorHandler(),
        urllib.request.HTTPErrorProcessor(),
        urllib.request.UnknownHandler(),
    ):
        opener.add_handler(handler)
    end = time.monotonic() + deadline
    try:
        address = urlsplit(iri)
        uri = address._replace(
            path=quote(address.path, _URI_SYMBOLS), query=quote(address.query, _URI_SYMBOLS), fragment=""
        ).geturl()
        headers = {"Accept": accept, "Accept-Encoding": "gzip", "User-Agent": "quadlog"}
        with opener.open(urllib.request.Request(uri, headers=headers), timeout=timeout) as response:
            if (response.length or 0) > limit:
                raise too_large(iri, limit)

            def read(size: int) -> bytes:
                if time.monotonic() > end:
                    raise TimeoutError
                return bytes(response.read1(size))

            data, _ = _drain(read, iri, limit)
            if response.length:
                raise http.client.IncompleteRead(b"")
            location = urldefrag(iri if response.url == uri else response.url).url
            encoding = charset(response.headers.get("Content-Type", ""))
            return Content(data, iri, location, encoding, _alternate(response.headers, location))
    except urllib.error.HTTPError as error:
        error.close()
        problem = f"the server answered {error.code} {' '.join(error.reason.split())}"
    except http.client.IncompleteRead:
        problem = "the connection closed before the end of the document"
    except (OSError, ValueError, http.client.HTTPException) as error:
        cause = getattr(error, "reason", error)
        problem = "the server took too long" if isinstance(cause, TimeoutError) else str(cause)
    raise InvalidRequest(f"Cannot load <{iri}>: {problem}. Check the address, or download the file and load that.")
