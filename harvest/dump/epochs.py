"""The epoch in which this node writes its logs. Those of earlier epochs are closed, and still published."""

import secrets
import time

from accession.events import Event, EventKind, record_events
from accession.holdings.origins import own_origin
from accession.plain_tables import read_counter, write_counter
from catalog import Reading, Writing
from harvest.dump.checkpoints import MAIN_LOG
from harvest.dump.logs import Log, logs_of


def current_epoch(view: Reading) -> int:
    return int(read_counter(view, "epoch") or 1)


def closed_logs(view: Reading, key: str) -> list[Log]:
    epoch = current_epoch(view)
    return [log for log in logs_of(view, key) if log.head.epoch != epoch]


def raise_epoch(tx: Writing, above: int = 0, *, retell: bool = False) -> int:
    """To the time in microseconds and a chance amount, as two restores of one backup must not share one."""
    epoch = current_epoch(tx)
    for log in logs_of(tx, own_origin(tx).repository.key):
        if log.head.epoch == epoch:
            mark_examined(tx, log, log.head.number)
    epoch = max(epoch, above, time.time_ns() // 1000) + 1 + secrets.randbelow(1_000_000)
    write_counter(tx, "epoch", str(epoch))
    if retell:
        tx.sql.execute("DELETE FROM logged")
        tx.sql.execute("UPDATE publication SET seen_snapshot = 0, seen_record = 0")
    record_events(tx, [Event(EventKind.DUMP_CHANGED, MAIN_LOG)])
    return epoch


def examined(view: Reading, log: Log) -> int:
    """Entries after this one came back from elsewhere, and may carry versions that are redacted here."""
    return int(read_counter(view, f"log-examined:{log.id}") or 0)


def mark_examined(tx: Writing, log: Log, number: int) -> None:
    write_counter(tx, f"log-examined:{log.id}", str(number))
