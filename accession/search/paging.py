"""Orders matches and cuts out a page. It starts after the last one's key, so depth costs nothing."""

import base64
from typing import NamedTuple

import msgspec

from accession.errors import Invalid
from accession.search.matching import Condition, Matches, among
from accession.search.request import Sort

# Each order's key, if it has one beside the record's number, and whether it runs backwards.
_ORDERS: dict[Sort, tuple[str | None, bool]] = {
    "newest": (None, True),
    "oldest": (None, False),
    "title": ("card.title", False),
    "year": ("coalesce(year, -1)", True),
    "year-asc": ("coalesce(year, 10000)", False),
}
_AT_ONCE = 1_000


class Cursor(NamedTuple):
    sort: Sort
    position: int  # how many results come before
    key: str | int | None
    last: int  # a record's number; by relevance, an entry

    def __str__(self) -> str:
        return base64.urlsafe_b64encode(msgspec.json.encode(self)).decode().rstrip("=")


class Page(NamedTuple):
    records: list[int]
    start: int
    next: str | None


def page_of(matches: Matches, sort: Sort, limit: int, after: str | None = None) -> Page:
    """Without words to rank by, the newest come first."""
    score = matches.score if sort == "relevance" else None
    sort = "newest" if sort == "relevance" and not score else sort
    cursor = _read_cursor(after, sort) if after else None
    start = cursor.position if cursor else 0
    if not limit:
        return Page([], start, None)
    rows = (
        _by_score(matches, score, limit + 1, cursor) if score else _by_key(matches, sort, limit + 1, cursor)
    )
    following = Cursor(sort, start + limit, *rows[limit - 1]) if len(rows) > limit else None
    numbers = [number for _, number in rows[:limit]]
    return Page(_records(matches, numbers) if score else numbers, start, following and str(following))


def _by_key(
    matches: Matches, sort: Sort, limit: int, cursor: Cursor | None
) -> list[tuple[str | int | None, int]]:
    key, backwards = _ORDERS[sort]
    columns, sign = [key, "record"] if key else ["record"], "<" if backwards else ">"
    beyond: list[Condition] = []
    if cursor and key:
        beyond.append((f"({key}, record) {sign} (?, ?)", [cursor.key, cursor.last]))
    elif cursor:
        beyond.append((f"record {sign} ?", [cursor.last]))
    order = ", ".join(column + " DESC" * backwards for column in columns)
    sql, values = matches.select(
        (f"{key or 'NULL'}, record", ()), *beyond, with_card=True, ending=f"ORDER BY {order} LIMIT ?"
    )
    return [(key, number) for key, number in matches.view.sql.rows(sql, [*values, limit])]


def _by_score(
    matches: Matches, score: Condition, limit: int, cursor: Cursor | None
) -> list[tuple[str | int | None, int]]:
    """A score shifts as the index grows, and reflects closed records, so the cursor names only its entry."""
    rows, beyond, skip = matches.view.sql.rows, list[Condition](), 0
    if cursor and (found := rows(*matches.select(score, ("search.rowid = ?", [cursor.last])))):
        beyond.append((f"({score[0]}, -search.rowid) > (?, ?)", [*score[1], found[0][0], -cursor.last]))
    elif cursor:  # that record has been revised or withdrawn
        skip = max(cursor.position - 1, 0)
    order = f"ORDER BY {score[0]}, search.rowid DESC LIMIT ? OFFSET ?"
    sql, values = matches.select(("search.rowid", ()), *beyond, ending=order)
    return [(None, entry) for (entry,) in rows(sql, [*values, *score[1], limit, skip])]


def _records(matches: Matches, entries: list[int]) -> list[int]:
    records: dict[int, int] = {}
    for start in range(0, len(entries), _AT_ONCE):
        sql, values = among("entry", entries[start : start + _AT_ONCE])
        records.update(matches.view.sql.rows(f"SELECT entry, record FROM card WHERE {sql}", values))
    return [records[entry] for entry in entries]


def _read_cursor(text: str, sort: Sort) -> Cursor:
    try:
        cursor = msgspec.json.decode(base64.urlsafe_b64decode(text + "=="), type=Cursor)
    except (ValueError, msgspec.DecodeError):
        cursor = None
    kind = {"title": str, "year": int, "year-asc": int}.get(sort, type(None))
    if (
        cursor is None
        or cursor.sort != sort
        or not isinstance(cursor.key, kind)
        or "\0" in str(cursor.key)
        or cursor.position < 0
        or any(isinstance(it, int) and abs(it) >= 2**62 for it in cursor)
    ):
        raise Invalid("`after` does not continue this search", "give the `next` of the page before")
    return cursor
