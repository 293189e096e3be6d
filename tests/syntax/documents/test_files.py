import contextlib
import gzip
import io
import sys
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pytest

from quadlog_producers.files import fetch, read_source, read_text
from quadlog_schemas.errors import InvalidRequest
from quadlog_schemas.events import Load
from tests.syntax.documents.samples import N_TRIPLES, PATCH, RDF_XML, UPDATE

RELATIVE = b"<#s> <a:p> <a:o> ."


@pytest.fixture
def file(tmp_path):
    path = tmp_path / "my café.TTL"
    path.write_bytes(RELATIVE)
    return path


@pytest.fixture(scope="module")
def site():
    finished = threading.Event()

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            if self.path == "/silent":
                finished.wait()
                return
            status, headers, body = pages.get(self.path, (404, {}, b""))
            self.send_response(status if "text/turtle" in self.headers["Accept"] else 406)
            for header in headers.items():
                self.send_header(*header)
            self.end_headers()
            with contextlib.suppress(OSError):
                self.wfile.write(body)

        def log_message(self, *_):
            """Keeps the test output quiet."""

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server, pytest.MonkeyPatch.context() as patch:
        patch.setenv("no_proxy", "127.0.0.1")
        address = f"127.0.0.1:{server.server_port}"
        pages = {
            "/caf%C3%A9": (200, {"Content-Type": "application/rdf+xml"}, RELATIVE),
            "/moved": (303, {"Location": "/caf%C3%A9"}, b""),
            "/gzip": (200, {"Content-Encoding": "gzip"}, gzip.compress(N_TRIPLES.encode())),
            "/latin": (200, {"Content-Type": "text/plain; charset=iso-8859-1"}, N_TRIPLES.encode("latin-1")),
            "/to-file": (302, {"Location": Path(__file__).as_uri()}, b""),
            "/to-ftp": (302, {"Location": f"ftp://{address}/x"}, b""),
            "/loop": (302, {"Location": "/loop"}, b""),
            "/short": (200, {"Content-Length": "999"}, RELATIVE),
            "/long": (200, {}, b" " * 5000),
            "/update": (200, {}, b"DROP ALL"),
            "/page": (200, {}, b"<!DOCTYPE html><p>Sign in"),
        }
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        yield f"http://{address}"
        finished.set()
        server.shutdown()


def test_a_file_is_its_own_base_and_origin(file):
    uri = file.as_uri()
    expected = Load(quads=f"<{uri}#s> <a:p> <a:o> .\n", origin=uri)
    assert read_source(file) == read_source(str(file)) == fetch(uri) == expected
    assert read_source(file, base="http://b/") == Load(quads="<http://b/#s> <a:p> <a:o> .\n", origin=uri)


def test_a_patch_has_an_origin_and_an_update_a_base(file):
    file.write_bytes(PATCH.encode())
    assert read_source(file).origin == file.as_uri()
    file.write_bytes(UPDATE.encode("utf-16"))
    assert (read_source(file).base, read_text(file)) == (file.as_uri(), UPDATE)


def test_bytes_streams_and_standard_input(monkeypatch):
    data = gzip.compress(N_TRIPLES.encode())
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(data)))
    for source in (data, io.BytesIO(data), io.StringIO(N_TRIPLES), "-"):
        assert read_source(source) == Load(quads=N_TRIPLES)


def test_a_text_stream_is_not_decoded_again():
    declared = RDF_XML.replace('"1.0"', '"1.0" encoding="ISO-8859-1"')
    assert read_source(io.StringIO(declared)) == read_source(RDF_XML.encode())


def test_what_is_no_readable_file_is_refused(file):
    for source, message in [
        (file.with_name("absent.ttl"), r"absent\.ttl: there is no such file"),
        (file.parent, "it is a folder"),
        (file, "larger than the limit"),
        (io.BytesIO(RELATIVE), "larger than the limit"),
        ("https://example.org/x.ttl", "LOAD"),
        (N_TRIPLES, "content as bytes"),
        (io.TextIOWrapper(io.BytesIO(b"\xe9"), "utf-8"), "binary mode"),
    ]:
        with pytest.raises(InvalidRequest, match=message):
            read_source(source, limit=10)


def test_a_file_without_permission_is_refused(file, monkeypatch):
    def denied(*_):
        raise PermissionError

    # No file mode keeps root out.
    monkeypatch.setattr(Path, "open", denied)
    with pytest.raises(InvalidRequest, match="you do not have permission"):
        read_source(file)


def test_the_base_of_a_download_is_where_it_was_found(site):
    assert fetch(f"{site}/café#x").quads == f"<{site}/café#s> <a:p> <a:o> .\n"
    assert fetch(f"{site}/moved") == Load(quads=f"<{site}/caf%C3%A9#s> <a:p> <a:o> .\n", origin=f"{site}/moved")


@pytest.mark.parametrize("page", ["gzip", "latin"])
def test_a_download_is_decoded(site, page):
    assert fetch(f"{site}/{page}").quads == N_TRIPLES


@pytest.mark.parametrize(
    ("page", "message"),
    [
        ("absent", "404 Not Found"),
        ("to-file", "not allowed"),
        ("to-ftp", "unknown url type: ftp"),
        ("loop", "infinite loop"),
        ("short", "closed before the end"),
        ("long", "larger than the limit"),
        ("update", "LOAD reads only RDF"),
        ("page", "HTML page"),
    ],
)
def test_a_failed_download_names_the_cause(site, page, message):
    with pytest.raises(InvalidRequest, match=message):
        fetch(f"{site}/{page}", limit=4000)


@pytest.mark.parametrize(("page", "patience"), [("silent", {"timeout": 0.05}), ("gzip", {"deadline": -1})])
def test_a_slow_server_is_given_up(site, page, patience):
    with pytest.raises(InvalidRequest, match="took too long"):
        fetch(f"{site}/{page}", **patience)


@pytest.mark.parametrize("iri", ["urn:x", "data:text/turtle,"])
def test_other_schemes_are_refused(iri):
    with pytest.raises(InvalidRequest, match="only http:, https: and local file:"):
        fetch(iri)
