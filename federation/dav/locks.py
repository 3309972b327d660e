"""Write locks. A draft is one user's, so a lock keeps only that user's programs apart."""

import time
import uuid

import msgspec

from catalog import Reading, Writing
from federation.dav.addresses import Names, shown
from federation.dav.errors import LockConflict, NoRoom

MAX_LOCKS = 1_000
MAX_SECONDS = 3_600


class Lock(msgspec.Struct, kw_only=True):
    token: str = msgspec.field(default_factory=lambda: uuid.uuid4().urn)
    names: Names = ()
    folder: bool = False
    deep: bool = False
    shared: bool = False
    owner: str = ""  # as XML
    expires: float = 0

    def covers(self, names: Names) -> bool:
        return self.names == (names[: len(self.names)] if self.deep else names)

    def is_within(self, names: Names) -> bool:
        return self.names[: len(names)] == names


def locks_of(view: Reading, userid: str) -> list[Lock]:
    rows = view.sql.rows(
        "SELECT terms FROM draft_lock WHERE userid = ? AND expires > ?", [userid, time.time()]
    )
    return [msgspec.json.decode(terms, type=Lock) for (terms,) in rows]


def check_free(held: list[Lock], wanted: Lock) -> None:
    for lock in held:
        if (lock.covers(wanted.names) or wanted.covers(lock.names)) and not (lock.shared and wanted.shared):
            raise LockConflict(f"{shown(lock.names)} is locked by another of your programs")
    if len(held) >= MAX_LOCKS:
        raise NoRoom(f"you hold {MAX_LOCKS:,} locks", "close some files")


def save_lock(tx: Writing, userid: str, lock: Lock, seconds: int) -> None:
    lock.expires = time.time() + seconds
    tx.sql.execute("DELETE FROM draft_lock WHERE token = ? OR expires <= ?", [lock.token, time.time()])
    row = [userid, lock.token, lock.expires, msgspec.json.encode(lock).decode()]
    tx.sql.execute("INSERT INTO draft_lock VALUES (?, ?, ?, ?)", row)


def release(tx: Writing, userid: str, locks: list[Lock]) -> None:
    tx.sql.many("DELETE FROM draft_lock WHERE userid = ? AND token = ?", [(userid, it.token) for it in locks])
