"""Maps a source's records again, or undoes a run, without asking the source. Both only add versions."""

import zlib
from collections.abc import Iterator
from typing import Any

from accession.holdings import model
from accession.holdings.changes import Applied, Outcome
from accession.holdings.records import Record
from accession.state import Status
from catalog import Reading, Writing
from catalog.ids import snapshot_time
from formats import FormatError, Metadata, bkm, inputs
from formats.vocabulary import SOURCE
from harvest.foreign.deletions import withdrawals
from harvest.foreign.intake import Intake
from harvest.foreign.sealing import Item, Original, content_digest, first_version
from harvest.foreign.tables import rows_for

Row = dict[str, Any]

_BATCH = 500


def remap(intake: Intake) -> None:
    for records in _records(intake, changed_after=0):
        with intake.run.batch() as tx:
            live = [row for row in records if row["state"] == Status.PUBLISHED]
            stored = _originals(tx, intake, live)
            leaving = rows_for(tx, "leaving", "absent", intake.origin.rid, list(stored))
            items = []
            for row in live:
                identifier = row["identifier"]
                original = stored[identifier]
                if original.content is None or identifier in leaving:
                    continue
                try:
                    content = inputs.remap(zlib.decompress(original.content), original.kind)
                except FormatError as error:
                    intake.run.note(intake.origin, [Applied(identifier, Outcome.FAILED, str(error))])
                    continue
                items.append(_item(identifier, original, content, _latest(tx, row)))
            intake.take_items(tx, intake.origin, items)


def revert(intake: Intake, number: int, since: int, until: int) -> None:
    """Puts back what the run between two snapshots changed, unless it has changed again."""
    run = intake.run
    for records in _records(intake, changed_after=since):
        before, after = (_as_of(intake, records, snapshot) for snapshot in (since, until))
        restored, added = [], {}
        with run.batch() as tx:
            stored = _originals(tx, intake, records)
            for row in records:
                identifier, then = row["identifier"], before.get(row["RID"])
                if _standing(then) == _standing(after.get(row["RID"])):
                    continue
                if _standing(row) != _standing(after[row["RID"]]):
                    run.note(
                        intake.origin,
                        [Applied(identifier, Outcome.FAILED, "it has changed again since that run")],
                    )
                elif then is None or then["state"] == Status.WITHDRAWN:
                    added[identifier] = f"The harvest that brought it (run {number}) was reverted."
                elif then["state"] == Status.REDACTED:
                    run.note(
                        intake.origin, [Applied(identifier, Outcome.FAILED, "the version before is redacted")]
                    )
                else:
                    metadata = _latest(tx, then)
                    restored.append(
                        _item(identifier, stored[identifier]._replace(content=None), metadata, metadata)
                    )
            intake.take_items(tx, intake.origin, restored)
            run.apply(tx, intake.origin, withdrawals(tx, added))


def forget_original(tx: Writing, record: Record) -> None:
    """For a version that is being redacted. Its digest stays, so the same content is not taken again."""
    key = [record.origin.rid, record.identifier]
    if record.version is record.versions[-1]:
        tx.sql.execute("UPDATE original SET content = NULL WHERE origin = ? AND identifier = ?", key)
    tx.sql.execute("UPDATE owed SET content = ? WHERE origin = ? AND identifier = ?", [b"", *key])


def start_passing_on(intake: Intake) -> None:
    """Marks the records that came before `--republish` was set, which also moves their datestamps."""
    for records in _records(intake, changed_after=0):
        with intake.run.batch() as tx:
            tx.update(model.RECORD, [{"RID": row["RID"], "passed_on": True} for row in records])


def _records(intake: Intake, changed_after: int) -> Iterator[list[Row]]:
    query = (
        f"attribute/{model.RECORD}/number::gt::?/RID,RMT,number,origin,identifier,latest,state@sort(number)"
    )
    last, time = 0, snapshot_time(changed_after)
    while True:
        with intake.run.catalog.read() as view:
            rows = view.select(query, last, limit=_BATCH)
        if not rows:
            return
        last = rows[-1]["number"]
        if wanted := [row for row in rows if row["origin"] == intake.origin.rid and row["RMT"] > time]:
            yield wanted


def _as_of(intake: Intake, records: list[Row], snapshot: int) -> dict[str, Row]:
    with intake.run.catalog.read(at=snapshot) as view:
        rows = view.select(
            f"attribute/{model.RECORD}/RID=any(?)/RID,latest,state", [row["RID"] for row in records]
        )
    return {row["RID"]: row for row in rows}


def _standing(row: Row | None) -> tuple[str, str] | None:
    return None if row is None else (row["latest"], row["state"])


def _originals(tx: Writing, intake: Intake, records: list[Row]) -> dict[str, Original]:
    identifiers = [row["identifier"] for row in records]
    rows = rows_for(tx, "original", ", ".join(Original._fields), intake.origin.rid, identifiers)
    return {identifier: Original(*row) for identifier, row in rows.items()}


def _latest(view: Reading, record: Row) -> Metadata:
    (version,) = view.select(
        f"attribute/{model.VERSION}/name=?&record=?/sealed", record["latest"], record["RID"]
    )
    return bkm.read_sealed(version["sealed"].encode())


def _item(identifier: str, original: Original, content: Metadata, held: Metadata) -> Item:
    version = first_version(identifier, content.without_package("sys"), held.values(SOURCE))
    return Item(identifier, original, version, content_digest(version.sealed))
