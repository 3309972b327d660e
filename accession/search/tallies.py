"""Keeps the facet counts over all records that everybody may see.

Values are scattered over the table, so a harvest counts its new cards many at a time and at its end.
Until then the counts are lower bounds.
"""

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

from accession.plain_tables import read_counter, write_counter
from catalog import Reading, Writing

TALLY_TABLE = """
CREATE TABLE facet_count (
    facet TEXT NOT NULL, value TEXT NOT NULL, count INTEGER NOT NULL, PRIMARY KEY (facet, value)
) WITHOUT ROWID;
CREATE INDEX facet_count_rank ON facet_count (facet, count)
"""

# Each facet, and the card's column that holds its values.
FACETS = {
    "origin": "origin",
    "creator": "creators",
    "subject": "subjects",
    "year": "year",
    "type": "type",
    "license": "licenses",
    "access": "access",
}
COLUMNS = ", ".join(FACETS.values())

_MAX_UNCOUNTED = 20_000


def tally(cards: Iterable[Sequence[Any]]) -> dict[str, Counter[str]]:
    """Counts the values of each facet in rows of COLUMNS."""
    counts = {facet: Counter[str]() for facet in FACETS}
    for counter, column in zip(counts.values(), zip(*cards, strict=True), strict=False):
        counter.update("\n".join(map(str, filter(None, column))).split("\n"))
        del counter[""]
    return counts


def counted_up_to(view: Reading) -> int:
    return int(read_counter(view, "counted") or 0)


def count_if_far_behind(tx: Writing, last_entry: int) -> None:
    if last_entry - counted_up_to(tx) >= _MAX_UNCOUNTED:
        count_new_cards(tx)


def count_new_cards(tx: Writing) -> None:
    counted, last = counted_up_to(tx), read_counter(tx, "entry")
    if last and counted < int(last):
        _add(tx, tally(tx.sql.rows(f"SELECT {COLUMNS} FROM card WHERE entry > ?", [counted])), 1)
        write_counter(tx, "counted", last)


def uncount(tx: Writing, entries: Sequence[int]) -> None:
    """Call it before the cards go."""
    counted = counted_up_to(tx)
    if some := [entry for entry in entries if 0 < entry <= counted]:
        marks = ", ".join("?" * len(some))
        _add(tx, tally(tx.sql.rows(f"SELECT {COLUMNS} FROM card WHERE entry IN ({marks})", some)), -1)
        tx.sql.many("DELETE FROM facet_count WHERE facet = ? AND count <= 0", list(zip(FACETS)))


def _add(tx: Writing, counts: dict[str, Counter[str]], sign: int) -> None:
    tx.sql.many(
        "INSERT INTO facet_count VALUES (?, ?, ?)"
        " ON CONFLICT (facet, value) DO UPDATE SET count = facet_count.count + excluded.count",
        sorted((facet, value, sign * n) for facet, counter in counts.items() for value, n in counter.items()),
    )
