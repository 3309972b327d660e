"""Asks a source politely: at its pace, again after a passing failure, and not for long."""

import sys
import threading
import time
from collections.abc import Callable
from dataclasses import replace
from typing import BinaryIO
from urllib.parse import urlsplit

from harvest.errors import GaveUp, Stopped, Unavailable
from harvest.transport.base import Endpoint, Reply, Transport
from harvest.transport.folder import FolderTransport

MAX_PAGE_BYTES = 128 << 20
RETRY_PAUSES = (0.25, 1, 3)
# No new attempt starts after failing for this long. With one more time-out, a run ends within half a minute.
FAILING_SECONDS = 6
MAX_WAIT_SECONDS = 20  # for Retry-After, in all, between two successes
_THROTTLED_DELAY = 0.25


class _Enough(Exception):
    pass


class Fetcher:
    def __init__(self, endpoint: Endpoint, stop: threading.Event, *, retries: bool = True) -> None:
        self._transport = _open_transport(endpoint, stop)
        self._stop = stop
        self._delay = endpoint.delay
        self._pauses = RETRY_PAUSES if retries else ()
        self._turn = threading.Lock()
        self._last_request = float("-inf")
        self._failing_since: float | None = None
        self.repeats = 0  # requests that were sent again

    def get(self, url: str, limit: int = MAX_PAGE_BYTES, etag: str | None = None) -> Reply:
        def attempt(spent: float) -> Reply:
            chunks: list[bytes] = []
            reply = self._transport.fetch(url, limit, chunks.append, etag, spent)
            return replace(reply, body=b"".join(chunks))

        return self._patiently(attempt)

    def get_into(self, out: BinaryIO, url: str, limit: int, etag: str | None = None) -> Reply:
        def attempt(spent: float) -> Reply:
            out.seek(0)
            out.truncate()
            return self._transport.fetch(url, limit, out.write, etag, spent)

        return self._patiently(attempt)

    def peek(self, url: str, size: int = 1 << 16) -> bytes:
        """The start of a file that may be very large."""
        start = bytearray()

        def take(chunk: bytes) -> None:
            start.extend(chunk)
            if len(start) >= size:
                raise _Enough

        try:
            self._transport.fetch(url, sys.maxsize, take)
        except _Enough:
            del start[size:]
        return bytes(start)

    def pause(self, seconds: float) -> None:
        if self._stop.wait(max(seconds, 0)):
            raise Stopped

    def close(self) -> None:
        self._transport.close()

    def _patiently(self, attempt: Callable[[float], Reply]) -> Reply:
        pauses, spent = list(self._pauses), 0.0
        with self._turn:
            while True:
                self.pause(self._last_request + self._delay - time.monotonic())
                self._last_request = time.monotonic()
                try:
                    reply = attempt(spent)
                except Unavailable as error:
                    self.pause(self._wait_after(error, pauses))
                    self.repeats += 1
                    spent = self._overrun()
                else:
                    self._failing_since = None
                    return reply

    def _overrun(self) -> float:
        """A long Retry-After counts against the time-out, or the two would add up."""
        failing = time.monotonic() - self._failing_since if self._failing_since else 0
        return max(failing - FAILING_SECONDS, 0)

    def _wait_after(self, error: Unavailable, pauses: list[float]) -> float:
        """How long to wait before the next attempt; raises if there is to be none."""
        self._failing_since = self._failing_since or self._last_request
        failing = time.monotonic() - self._failing_since
        if error.retry_after is not None and self._pauses:
            self._delay = max(self._delay, _THROTTLED_DELAY)
            if failing + error.retry_after <= MAX_WAIT_SECONDS:
                return error.retry_after
            rest = GaveUp(f"{error.message}, and asks for a rest of {error.retry_after:.0f} s")
            rest.retry_after = error.retry_after
            raise rest
        if failing + (pauses[0] if pauses else 0) > FAILING_SECONDS:
            raise GaveUp(error.message)
        if not pauses:
            raise error
        return pauses.pop(0)


def _open_transport(endpoint: Endpoint, stop: threading.Event) -> Transport:
    scheme = urlsplit(endpoint.url).scheme
    if scheme in ("http", "https"):
        from harvest.transport.http import HttpTransport

        return HttpTransport(endpoint, stop)
    if scheme == "ftp":
        from harvest.transport.ftp import FtpTransport

        return FtpTransport(endpoint, stop)
    return FolderTransport(endpoint)
