"""Counts the records of a run, each once, however many of its changes the run meets."""

import json
import sqlite3
from collections.abc import Iterable, Sequence

from accession.holdings.changes import Applied, Outcome

_WEIGHT = [Outcome.UNCHANGED, Outcome.REFUSED, Outcome.UPDATED, Outcome.ADDED, Outcome.WITHDRAWN]
_ONLY_LISTED = -1
_COLUMNS: dict[Outcome, tuple[int, int]] = {
    outcome: (weight, 0) for weight, outcome in enumerate(_WEIGHT)
} | {Outcome.FAILED: (_ONLY_LISTED, 1)}
_TABLES = """
PRAGMA journal_mode = OFF; PRAGMA cache_size = -8000;
CREATE TABLE seen (origin, identifier, weight, failed, PRIMARY KEY (origin, identifier)) WITHOUT ROWID;
CREATE TABLE dated (origin, identifier, datestamp, PRIMARY KEY (origin, identifier)) WITHOUT ROWID
"""
_AMONG = "origin = ? AND identifier IN (SELECT value FROM json_each(?))"


class Tally:
    """A record counts as failed, or under its weightiest outcome. A temporary database keeps memory flat."""

    def __init__(self) -> None:
        self._database = sqlite3.connect("")
        self._database.executescript(_TABLES)
        self._has_datestamps = False

    def add(self, origin: str, applied: Iterable[Applied]) -> None:
        self._raise([(origin, it.identifier, *_COLUMNS[it.outcome]) for it in applied])

    def add_listed(self, origin: str, identifiers: Iterable[str]) -> None:
        """Records that the source has named, and that nothing has been done about yet."""
        self._raise((origin, identifier, _ONLY_LISTED, 0) for identifier in identifiers)

    def listed(self, origin: str, identifiers: Sequence[str]) -> set[str]:
        return self._among(origin, identifiers, "TRUE")

    def met(self, origin: str, identifiers: Sequence[str]) -> set[str]:
        """Those that have an outcome."""
        return self._among(origin, identifiers, "(weight >= 0 OR failed)")

    def failed(self, origin: str, identifiers: Sequence[str]) -> set[str]:
        return self._among(origin, identifiers, "failed")

    def forgive(self, origin: str, identifiers: Iterable[str]) -> None:
        with self._database:
            self._database.execute(
                f"UPDATE seen SET failed = 0 WHERE {_AMONG}", [origin, _packed(identifiers)]
            )

    def note_datestamps(self, origin: str, pairs: Sequence[tuple[str, str]]) -> None:
        """Keeps the newest for each identifier."""
        self._has_datestamps |= bool(pairs)
        with self._database:
            self._database.executemany(
                "INSERT INTO dated VALUES (?, ?, ?)"
                " ON CONFLICT DO UPDATE SET datestamp = max(datestamp, excluded.datestamp)",
                [(origin, *it) for it in pairs],
            )

    def datestamps(self, origin: str, identifiers: Sequence[str]) -> dict[str, str]:
        query = f"SELECT identifier, datestamp FROM dated WHERE {_AMONG}"
        return (
            dict(self._database.execute(query, [origin, _packed(identifiers)]))
            if self._has_datestamps
            else {}
        )

    def counts(self) -> dict[Outcome, int]:
        counts = dict.fromkeys(Outcome, 0)
        for weight, failed, count in self._database.execute(
            "SELECT weight, failed, count(*) FROM seen GROUP BY 1, 2"
        ):
            if failed or weight != _ONLY_LISTED:
                counts[Outcome.FAILED if failed else _WEIGHT[weight]] += count
        return counts

    def close(self) -> None:
        self._database.close()

    def _raise(self, rows: Iterable[tuple[str, str, int, int]]) -> None:
        with self._database:
            self._database.executemany(
                "INSERT INTO seen VALUES (?, ?, ?, ?) ON CONFLICT DO UPDATE"
                " SET weight = max(weight, excluded.weight), failed = max(failed, excluded.failed)",
                rows,
            )

    def _among(self, origin: str, identifiers: Sequence[str], condition: str) -> set[str]:
        query = f"SELECT identifier FROM seen WHERE {_AMONG} AND {condition}"
        return {identifier for (identifier,) in self._database.execute(query, [origin, _packed(identifiers)])}


def _packed(identifiers: Iterable[str]) -> str:
    return json.dumps(list(identifiers))
