"""Notes of the names whose files may disagree with the catalog, each under the operation that holds it."""

from collections.abc import Iterable

from catalog import Reading, Writing

INTENT_TABLE = """
CREATE TABLE intent (holder TEXT NOT NULL, name TEXT NOT NULL, PRIMARY KEY (holder, name))
"""

_NOBODY = "nobody"  # no staging folder has this name, so it counts as a dead operation


def note_intents(tx: Writing, holder: str, names: Iterable[str]) -> None:
    tx.sql.many("INSERT INTO intent VALUES (?, ?) ON CONFLICT DO NOTHING", [(holder, it) for it in names])


def leave_to_sweep(tx: Writing, name: str) -> None:
    note_intents(tx, _NOBODY, [name])


def intent_holders(view: Reading) -> list[str]:
    return [holder for (holder,) in view.sql.rows("SELECT DISTINCT holder FROM intent")]


def take_intents(tx: Writing, holder: str) -> list[str]:
    return [name for (name,) in tx.sql.rows("DELETE FROM intent WHERE holder = ? RETURNING name", [holder])]
