"""Turns changed records into the entries that a log has yet to tell of them."""

import itertools
from collections.abc import Callable, Iterator
from typing import Any

from accession.holdings import model
from accession.holdings.origins import Standing, load_origins
from accession.holdings.records import fixity_of
from accession.state import Access, State, format_time
from catalog import Reading, Writing
from catalog.ids import snapshot_at, snapshot_time
from formats import bkm
from harvest.dump.checkpoints import MAIN_LOG
from harvest.dump.entries import Drop, Entry, RedactionEntry, StateEntry, VersionEntry
from harvest.dump.publications import Publication

Row = dict[str, Any]
Dropper = Callable[[StateEntry, Row, bool], list[Drop]]  # of a version, and whether this log has told of it

_VERSIONS_A_READ = 50


def changed_records(view: Reading, publication: Publication, limit: int) -> list[Row]:
    time, number = snapshot_time(publication.seen[0]), publication.seen[1]
    query = f"entity/{model.RECORD}/RMT::geq::?@sort(RMT,number)@after(?,?)"
    return view.select(query, time, time, number, limit=limit)


def new_entries(tx: Writing, publication: Publication, changed: list[Row], drop: Dropper) -> Iterator[Entry]:
    origins = load_origins(tx, {row["origin"] for row in changed})
    records: list[Row] = [
        row | {"source": origins[row["origin"]].source}
        for row in changed
        if origins[row["origin"]].repository.standing is Standing.OWN
        and row["passed_on"]
        and row["access"] != Access.PRIVATE
    ]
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
            drops = drop(state, version, was_logged)
            yield RedactionEntry(*state, name, stamp, version["redacted_at"], drops)
        else:
            yield VersionEntry(*state, name, stamp, fixity_of(version), version["sealed"].encode())
    told = {version["record"] for version in versions}
    for rid, record in by_rid.items():
        if rid not in told and _state_mark(record) != logged[record["number"]][1]:
            yield _state_entry(record)
    tx.sql.many(
        "INSERT INTO logged VALUES (?, ?, ?, ?) ON CONFLICT (log, record)"
        " DO UPDATE SET snapshot = excluded.snapshot, state_stamp = excluded.state_stamp",
        [(publication.log, row["number"], tx.snapshot, _state_mark(row)) for row in by_rid.values()],
    )


def _state_mark(record: Row) -> str:
    """A withdrawal that a recovery brings back may be older than the state, and then moves no stamp."""
    time = record["withdrawn_at"]
    return str(record["state_stamp"]) + (f" {format_time(time)}" if time else "")


def _state_entry(record: Row) -> StateEntry:
    return StateEntry(record["source"], record["identifier"], State.from_row(record))


def _logged(view: Reading, log: str, records: list[Row]) -> dict[int, tuple[int, str]]:
    """For each record that the log has told of: the snapshot and the state's mark when it last did."""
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
