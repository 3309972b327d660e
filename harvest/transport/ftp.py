"""Files over FTP, on one connection, from the configured host only."""

import ftplib
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from urllib.parse import unquote, urlsplit

from harvest.errors import Missing, SourceError, Stopped, Unreachable
from harvest.transport.base import WATCH_SECONDS, Endpoint, Meter, Reply, Write, shown


class FtpTransport:
    def __init__(self, endpoint: Endpoint, stop: threading.Event) -> None:
        self._server = urlsplit(endpoint.url)
        self._timeout = endpoint.timeout
        self._stop = stop
        self._connection: ftplib.FTP | None = None
        self._data: socket.socket | None = None

    def fetch(self, url: str, limit: int, write: Write, etag: str | None = None, spent: float = 0) -> Reply:
        meter = Meter(url, limit, self._timeout, write, spent)
        try:
            parts = urlsplit(url)
            if (parts.scheme, parts.hostname) != ("ftp", self._server.hostname):
                raise SourceError(
                    f"the source points to {shown(url)[:200]!r}, which is not on its FTP server"
                )
            with self._watched(meter):
                self._retrieve(unquote(parts.path).removeprefix("/"), meter)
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

    def _retrieve(self, path: str, meter: Meter) -> None:
        connection = self._connected()
        connection.voidcmd("TYPE I")
        with connection.transfercmd(f"RETR {path}") as self._data:
            while chunk := self._data.recv(1 << 16):
                meter.take(chunk)
        connection.voidresp()

    @contextmanager
    def _watched(self, meter: Meter) -> Iterator[None]:
        """ftplib waits for as long as bytes drip in, so another thread has to hang up."""
        done, hung_up = threading.Event(), threading.Event()

        def watch() -> None:
            while not done.wait(WATCH_SECONDS):
                if self._stop.is_set() or meter.is_overdue:
                    hung_up.set()
                    for each in filter(None, (self._data, getattr(self._connection, "sock", None))):
                        with suppress(OSError):
                            each.shutdown(socket.SHUT_RDWR)

        watcher = threading.Thread(target=watch, name="ftp", daemon=True)
        watcher.start()
        try:
            yield
        finally:
            done.set()
            watcher.join()
            if hung_up.is_set():  # what looked like the end of the file was not
                raise Stopped if self._stop.is_set() else meter.too_slow()

    def _connected(self) -> ftplib.FTP:
        if self._connection is None:
            self._connection = ftplib.FTP(timeout=self._timeout)
            self._connection.connect(self._server.hostname or "", self._server.port or 21)
            self._connection.login(unquote(self._server.username or ""), unquote(self._server.password or ""))
        return self._connection
