"""Notes of the names whose files in a store may disagree with the catalog.

An accession number stands for an ADO, a persistent name for a state file. An intent that an operation
holds keeps all others off that file. One that is abandoned waits for the next sweep.
"""

import itertools
import secrets
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from catalog import Catalog, Reading, Writing

INTENT_TABLE = """
CREATE TABLE intent (
    holder TEXT NOT NULL, store TEXT NOT NULL, name TEXT NOT NULL, PRIMARY KEY (holder, store, name)
) WITHOUT ROWID;
CREATE INDEX intent_name ON intent (name, store)
"""

_NOBODY = ""
_SWEPT_AT_ONCE = 500
_FREE = (
    "SELECT name FROM intent i WHERE holder = '' AND store = ? AND NOT EXISTS"
    " (SELECT 1 FROM intent o WHERE o.name = i.name AND o.store = i.store AND o.holder <> '')"
)


@contextmanager
def new_holder(catalog: Catalog) -> Iterator[str]:
    """It lives while it has one of the database's numbered locks, which all processes of a node see."""
    for slot in itertools.count():
        with catalog.lock(f"intents {slot}") as held:
            if held:
                _abandon_slot(catalog, str(slot))
                yield f"{slot}.{secrets.token_hex(8)}"
                return


def abandon_dead(catalog: Catalog) -> None:
    with catalog.read() as view:
        slots = {_slot(it) for it in holders(view)}
    for slot in slots:
        with catalog.lock(f"intents {slot}") as free:
            if free:
                _abandon_slot(catalog, slot)


def holders(view: Reading) -> list[str]:
    return [holder for (holder,) in view.sql.rows("SELECT DISTINCT holder FROM intent WHERE holder > ''")]


def note_intents(tx: Writing, holder: str, store: str, names: Iterable[str]) -> None:
    rows = [(holder, store, it) for it in names]
    tx.sql.many("INSERT INTO intent VALUES (?, ?, ?) ON CONFLICT DO NOTHING", rows)


def leave_to_sweep(tx: Writing, store: str, names: Iterable[str]) -> None:
    note_intents(tx, _NOBODY, store, names)


def fulfil(tx: Writing, holder: str) -> list[str]:
    return [name for (name,) in tx.sql.rows("DELETE FROM intent WHERE holder = ? RETURNING name", [holder])]


def abandon(tx: Writing, holder: str) -> None:
    for store, name in tx.sql.rows("DELETE FROM intent WHERE holder = ? RETURNING store, name", [holder]):
        leave_to_sweep(tx, store, [name])


def adopt(tx: Writing, holder: str, store: str) -> list[str]:
    """Takes over some abandoned intents whose files nobody is writing."""
    update = f"UPDATE intent SET holder = ? WHERE holder = '' AND store = ? AND name IN ({_FREE} LIMIT ?)"
    rows = tx.sql.rows(f"{update} RETURNING name", [holder, store, store, _SWEPT_AT_ONCE])
    return [name for (name,) in rows]


def any_abandoned(view: Reading, store: str) -> bool:
    return bool(view.sql.rows(f"{_FREE} LIMIT 1", [store]))


def count_abandoned(view: Reading) -> dict[str, int]:
    return dict(view.sql.rows("SELECT store, count(*) FROM intent WHERE holder = '' GROUP BY store"))


def any_for(view: Reading, name: str) -> bool:
    return bool(view.sql.rows("SELECT 1 FROM intent WHERE name = ? LIMIT 1", [name]))


def is_held(view: Reading, store: str, name: str) -> bool:
    query = "SELECT 1 FROM intent WHERE name = ? AND store = ? AND holder <> ''"
    return bool(view.sql.rows(query, [name, store]))


def _abandon_slot(catalog: Catalog, slot: str) -> None:
    with catalog.read() as view:
        dead = [it for it in holders(view) if _slot(it) == slot]
    for holder in dead:
        with catalog.write() as tx:
            abandon(tx, holder)


def _slot(holder: str) -> str:
    return holder.partition(".")[0]
