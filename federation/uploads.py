"""Resumable uploads: a row each, and bytes that grow until they are deposited or expire.

The row's offset counts only bytes that are synced or parked, so it stays true after a crash.
"""

import os
import secrets
import shutil
import time
from contextlib import ExitStack, nullcontext, suppress
from dataclasses import astuple, dataclass, replace
from pathlib import Path
from typing import BinaryIO

from accession.errors import Conflict, DiskFull, NotFound, SheafError, TooLarge
from accession.files import make_folders, scratch_folder, sync
from catalog import Catalog, Writing
from federation.cluster.depot import Depot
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
    outcome TEXT,
    parked INTEGER NOT NULL
);
CREATE INDEX upload_userid ON upload (userid)
"""


class Busy(SheafError):
    code = "busy"
    status = 423


@dataclass(frozen=True, slots=True)
class Upload:
    id: str
    userid: str
    length: int
    received: int
    metadata: str  # as the client sent it
    expires: float
    outcome: str | None  # once deposited: what to answer a client that missed the reply
    parked: int  # 1 if it lies in parts in the default store, and not in `uploads/`


@dataclass(slots=True)
class Claim:
    upload: Upload
    held: ExitStack


class Uploads:
    def __init__(self, catalog: Catalog, depot: Depot, settings: Settings) -> None:
        self._catalog = catalog
        self._depot = depot
        self._folder = depot.folder / "uploads"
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
        parked = 1 if self._depot.is_shared else 0
        upload = Upload(secrets.token_hex(16), userid, length, 0, metadata, self._expiry(), None, parked)
        with self._catalog.write() as tx:
            query = "SELECT count(*) FROM upload WHERE userid = ? AND outcome IS NULL AND expires > ?"
            if tx.sql.rows(query, [userid, time.time()])[0][0] >= MAX_OPEN_UPLOADS:
                raise Conflict(
                    f"you have {MAX_OPEN_UPLOADS} unfinished uploads",
                    "finish one, let it expire, or DELETE one of those that GET /api/uploads lists",
                )
            tx.sql.execute("INSERT INTO upload VALUES (?, ?, ?, ?, ?, ?, ?, ?)", astuple(upload))
        if not parked:
            (self._folder / upload.id).touch(0o600)  # after the row, so that no file is ever without one
            sync(self._folder)
        return upload

    def unfinished(self, userid: str) -> list[Upload]:
        return self._select("userid = ? AND outcome IS NULL AND expires > ?", userid, time.time())

    def find(self, userid: str, id: str) -> Upload:
        for upload in self._select("userid = ? AND id = ? AND expires > ?", userid, id, time.time()):
            if upload.outcome or upload.parked or self._is_here(upload):
                return upload
        raise _unknown()

    def claim(self, id: str) -> "Claim":
        """Until it is closed, no other request or process can have the upload."""
        with ExitStack() as held:
            if not held.enter_context(self._catalog.lock(f"upload {id}")):
                raise Busy("another request is at work on this upload", "try again shortly")
            for upload in self._select("id = ?", id):
                return Claim(upload, held.pop_all())
        raise _unknown()

    def open_end(self, claim: "Claim") -> BinaryIO:
        """The file to write further bytes to. It closes with the claim."""
        if claim.upload.parked:
            path = claim.held.enter_context(scratch_folder(self._depot.folder / "staging")) / "part"
            return claim.held.enter_context(path.open("w+b"))
        if not self._is_here(claim.upload):
            raise _unknown()
        file = claim.held.enter_context((self._folder / claim.upload.id).open("r+b"))
        file.truncate(file.seek(claim.upload.received))  # what a crash left beyond it was never synced
        return file

    def save_progress(self, claim: "Claim", file: BinaryIO) -> None:
        file.flush()
        before = claim.upload
        if before.parked:
            after = replace(before, received=before.received + file.tell(), expires=self._expiry())
            self._park(before, after, file, before.received)
            file.truncate(file.seek(0))
        else:
            os.fsync(file.fileno())
            after = replace(before, received=file.tell(), expires=self._expiry())
            with self._catalog.write() as tx:
                _advance(tx, before, after)
        claim.upload = after

    def bundle(self, upload: Upload, scratch: Path) -> Path:
        if not upload.parked:
            return self._folder / upload.id
        self._depot.join(self._depot.parts(_name(upload.id)), scratch / "upload")
        return scratch / "upload"

    def finish(self, id: str, outcome: str) -> None:
        with self._catalog.write() as tx:
            tx.sql.execute(
                "UPDATE upload SET outcome = ?, expires = ? WHERE id = ?", [outcome, self._expiry(), id]
            )
            self._depot.give_up(tx, [_name(id)])
        (self._folder / id).unlink(missing_ok=True)

    def remove(self, id: str) -> None:
        with suppress(NotFound), self.claim(id).held:
            (self._folder / id).unlink(missing_ok=True)
            with self._catalog.write() as tx:
                tx.sql.execute("DELETE FROM upload WHERE id = ?", [id])
                self._depot.give_up(tx, [_name(id)])

    def remove_expired(self) -> None:
        for upload in self._select("expires <= ?", time.time()):
            with suppress(Busy):
                self.remove(upload.id)
        for path in self._folder.glob("*") if self._depot.is_shared else ():
            with suppress(Busy):
                self._hand_over(path)

    def _hand_over(self, path: Path) -> None:
        """Parks what the folder has held since before it shared the node."""
        with suppress(NotFound), (claim := self.claim(path.name)).held:
            if not (upload := claim.upload).parked and not upload.outcome and self._is_here(upload):
                with path.open("rb") as file:
                    self._park(upload, replace(upload, parked=1), file, 0)
        path.unlink(missing_ok=True)

    def _park(self, before: Upload, after: Upload, file: BinaryIO, start: int) -> None:
        """The file's first byte is the upload's at `start`."""
        size = after.received - start
        parking = self._depot.parking(_name(after.id), file, size, start) if size else nullcontext()
        with parking as keep, self._catalog.write() as tx:
            _advance(tx, before, after)
            if keep:
                keep(tx)

    def _is_here(self, upload: Upload) -> bool:
        """A copy of the folder may have an earlier state of it."""
        path = self._folder / upload.id
        return path.exists() and path.stat().st_size >= upload.received

    def _expiry(self) -> float:
        return time.time() + self._settings.upload_hours * 3_600

    def _select(self, condition: str, *values: object) -> list[Upload]:
        with self._catalog.read() as view:
            rows = view.sql.rows(f"SELECT * FROM upload WHERE {condition} ORDER BY expires", values)
        return [Upload(*row) for row in rows]


def _advance(tx: Writing, before: Upload, after: Upload) -> None:
    """A claim ends with its connection to the database, and another request may then have gone on."""
    update = (
        "UPDATE upload SET received = ?, expires = ?, parked = ? WHERE id = ? AND received = ? AND parked = ?"
    )
    row = [after.received, after.expires, after.parked, before.id, before.received, before.parked]
    if not tx.sql.execute(update, row):
        raise Conflict("another request has changed this upload", "ask with HEAD")


def _name(id: str) -> str:
    return f"uploads/{id}"


def _unknown() -> NotFound:
    return NotFound("you have no such upload", "it may have expired; start a new one")
