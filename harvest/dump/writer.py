"""Brings this node's logs up to date with its holdings.

It compares the records that changed since its last look with what each log has said of them.
So a record that becomes public, or a new partial dump, needs no path of its own.
"""

import itertools
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from accession.copies import Copy, mark_logged, unlogged_copies
from accession.holdings import model
from accession.holdings.origins import Origin, Standing, load_origins
from accession.holdings.records import fixity_of
from accession.state import Access, State
from catalog import Catalog, Reading, Writing
from catalog.ids import snapshot_at, snapshot_time
from formats import bkm
from harvest.dump.checkpoints import EMPTY_HASH, MAIN_LOG, Checkpoint
from harvest.dump.drops import drop_bodies, find_version
from harvest.dump.entries import Drop, Entry, RedactionEntry, StateEntry, VersionEntry, encode_entry
from harvest.dump.keys import SigningKey
from harvest.dump.logs import Log, append_entries, newest_log, start_log
from harvest.dump.publications import Publication, mark_seen, publications
from harvest.dump.segments import TARGET_BYTES, drop_statement

Row = dict[str, Any]

_RECORDS_A_COMMIT = 1_000
_VERSIONS_A_READ = 50


class LogWriter:
    def __init__(self, catalog: Catalog, origin: Origin, key: SigningKey, url: str) -> None:
        self._catalog = catalog
        self._origin = origin
        self._key = key
        self._url = url

    def catch_up(self) -> Iterator[int]:
        """Yields the number of entries in each commit."""
        with self._catalog.read() as view:
            behind = [it.log for it in publications(view) if self._is_behind(view, it)]
        for name in behind:
            looked_at = _RECORDS_A_COMMIT
            while looked_at == _RECORDS_A_COMMIT:
                with self._catalog.write() as tx:
                    looked_at, written = self._advance(tx, name)
                yield written

    def _is_behind(self, view: Reading, publication: Publication) -> bool:
        log = newest_log(view, self._origin.repository.key, publication.log)
        return log is None or bool(
            _changed_records(view, publication, 1) or _copies(view, publication.log, 1)
        )

    def _advance(self, tx: Writing, name: str) -> tuple[int, int]:
        publication = next((it for it in publications(tx) if it.log == name), None)
        if publication is None:
            return 0, 0
        log = self._log(tx, name)
        start = log.head.number
        changed = _changed_records(tx, publication, _RECORDS_A_COMMIT)
        origins = load_origins(tx, {row["origin"] for row in changed})
        ours = [
            row | {"source": origins[row["origin"]].source}
            for row in changed
            if origins[row["origin"]].repository.standing is Standing.OWN
            and row["passed_on"]
            and row["access"] != Access.PRIVATE
        ]
        bodies: list[bytes] = []
        size = 0
        copies = _copies(tx, name, _RECORDS_A_COMMIT)
        mark_logged(tx, copies)
        for entry in itertools.chain(
            _new_entries(tx, publication, ours, partial(self._drop, tx, log)), copies
        ):
            bodies.append(encode_entry(entry))
            size += len(bodies[-1])
            if size >= TARGET_BYTES:
                log, bodies, size = append_entries(tx, log, bodies, self._key, self._url), [], 0
        if bodies:
            log = append_entries(tx, log, bodies, self._key, self._url)
        if changed:
            mark_seen(tx, name, (snapshot_at(changed[-1]["RMT"]), changed[-1]["number"]))
        return max(len(changed), len(copies)), log.head.number - start

    def _drop(self, tx: Writing, log: Log, told: StateEntry, version: Row) -> list[Drop]:
        found = find_version(tx, log, (told.source, told.record, version["name"]), version["RCT"])
        drops = [
            Drop(number, digest, self._key.sign(drop_statement(log.head.key, digest)))
            for number, digest in found
        ]
        drop_bodies(tx, log, drops)
        return drops

    def _log(self, tx: Writing, name: str) -> Log:
        repository = self._origin.repository
        empty = Checkpoint(repository.name, repository.key, name, 1, 0, EMPTY_HASH, self._url)
        return newest_log(tx, repository.key, name) or start_log(tx, empty.signed(self._key, self._url))


