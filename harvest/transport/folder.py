"""Files on this machine, from the configured folder only."""

import os
from pathlib import Path
from urllib.parse import unquote, urlsplit

from harvest.errors import Missing, SourceError
from harvest.transport.base import Endpoint, Meter, Reply, Write


class FolderTransport:
    def __init__(self, endpoint: Endpoint) -> None:
        self._source = Path(endpoint.url)

    def fetch(self, url: str, limit: int, write: Write, etag: str | None = None, spent: float = 0) -> Reply:
        path = Path(os.path.normpath(unquote(urlsplit(url).path) if url.startswith("file:") else url))
        meter = Meter(url, limit, float("inf"), write)
        try:
            if not path.is_relative_to(self._source if self._source.is_dir() else self._source.parent):
                raise SourceError(f"the source points to {url[:200]!r}, which is outside its folder")
            if not path.is_file():
                raise Missing(f"{url}: no such file")
            meter.check_size(path.stat().st_size)
            stream = path.open("rb")
        except OSError as error:
            raise SourceError(f"{url}: {error.strerror}") from None
        with stream:
            while chunk := stream.read(1 << 20):
                meter.take(chunk)
        return Reply(path.as_uri())

    def close(self) -> None:
        pass
