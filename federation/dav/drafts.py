"""Drafts as rows. Users' names never reach the file system: a file's bytes are a blob with a random name."""

import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import msgspec

from catalog import Reading, Writing

MAX_AWAITED = 1_000

_DRAFT = "SELECT id, userid, collection, name, touched, items, size, progress FROM draft"
_ITEM = "SELECT path, modified, blob, size, properties FROM draft_item WHERE draft = ?"
_COUNT = "UPDATE draft SET items = items + ?, size = size + ? WHERE id = ?"


class Progress(msgspec.Struct):
    revises: str | None = None  # fixed at the first write, so a record that takes the name later is safe
    awaited: list[str] = []  # uploads that began and have not succeeded
    has_closed_copy: bool = False  # of files that are not public
    tried: float = 0  # the draft's `touched` when it last went to the gate
    outcome: str = ""
    receipt: dict[str, Any] | None = None
    spent: bool = False  # all of it is deposited, and it stays only to show the receipt

    def await_files(self, paths: Iterable[str]) -> None:
        self.awaited = list(dict.fromkeys([*self.awaited, *(it[:1_024] for it in paths)]))[:MAX_AWAITED]


@dataclass(slots=True)
class Draft:
    id: str
    userid: str
    collection: str  # its RID, so that the draft follows a move; empty for the root
    name: str
    touched: float = 0
    items: int = 0
    size: int = 0
    progress: Progress = field(default_factory=Progress)


@dataclass(frozen=True, slots=True)
class Item:
    path: str  # empty for the draft's own folder
    modified: float = field(default_factory=time.time)
    blob: str | None = None  # None for a folder
    size: int = 0
    properties: dict[str, str] = field(default_factory=dict)  # as XML, by qualified name


def select_drafts(view: Reading, condition: str, *values: object) -> list[Draft]:
    rows = view.sql.rows(f"{_DRAFT} WHERE {condition} ORDER BY name", values)
    return [
        Draft(id, userid, collection, name, touched, items, size, msgspec.json.decode(json, type=Progress))
        for id, userid, collection, name, touched, items, size, json in rows
    ]


def draft_by_id(view: Reading, id: str) -> Draft | None:
    return next(iter(select_drafts(view, "id = ?", id)), None)


def save_draft(tx: Writing, draft: Draft) -> None:
    tx.sql.execute(
        "INSERT INTO draft VALUES (?, ?, ?, ?, ?, 0, 0, ?)"
        " ON CONFLICT (id) DO UPDATE SET touched = excluded.touched, progress = excluded.progress",
        [draft.id, draft.userid, draft.collection, draft.name, draft.touched, _json(draft.progress)],
    )


def drop_draft(tx: Writing, draft: Draft) -> list[Item]:
    remove_items(tx, draft, items := items_within(tx, draft, ""))
    tx.sql.execute("DELETE FROM draft WHERE id = ?", [draft.id])
    return items


def usage(view: Reading, userid: str) -> tuple[int, int, int]:
    """A user's drafts that hold something, their files and folders, and their bytes."""
    query = "SELECT count(*), sum(items), sum(size) FROM draft WHERE userid = ? AND items > 0"
    ((drafts, items, size),) = view.sql.rows(query, [userid])
    return drafts, int(items or 0), int(size or 0)


def item_at(view: Reading, draft: Draft, path: str) -> Item | None:
    return next(iter(_items(view, draft, "path = ?", path)), None)


def items_in(view: Reading, draft: Draft, folder: str) -> list[Item]:
    return _items(view, draft, "parent = ?", folder)


def items_within(view: Reading, draft: Draft, path: str) -> list[Item]:
    """The item and all below it."""
    if (top := item_at(view, draft, path)) is None or top.blob:
        return [top] if top else []
    start = f"{path}/" if path else ""
    return _items(view, draft, "(path = ? OR substr(path, 1, ?) = ?)", path, len(start), start)


def add_items(tx: Writing, draft: Draft, items: Sequence[Item]) -> None:
    rows = [
        (draft.id, _parent(it.path), it.path, it.modified, it.blob, it.size, _json(it.properties))
        for it in items
    ]
    tx.sql.many("INSERT INTO draft_item VALUES (?, ?, ?, ?, ?, ?, ?)", rows)
    tx.sql.execute(_COUNT, [len(items), sum(it.size for it in items), draft.id])


def remove_items(tx: Writing, draft: Draft, items: Sequence[Item]) -> None:
    tx.sql.many("DELETE FROM draft_item WHERE draft = ? AND path = ?", [(draft.id, it.path) for it in items])
    tx.sql.execute(_COUNT, [-len(items), -sum(it.size for it in items), draft.id])


def _items(view: Reading, draft: Draft, condition: str, *values: object) -> list[Item]:
    rows = view.sql.rows(f"{_ITEM} AND {condition} ORDER BY path", [draft.id, *values])
    return [Item(path, at, blob, size, msgspec.json.decode(xml)) for path, at, blob, size, xml in rows]


def _parent(path: str) -> str | None:
    return path.rpartition("/")[0] if path else None


def _json(value: object) -> str:
    return msgspec.json.encode(value).decode()
