"""The client's side of a resumable deposit. It keeps no state: the node knows an upload by its checksum."""

import base64
import hashlib
import time
from collections.abc import AsyncIterator, Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from accession.errors import SheafError
from federation.errors import NoAnswer, RemoteError

if TYPE_CHECKING:
    from federation.remote import RemoteNode

REQUEST_BYTES = 64 << 20  # proxies tend to limit or buffer a request
PATIENCE_SECONDS = 600
MAX_PAUSE_SECONDS = 15
_CHUNK = 1 << 20
_TUS = {"Tus-Resumable": "1.0.0"}

Progress = Callable[[int], None]  # called with each change in the bytes sent, which a break can make negative


async def file_chunks(path: Path, start: int, size: int, progress: Progress) -> AsyncIterator[bytes]:
    with path.open("rb") as stream:
        stream.seek(start)
        while chunk := stream.read(min(_CHUNK, start + size - stream.tell())):
            yield chunk
            progress(len(chunk))


class ResumableDeposit:
    def __init__(
        self, node: "RemoteNode", bundle: Path, progress: Progress, warn: Callable[[str], None]
    ) -> None:
        self._node = node
        self._bundle = bundle
        self._size = bundle.stat().st_size
        self._progress = progress
        self._warn = warn
        self._id: str | None = None
        self._shown = 0
        self._confirmed = 0
        with bundle.open("rb") as stream:
            self._sha256 = hashlib.file_digest(stream, "sha256").hexdigest()

    def run(self, query: dict[str, str]) -> dict[str, Any]:
        """Tries until the node has taken nothing for `PATIENCE_SECONDS`."""
        pause, deadline = 0.25, None
        while True:
            before = self._confirmed
            try:
                return self._try(query)
            except SheafError as error:
                if not _may_pass(error):
                    self._discard_if_useless(error)
                    raise
                if deadline is None or self._confirmed > before:
                    pause, deadline = 0.25, time.monotonic() + PATIENCE_SECONDS
                    self._warn(f"{error.message}; trying again")
                elif time.monotonic() > deadline:
                    raise SheafError(
                        error.message, "run the command again, and it goes on from here"
                    ) from None
            time.sleep(pause)
            pause = min(2 * pause, MAX_PAUSE_SECONDS)

    def _try(self, query: dict[str, str]) -> dict[str, Any]:
        self._id = self._id or self._find() or self._create()
        path = f"/api/uploads/{self._id}"
        self._note_offset(self._node.send("HEAD", path, _TUS).headers)
        while self._confirmed < self._size:
            size = min(REQUEST_BYTES, self._size - self._confirmed)
            headers = {
                "Content-Type": "application/offset+octet-stream",
                "Content-Length": str(size),
                "Upload-Offset": str(self._confirmed),
            }
            data = file_chunks(self._bundle, self._confirmed, size, self._advance)
            try:
                self._note_offset(self._node.send("PATCH", path, _TUS | headers, data=data).headers)
            except RemoteError as error:
                if error.failure.status != 409:
                    raise
                raise NoAnswer(error.message) from None  # a broken request was still saving its bytes
        receipt: dict[str, Any] = self._node.call(
            "POST", "/api/deposits", params=query | {"upload": self._id}
        )
        return receipt

    def _find(self) -> str | None:
        for upload in self._node.call("GET", "/api/uploads"):
            if (upload["length"], upload["metadata"].get("sha256")) == (self._size, self._sha256):
                self._warn(f"Resuming: the node has {upload['offset']:,} of {self._size:,} bytes.")
                return str(upload["id"])
        return None

    def _create(self) -> str:
        metadata = f"sha256 {base64.b64encode(self._sha256.encode()).decode()}"
        headers = _TUS | {"Upload-Length": str(self._size), "Upload-Metadata": metadata}
        return self._node.send("POST", "/api/uploads", headers).headers.get("Location", "").rpartition("/")[2]

    def _note_offset(self, headers: Mapping[str, str]) -> None:
        if not (offset := headers.get("Upload-Offset", "")).isdecimal():
            raise SheafError("the node's answer has no Upload-Offset", "a proxy may have removed it")
        self._confirmed = int(offset)
        self._advance(self._confirmed - self._shown)

    def _advance(self, amount: int) -> None:
        self._shown += amount
        self._progress(amount)

    def _discard_if_useless(self, error: SheafError) -> None:
        """After other refusals, such as of a wrong --revises, the bytes serve the next try."""
        if self._id and isinstance(error, RemoteError) and error.failure.status in (400, 413):
            with suppress(SheafError):
                self._node.send("DELETE", f"/api/uploads/{self._id}", _TUS)


def _may_pass(error: SheafError) -> bool:
    return isinstance(error, NoAnswer) or (
        isinstance(error, RemoteError) and error.failure.status in (423, 503)
    )