def _copies(view: Reading, log: str, limit: int) -> list[Copy]:
    return unlogged_copies(view, limit) if log == MAIN_LOG else []


def _changed_records(view: Reading, publication: Publication, limit: int) -> list[Row]:
    time, number = snapshot_time(publication.seen[0]), publication.seen[1]
    query = f"entity/{model.RECORD}/RMT::geq::?@sort(RMT,number)@after(?,?)"
    return view.select(query, time, time, number, limit=limit)


def _new_entries(
    tx: Writing, publication: Publication, records: list[Row], drop: Callable[[StateEntry, Row], list[Drop]]
) -> Iterator[Entry]:
    logged = _logged(tx, publication.log, records)
    by_rid = {
        row["RID"]: row for row in records if row["number"] in logged or _selected(tx, publication, row)
    }
    if not by_rid:
        return
    last_told = {rid: logged.get(row["number"], (0, ""))[0] for rid, row in by_rid.items()}
    query = f"attribute/{model.VERSION}/record=any(?)/RID,RMT,record,stamp@sort(stamp,RID)"
    versions = [
        version
        for version in tx.select(query, list(by_rid))
        if snapshot_at(version["RMT"]) > last_told[version["record"]]
    ]
    for version in _whole_versions(tx, [version["RID"] for version in versions]):
        state, name, stamp = _state_entry(by_rid[version["record"]]), version["name"], version["stamp"]
        if version["redacted_at"]:
            was_logged = snapshot_at(version["RCT"]) <= last_told[version["record"]]
            drops = drop(state, version) if was_logged else []
            yield RedactionEntry(*state, name, stamp, version["redacted_at"], drops)
        else:
            yield VersionEntry(*state, name, stamp, fixity_of(version), version["sealed"].encode())
    told = {version["record"] for version in versions}
    for rid, record in by_rid.items():
        if rid not in told and record["state_stamp"] != logged[record["number"]][1]:
            yield _state_entry(record)
    tx.sql.many(
        "INSERT INTO logged VALUES (?, ?, ?, ?) ON CONFLICT (log, record)"
        " DO UPDATE SET snapshot = excluded.snapshot, state_stamp = excluded.state_stamp",
        [(publication.log, row["number"], tx.snapshot, row["state_stamp"]) for row in by_rid.values()],
    )


def _state_entry(record: Row) -> StateEntry:
    return StateEntry(record["source"], record["identifier"], State.from_row(record))


def _logged(view: Reading, log: str, records: list[Row]) -> dict[int, tuple[int, str]]:
    """For each record that the log has told of: the snapshot and the state's stamp when it last did."""
    if not records:
        return {}
    marks = ", ".join("?" * len(records))
    rows = view.sql.rows(
        f"SELECT record, snapshot, state_stamp FROM logged WHERE log = ? AND record IN ({marks})",
        [log, *(row["number"] for row in records)],
    )
    return {number: (snapshot, stamp) for number, snapshot, stamp in rows}


def _selected(view: Reading, publication: Publication, record: Row) -> bool:
    selection = publication.selection
    if (record["source"] and publication.log != MAIN_LOG) or not selection.admits_row(record):
        return False
    if selection.subject is None:
        return True
    (latest,) = view.select(
        f"attribute/{model.VERSION}/name=?&record=?/sealed", record["latest"], record["RID"]
    )
    return bool(latest["sealed"]) and selection.admits_metadata(bkm.read_sealed(latest["sealed"].encode()))


def _whole_versions(view: Reading, rids: list[str]) -> Iterator[Row]:
    remaining = iter(rids)
    while some := list(itertools.islice(remaining, _VERSIONS_A_READ)):
        yield from view.select(f"entity/{model.VERSION}/RID=any(?)@sort(stamp,RID)", some)
