"""A writer's counters: the snapshot that it is making, and the RIDs and serial numbers that it issues."""

import time

from catalog.ids import snapshot_time
from catalog.model.scalars import read_timestamptz
from catalog.storage.database import Head, Sql


def is_round(at: int) -> bool:
    """No snapshot's id is a whole millisecond, so such a time is one that a client has chosen."""
    return at % 1000 == 0


class Ledger:
    """The writer holds the head, so snapshot ids follow commit order."""

    def __init__(self, sql: Sql, head: Head) -> None:
        self._sql = sql
        self._stored = head
        self.head = head
        self._open = False

    def stamp(self) -> int:
        """The snapshot that a change belongs to. The first change makes it."""
        if not self._open:
            id = max(time.time_ns() // 1000, self.head.snapshot + 1)
            self.head = self.head._replace(snapshot=id + is_round(id))
            self._open = True
        return self.head.snapshot

    def time(self) -> str:
        return read_timestamptz(snapshot_time(self.stamp()))

    def model_changed(self) -> None:
        stamp = self.stamp()
        self.head = self.head._replace(model=stamp)

    def amended(self, first: int, last: int) -> None:
        """Note that the snapshots from `first` to `last` no longer read as they did."""
        version = max(time.time_ns() // 1000, self.head.amended + 1)
        self._sql.execute("INSERT INTO _amendment VALUES (?, ?, ?)", [version, first, last])
        self.head = self.head._replace(amended=version)

    def take_rids(self, count: int) -> int:
        first = self.head.next_rid
        self.head = self.head._replace(next_rid=first + count)
        return first

    def take_serials(self, column: int, count: int) -> range:
        ((last,),) = self._sql.rows(
            "INSERT INTO _serial VALUES (?, ?)"
            " ON CONFLICT (id) DO UPDATE SET issued = _serial.issued + excluded.issued RETURNING issued",
            [column, count],
        )
        return range(last - count + 1, last + 1)

    def end_snapshot(self) -> None:
        if self._open:
            self._sql.execute("INSERT INTO _snapshot VALUES (?, ?)", [self.head.snapshot, self.head.model])
            self._open = False

    def close(self) -> None:
        self.end_snapshot()
        if (head := self.head) != self._stored:
            self._sql.execute(
                "UPDATE _head SET snapshot = ?, model = ?, amended = ?, next_rid = ?",
                [head.snapshot, head.model, head.amended, head.next_rid],
            )
