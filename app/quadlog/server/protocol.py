"""HTTP/1.1 as uvicorn speaks it, for clients that offer to change to another protocol."""

from typing import Any, cast

import httptools
from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol


class Http11(HttpToolsProtocol):
    """Answers a request with `Upgrade` as if it had none, as RFC 9110 allows. Java's HttpClient offers `h2c` unasked.

    httptools takes such a request to end with its head, and uvicorn would pass it on with an empty body.
    """

    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self.parser = cast(httptools.HttpRequestParser, _Parser(self))

    def on_headers_complete(self) -> None:
        if not self.parser.should_upgrade():
            super().on_headers_complete()

    def on_message_complete(self) -> None:
        if not self.parser.should_upgrade():
            super().on_message_complete()


class _Parser:
    """Reads the head of such a request a second time, without the offer, and then goes on to its body."""

    def __init__(self, protocol: Http11) -> None:
        self._protocol = protocol
        self._start()

    def _start(self) -> None:
        parser = self._parser = httptools.HttpRequestParser(self._protocol)
        parser.set_dangerous_leniencies(lenient_data_after_close=True)  # As uvicorn's own: such data is ignored.
        self.get_method = parser.get_method
        self.get_http_version = parser.get_http_version
        self.should_keep_alive = parser.should_keep_alive
        self.should_upgrade = parser.should_upgrade

    def feed_data(self, data: bytes) -> None:
        while True:
            try:
                return self._parser.feed_data(data)
            except httptools.HttpParserUpgrade as upgrade:
                data = self._head_without_offer() + data[upgrade.args[0] :]
                self._start()

    def _head_without_offer(self) -> bytes:
        lines = [b"%s: %s\r\n" % header for header in self._protocol.headers if header[0] != b"upgrade"]
        if len(lines) == len(self._protocol.headers):  # CONNECT, which would ask again for ever.
            raise httptools.HttpParserError
        first = b"%s %s HTTP/%s\r\n" % (self.get_method(), self._protocol.url, self.get_http_version().encode())
        return b"".join((first, *lines, b"\r\n"))
