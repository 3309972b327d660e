"""Records that are private here, although an earlier life of this node has published them.

A later state holds, so none is opened unasked. Each is noted, and every recovery reports it until it is open.
"""

from collections.abc import Collection

from accession.holdings import model
from accession.holdings.changes import Applied, Outcome
from accession.holdings.origins import Origin
from accession.plain_tables import read_counter, write_counter
from accession.state import Access
from catalog import Reading, Writing

_NOTE = "exposed:"
_PROBLEM = "it is private here, but peers hold it from before the restore; `sheaf access` can open it again"


def open_among(view: Reading, origin: Origin, names: Collection[str]) -> set[str]:
    query = f"attribute/{model.RECORD}/identifier=any(?)&origin=?&!access=?/identifier"
    rows = view.select(query, sorted(names), origin.rid, Access.PRIVATE.value) if names else []
    return {row["identifier"] for row in rows}


def note_exposed(tx: Writing, origin: Origin, once_open: Collection[str]) -> list[Applied]:
    exposed = _private_among(tx, origin, once_open)
    for it in exposed:
        write_counter(tx, _NOTE + it.identifier, "yes")
    return exposed


def is_exposed(view: Reading, name: str) -> bool:
    return bool(read_counter(view, _NOTE + name))


def still_exposed(view: Reading, origin: Origin) -> list[Applied]:
    rows = view.sql.rows("SELECT name FROM counter WHERE name > ? AND name < ?", [_NOTE, f"{_NOTE}~"])
    return _private_among(view, origin, [name.removeprefix(_NOTE) for (name,) in rows])


def _private_among(view: Reading, origin: Origin, names: Collection[str]) -> list[Applied]:
    query = f"attribute/{model.RECORD}/identifier=any(?)&origin=?&access=?/identifier"
    rows = view.select(query, sorted(names), origin.rid, Access.PRIVATE.value) if names else []
    return [Applied(row["identifier"], Outcome.FAILED, _PROBLEM) for row in rows]
