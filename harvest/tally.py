"""Counts the records of a run, each once, however many of its changes the run meets."""

import sqlite3
from collections.abc import Iterable, Sequence

from accession.holdings.changes import Applied, Outcome

_WEIGHT = [
    Outcome.UNCHANGED,
    Outcome.REFUSED,
    Outcome.UPDATED,
    Outcome.ADDED,
    Outcome.WITHDRAWN,
    Outcome.FAILED,
]
_WEIGHT_OF = {outcome: weight for weight, outcome in enumerate(_WEIGHT)}
_ONLY_LISTED = -1


class Tally:
    """A record counts under its weightiest outcome. A temporary database keeps memory flat."""

    def __init__(self) -> None:
        self._database = sqlite3.connect("")
        self._database.executescript(
            "PRAGMA journal_mode = OFF; PRAGMA cache_size = -8000;"
            "CREATE TABLE seen (origin, identifier, weight, PRIMARY KEY (origin, identifier)) WITHOUT ROWID"
        )

    def add(self, origin: str, applied: Iterable[Applied]) -> None:
        self._raise([(origin, it.identifier, _WEIGHT_OF[it.outcome]) for it in applied])

    def add_listed(self, origin: str, identifiers: Iterable[str]) -> None:
        """Records that the source has named, and that nothing has been done about yet."""
        self._raise([(origin, identifier, _ONLY_LISTED) for identifier in identifiers])

    def listed(self, origin: str, identifiers: Sequence[str]) -> set[str]:
        return self._among(origin, identifiers, _ONLY_LISTED)

    def met(self, origin: str, identifiers: Sequence[str]) -> set[str]:
        """Those that have an outcome."""
        return self._among(origin, identifiers, 0)

    def counts(self) -> dict[Outcome, int]:
        found = dict(self._database.execute("SELECT weight, count(*) FROM seen GROUP BY weight"))
        return {outcome: found.get(weight, 0) for outcome, weight in _WEIGHT_OF.items()}

    def close(self) -> None:
        self._database.close()

    def _raise(self, rows: list[tuple[str, str, int]]) -> None:
        with self._database:
            self._database.executemany(
                "INSERT INTO seen VALUES (?, ?, ?)"
                " ON CONFLICT DO UPDATE SET weight = max(weight, excluded.weight)",
                rows,
            )

    def _among(self, origin: str, identifiers: Sequence[str], least: int) -> set[str]:
        marks = ", ".join("?" * len(identifiers))
        query = f"SELECT identifier FROM seen WHERE origin = ? AND weight >= ? AND identifier IN ({marks})"
        return {identifier for (identifier,) in self._database.execute(query, [origin, least, *identifiers])}
