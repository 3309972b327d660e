"""Where the rows of a snapshot lie now: in the live table, in its twin, or in both.

A read that needs only one of the two is planned by the database as well as a live read is.
"""

from collections.abc import Callable, Hashable
from typing import Any, NamedTuple, TypeVar, cast

from catalog.model.elements import Table
from catalog.storage.database import Sql
from catalog.storage.dialect import BIRTHS, Parts

T = TypeVar("T")


class Extent(NamedTuple):
    parts: Parts
    horizon: int  # after the snapshot; none of its versions in the twin died later


def find_extent(sql: Sql, table: Table, snapshot: int) -> Extent:
    ((oldest, horizon),) = sql.rows(
        f"SELECT (SELECT born FROM {table.live} ORDER BY {BIRTHS} LIMIT 1),"
        " (SELECT died FROM _horizon WHERE source = ? AND born <= ? ORDER BY born DESC LIMIT 1)",
        [table.id, snapshot],
    )
    if horizon is None or horizon <= snapshot:
        return Extent("live", snapshot + 1)
    return Extent("past" if oldest is None or oldest > snapshot else "both", horizon)


class Memo:
    """Small facts about committed states of a catalog. A key names the state, so nothing goes stale."""

    def __init__(self, size: int) -> None:
        self._size = size
        self._facts: dict[Hashable, Any] = {}

    def get(self, key: Hashable, find: Callable[[], T]) -> T:
        if (fact := self._facts.get(key)) is None:
            fact = find()
            if len(self._facts) >= self._size:
                self._facts = {}
            if self._size:
                self._facts[key] = fact
        return cast(T, fact)


NO_MEMO = Memo(0)  # for a writer, whose state is not committed
