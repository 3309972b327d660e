"""What all transports have in common."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol
from urllib.parse import urlsplit

from harvest.errors import SourceError, Unreachable

SCHEMES = ("http", "https", "ftp")
CONNECT_SECONDS = 10
SILENCE_SECONDS = 20
MIN_BYTES_A_SECOND = 1_000
WATCH_SECONDS = 0.1
_GRACE_SECONDS = 2  # for connecting, and for the first bytes after a long silence

Write = Callable[[bytes], object]


@dataclass(frozen=True, slots=True)
class Endpoint:
    """A source as its operator configured it."""

    url: str
    token: str | None = None
    proxy: str | None = None
    timeout: float = SILENCE_SECONDS
    delay: float = 0  # between requests


@dataclass(frozen=True, slots=True)
class Reply:
    url: str  # after redirects
    etag: str | None = None
    unchanged: bool = False  # the ETag still holds, and there is no body
    body: bytes = b""


class Transport(Protocol):
    def fetch(self, url: str, limit: int, write: Write, etag: str | None = None, spent: float = 0) -> Reply:
        """Hands the body to `write` as it comes. Every failure of the source is a SourceError.

        `spent` is the part of the time-out that has gone on waiting before the request.
        """

    def close(self) -> None: ...


class Meter:
    """Hands on one request's body, and knows when it is too large or too slow.

    Bytes buy time, but never more than `patience` ahead: a fast start does not excuse a drip after it.
    """

    def __init__(self, url: str, limit: int, patience: float, write: Write, spent: float = 0) -> None:
        self._url = url
        self._limit = limit
        self._patience = patience + _GRACE_SECONDS
        self._write = write
        self._size = 0
        self._deadline = time.monotonic() + self._patience - min(spent, patience)

    def check_size(self, size: int) -> None:
        if size > self._limit:
            raise SourceError(f"{shown(self._url)} is larger than {self._limit:,} bytes")

    def take(self, chunk: bytes) -> None:
        self._size += len(chunk)
        self.check_size(self._size)
        earned = self._deadline + len(chunk) / MIN_BYTES_A_SECOND
        self._deadline = min(earned, time.monotonic() + self._patience)
        self._write(chunk)

    @property
    def is_overdue(self) -> bool:
        return time.monotonic() > self._deadline

    def too_slow(self) -> Unreachable:
        fault = "sends too slowly" if self._size else "did not answer in time"
        return Unreachable(f"{shown(self._url)}: the server {fault}")


def shown(url: str) -> str:
    """The URL without its login, for messages and lists."""
    try:
        parts = urlsplit(url)
    except ValueError:
        return url
    return parts._replace(netloc=parts.netloc.rpartition("@")[2]).geturl() if "@" in parts.netloc else url
