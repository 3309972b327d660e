"""Carries a long reply from its worker to the event loop through a temporary file.

The worker runs ahead of a slow reader and gives its transaction back, and memory stays flat.
"""

import asyncio
import os
import tempfile
import threading
from collections.abc import Iterator

from catalog import limits

_MOST_AHEAD = 1024**3
_CHUNK = 1024**2


class Spool:
    def __init__(self, loop: asyncio.AbstractEventLoop) -> None:
        self._loop = loop
        self._file = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
        self._state = threading.Condition()
        self._news = asyncio.Event()
        self._written = self._read = 0
        self._whole: bool | None = None

    def fill(self, chunks: Iterator[bytes]) -> None:
        """In the worker. It stops early if the reader has gone."""
        whole = False
        try:
            whole = all(map(self._append, chunks))
        finally:
            self._whole = whole
            self._wake()

    async def next(self) -> bytes:
        """The next part, or nothing at the end. ConnectionError if the worker failed half way."""
        while True:
            self._news.clear()
            whole = self._whole
            with self._state:
                chunk = os.pread(self._file.fileno(), min(_CHUNK, self._written - self._read), self._read)
                self._read += len(chunk)
                if self._read == self._written:
                    self._read = self._written = 0
                    self._state.notify()
            if chunk or whole:
                return chunk
            if whole is False:
                raise ConnectionAbortedError
            await self._news.wait()

    def close(self) -> None:
        with self._state:
            self._file.close()
            self._state.notify()

    def _append(self, chunk: bytes) -> bool:
        with self._state:
            room = self._state.wait_for(
                lambda: self._written < _MOST_AHEAD or self._file.closed, limits.STALLED_CLIENT_SECONDS
            )
            if not room or self._file.closed:
                return False
            while chunk:
                count = os.pwrite(self._file.fileno(), chunk, self._written)
                self._written, chunk = self._written + count, chunk[count:]
        self._wake()
        return True

    def _wake(self) -> None:
        if not self._file.closed:
            self._loop.call_soon_threadsafe(self._news.set)
