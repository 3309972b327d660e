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
    def fetch(self, url: str, limit: int, write: Write, etag: str | None = None) -> Reply:
        """Hands the body to `write` as it comes. Every failure of the source is a SourceError."""

    def close(self) -> None: ...


def metered(url: str, limit: int, patience: float, write: Write) -> Write:
    """Refuses a body that is too large, or that drips in just fast enough to never time out."""
    size, start = 0, time.monotonic()

    def take(chunk: bytes) -> None:
        nonlocal size
        size += len(chunk)
        if size > limit:
            raise SourceError(f"{shown(url)} is larger than {limit:,} bytes")
        if time.monotonic() - start > patience + size / MIN_BYTES_A_SECOND:
            raise Unreachable(f"{shown(url)}: the server sends too slowly")
        write(chunk)

    return take


def shown(url: str) -> str:
    """The URL without its login, for messages and lists."""
    try:
        parts = urlsplit(url)
    except ValueError:
        return url
    return parts._replace(netloc=parts.netloc.rpartition("@")[2]).geturl() if "@" in parts.netloc else url
