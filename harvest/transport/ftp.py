"""Files over FTP, on one connection, from the configured host only."""

import ftplib
import threading
from urllib.parse import unquote, urlsplit

from harvest.errors import Missing, SourceError, Stopped, Unreachable
from harvest.transport.base import Endpoint, Reply, Write, metered, shown


class FtpTransport:
    def __init__(self, endpoint: Endpoint, stop: threading.Event) -> None:
        self._server = urlsplit(endpoint.url)
        self._timeout = endpoint.timeout
        self._stop = stop
        self._connection: ftplib.FTP | None = None

    def fetch(self, url: str, limit: int, write: Write, etag: str | None = None) -> Reply:
        take = metered(url, limit, self._timeout, write)

        def receive(chunk: bytes) -> None:
            if self._stop.is_set():
                raise Stopped
            take(chunk)

        try:
            parts = urlsplit(url)
            if (parts.scheme, parts.hostname) != ("ftp", self._server.hostname):
                raise SourceError(
                    f"the source points to {shown(url)[:200]!r}, which is not on its FTP server"
                )
            self._connected().retrbinary(f"RETR {unquote(parts.path).removeprefix('/')}", receive, 1 << 16)
        except BaseException as error:
            if isinstance(error, ftplib.error_perm) and str(error).startswith("550"):
                raise Missing(f"{shown(url)}: no such file") from None
            self.close()  # it may be in the middle of a transfer
            if not isinstance(error, (*ftplib.all_errors, ValueError)):
                raise
            failure = SourceError if isinstance(error, ftplib.error_perm | ValueError) else Unreachable
            raise failure(f"{shown(url)}: {str(error) or 'the server hung up'}") from None
        return Reply(shown(url))

    def close(self) -> None:
        if self._connection:
            self._connection.close()
        self._connection = None

    def _connected(self) -> ftplib.FTP:
        if self._connection is None:
            self._connection = ftplib.FTP(timeout=self._timeout)
            self._connection.connect(self._server.hostname or "", self._server.port or 21)
            self._connection.login(unquote(self._server.username or ""), unquote(self._server.password or ""))
        return self._connection
