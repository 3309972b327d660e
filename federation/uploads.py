"""Resumable uploads: a row each, and a file in `uploads/` that grows until it is deposited or expires.

The row's offset counts only bytes that are synced, so it stays true after a crash.
"""

import fcntl
import os
import secrets
import shutil
import time
from contextlib import suppress
from dataclasses import astuple, dataclass, replace
from io import BufferedRandom
from pathlib import Path

from accession.errors import Conflict, NotFound, SheafError, TooLarge
from accession.files import make_folders, sync
from catalog import Catalog
from federation.settings import Settings

MAX_OPEN_UPLOADS = 10  # for each user

UPLOAD_TABLE = """
CREATE TABLE upload (
    id TEXT PRIMARY KEY,
    userid TEXT NOT NULL,
    length INTEGER NOT NULL,
    received INTEGER NOT NULL,
    metadata TEXT NOT NULL,
    expires REAL NOT NULL,
    outcome TEXT
);
CREATE INDEX upload_userid ON upload (userid)
"""


class Busy(SheafError):
    code = "busy"
    status = 423


class DiskFull(SheafError):
    code = "disk-full"
    status = 507


@dataclass(frozen=True, slots=True)
class Upload:
    id: str
    userid: str
    length: int
    received: int
    metadata: str  # as the client sent it
    expires: float
    outcome: str | None  # once deposited: what to answer a client that missed the reply


class Uploads:
    def __init__(self, catalog: Catalog, folder: Path, settings: Settings) -> None:
        self._catalog = catalog
        self._folder = folder / "uploads"
        self._settings = settings
        self.max_bytes = int(min(settings.max_upload_gib * 2**30, 2**62))

    def check_size(self, size: int) -> None:
        if size > self.max_bytes:
            raise TooLarge(
                f"this node takes uploads of up to {self._settings.max_upload_gib:g} GiB",
                "its operator can raise max_upload_gib",
            )

    def create(self, userid: str, length: int, metadata: str) -> Upload:
        self.check_size(length)
        make_folders(self._folder)
        if shutil.disk_usage(self._folder).free < length:
            raise DiskFull("the node's disk has no room for this upload", "tell its operator")
        upload = Upload(secrets.token_hex(16), userid, length, 0, metadata, self._expiry(), None)
        with self._catalog.write() as tx:
            query = "SELECT count(*) FROM upload WHERE userid = ? AND outcome IS NULL AND expires > ?"
            if tx.sql.rows(query, [userid, time.time()])[0][0] >= MAX_OPEN_UPLOADS:
                raise Conflict(
                    f"you have {MAX_OPEN_UPLOADS} unfinished uploads",
                    "finish one, let it expire, or DELETE one of those that GET /api/uploads lists",
                )
            tx.sql.execute("INSERT INTO upload VALUES (?, ?, ?, ?, ?, ?, ?)", astuple(upload))
        self.path(upload.id).touch(0o600)  # after the row, so that no file is ever without one
        sync(self._folder)
        return upload

    def unfinished(self, userid: str) -> list[Upload]:
        return self._select("userid = ? AND outcome IS NULL AND expires > ?", userid, time.time())

    def find(self, userid: str, id: str) -> Upload:
        for upload in self._select("userid = ? AND id = ? AND expires > ?", userid, id, time.time()):
            if upload.outcome or self.path(id).exists():
                return upload
        raise _unknown()

    def path(self, id: str) -> Path:
        return self._folder / id

    def lock(self, id: str) -> BufferedRandom:
        """The open file. Until it is closed, no other request or process can have it."""
        try:
            file = self.path(id).open("r+b")
        except FileNotFoundError:
            raise _unknown() from None
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            file.close()
            raise Busy("another request is at work on this upload", "try again shortly") from None
        return file

    def save_progress(self, upload: Upload, file: BufferedRandom) -> Upload:
        file.flush()
        os.fsync(file.fileno())
        upload = replace(upload, received=file.tell(), expires=self._expiry())
        with self._catalog.write() as tx:
            row = [upload.received, upload.expires, upload.id]
            tx.sql.execute("UPDATE upload SET received = ?, expires = ? WHERE id = ?", row)
        return upload

    def finish(self, id: str, outcome: str) -> None:
        with self._catalog.write() as tx:
            tx.sql.execute(
                "UPDATE upload SET outcome = ?, expires = ? WHERE id = ?", [outcome, self._expiry(), id]
            )
        self.path(id).unlink()

    def remove(self, id: str) -> None:
        with suppress(NotFound), self.lock(id):
            self.path(id).unlink()
        with self._catalog.write() as tx:
            tx.sql.execute("DELETE FROM upload WHERE id = ?", [id])

    def remove_expired(self) -> None:
        for upload in self._select("expires <= ?", time.time()):
            with suppress(Busy):
                self.remove(upload.id)

    def _expiry(self) -> float:
        return time.time() + self._settings.upload_hours * 3_600

    def _select(self, condition: str, *values: object) -> list[Upload]:
        with self._catalog.read() as view:
            rows = view.sql.rows(f"SELECT * FROM upload WHERE {condition} ORDER BY expires", values)
        return [Upload(*row) for row in rows]


def _unknown() -> NotFound:
    return NotFound("you have no such upload", "it may have expired; start a new one")
