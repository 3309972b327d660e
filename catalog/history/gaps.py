"""The time that a restored catalog has lost. The RIDs and snapshot ids of that time get no new meaning."""

import secrets
import time

from catalog.errors import Conflict
from catalog.ids import snapshot_time
from catalog.storage.database import Sql
from catalog.storage.ledger import Ledger, is_round

_SECOND = 1_000_000


def leave_gap(sql: Sql, ledger: Ledger, not_before: int) -> None:
    """`not_before` is the latest time at which the lost catalog is known to have been in use."""
    last, now = ledger.head.snapshot, time.time_ns() // 1000
    if (known := max(last, not_before)) >= now:  # with the clock behind, ids count up from the head
        now = known + _SECOND + secrets.randbelow(_SECOND)
    sql.execute("INSERT INTO _gap VALUES (?, ?)", [last + 1, now])
    ledger.head = ledger.head._replace(snapshot=now)
    ledger.stamp()
    ledger.end_snapshot()
    skip_unknown_rids(ledger)


def skip_unknown_rids(ledger: Ledger) -> None:
    """By chance, so that two restores of one backup do not skip to the same place."""
    ledger.take_rids(2**32 + secrets.randbelow(2**48))


def has_gaps(sql: Sql) -> bool:
    return bool(sql.rows("SELECT 1 FROM _gap LIMIT 1"))


def may_be_lost(sql: Sql, at: int) -> bool:
    """A lost catalog's clock may have been ahead, or behind if it came from an earlier copy."""
    if not is_round(at):
        return has_gaps(sql)
    return bool(sql.rows("SELECT 1 FROM _gap WHERE first <= ? LIMIT 1", [at]))


def check_not_lost(sql: Sql, at: int) -> None:
    for first, last in sql.rows("SELECT first, last FROM _gap WHERE first <= ? AND last >= ?", [at, at]):
        raise Conflict(
            f"the catalog was restored, and its history from {snapshot_time(first):%Y-%m-%d %H:%M:%S}"
            f" to {snapshot_time(last):%Y-%m-%d %H:%M:%S} UTC is lost"
        )
