"""Takes a foreign source's pages into the holdings. Only a change of content makes a version."""

import time
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from accession.holdings import model
from accession.holdings.changes import Applied, Change, Outcome
from accession.holdings.origins import Origin, ensure_origin, own_origin
from accession.plain_tables import take_stamps
from accession.state import State, Status
from catalog import Reading, Writing
from harvest.foreign.repeats import Repeats, is_newer, latest_of_each
from harvest.foreign.sealing import Fault, Item, SealedPage, Setting, following
from harvest.foreign.tables import BATCH, rows_for
from harvest.peers import load_position, save_position
from harvest.run import Run
from harvest.transport.base import shown

Position = dict[str, Any]


class Intake:
    def __init__(self, run: Run) -> None:
        self.run = run
        with run.catalog.read() as view:
            self._repository = own_origin(view).repository
            self.position = load_position(view, run.peer.name)
        self.setting = Setting(shown(run.peer.url), run.node_url, self._repository.name)
        with run.batch() as tx:
            self.origin = self.ensure_origin(tx)  # in a dry run, it may be rolled back
        self._repeats = Repeats(run.tally, self.origin.key)

    def ensure_origin(self, tx: Writing) -> Origin:
        return ensure_origin(tx, self._repository, self.run.peer.name)

    def take(
        self,
        page: SealedPage,
        position: Position | None = None,
        also: Callable[[Writing], None] | None = None,
    ) -> None:
        """The position, and whatever `also` writes, commit with the page's last records."""
        self.run.note_repairs(page.repairs)
        page = self._repeats.without_outdated(page)
        items = latest_of_each(page.items)
        if mended := self.run.tally.failed(self.origin.key, self._repeats.given_again(items)):
            self.run.forgive(self.origin, mended)
        for start in range(0, max(len(items), 1), BATCH):
            with self.run.batch() as tx:
                origin = self.ensure_origin(tx)
                self.take_items(tx, origin, items[start : start + BATCH])
                if start + BATCH >= len(items):
                    self._note_faults(tx, origin, page)
                    self._save(tx, position)
                    if also:
                        also(tx)

    def take_items(self, tx: Writing, origin: Origin, items: Sequence[Item]) -> None:
        known = rows_for(tx, "original", "digest, datestamp", origin.rid, [item.identifier for item in items])
        held = held_records(tx, origin, list(known))
        repeats = self.run.tally.met(origin.key, list(known))
        items = [it for it in items if it.identifier not in repeats or is_newer(it, known[it.identifier][1])]
        live = [item for item in items if item.version]
        changes, fresh, unchanged = [], [], []
        state = State(take_stamps(tx, 1)[0])
        for item in live:
            assert item.version
            record = held.get(item.identifier)
            if record is None or known[item.identifier][0] != item.digest:
                version = following(item.version, record["latest"]) if record else item.version
                changes.append(Change(item.identifier, state, version._replace(stamp=state.stamp)))
                fresh.append(item)
                continue
            if record["state"] == Status.REDACTED:  # nor may its original come back
                unchanged.append(Applied(item.identifier, Outcome.UNCHANGED))
                continue
            if record["state"] == Status.WITHDRAWN:
                changes.append(Change(item.identifier, state))
            else:
                unchanged.append(Applied(item.identifier, Outcome.UNCHANGED))
            if self.run.options.full or known[item.identifier][1] != item.original.datestamp:
                fresh.append(item)  # the source may have changed what today's mapping leaves out
        refused = self.run.apply(tx, origin, changes, passed_on=self.run.peer.republish)
        self.run.note(origin, unchanged)
        _keep_originals(tx, origin, [it for it in fresh if it.identifier not in refused])
        _forget(tx, "owed", origin, (item.identifier for item in items))
        self._keep(tx, origin, [item.identifier for item in live])
        deleted = [it.identifier for it in items if not it.version and it.identifier in held]
        self.mark_leaving(
            tx, origin, [it for it in deleted if held[it]["state"] == Status.PUBLISHED], absent=False
        )

    def mark_leaving(self, tx: Writing, origin: Origin, identifiers: Sequence[str], *, absent: bool) -> None:
        if self.run.options.dry_run:
            self.run.would_leave.update(dict.fromkeys(identifiers, absent))
        tx.sql.many(
            "INSERT INTO leaving VALUES (?, ?, ?)"
            " ON CONFLICT (origin, identifier) DO UPDATE SET absent = excluded.absent",
            [(origin.rid, identifier, int(absent)) for identifier in identifiers],
        )

    def owed(self, limit: int) -> list[str]:
        """Records to try again, the longest waiting first, but for those that this run has met."""
        with self.run.catalog.read() as view:
            query = "SELECT identifier FROM owed WHERE origin = ? ORDER BY tried LIMIT ?"
            identifiers = [it for (it,) in view.sql.rows(query, [self.origin.rid, limit])]
        met = self.run.tally.met(self.origin.key, identifiers)
        return [it for it in identifiers if it not in met]

    def owe(self, tx: Writing, faults: Iterable[tuple[str, str, bytes]]) -> None:
        tx.sql.many(
            "INSERT INTO owed VALUES (?, ?, ?, ?, ?) ON CONFLICT (origin, identifier)"
            " DO UPDATE SET reason = excluded.reason, tried = excluded.tried, content = excluded.content",
            [
                (self.origin.rid, identifier, reason, time.time(), content)
                for identifier, reason, content in faults
            ],
        )

    def _keep(self, tx: Writing, origin: Origin, identifiers: Sequence[str]) -> None:
        """The source has them after all."""
        _forget(tx, "leaving", origin, identifiers)
        for identifier in identifiers if self.run.would_leave else ():
            self.run.would_leave.pop(identifier, None)

    def _note_faults(self, tx: Writing, origin: Origin, page: SealedPage) -> None:
        faults = [it for it in page.faults if not self._has_good_copy(tx, origin, it, page)]
        named = [(it.identifier, it.reason, it.original) for it in faults if it.identifier]
        self.owe(tx, named)
        self._keep(tx, origin, [*page.present, *(identifier for identifier, *_ in named)])
        self.run.note(origin, [Applied(identifier, Outcome.UNCHANGED) for identifier in page.present])
        self.run.note(
            origin, [Applied(it.identifier or it.reason, Outcome.FAILED, it.reason) for it in faults]
        )

    def _has_good_copy(self, tx: Writing, origin: Origin, fault: Fault, page: SealedPage) -> bool:
        """Whether this run has read the record as it was at the faulty copy's time, or later."""
        if not (fault.identifier and fault.datestamp):
            return False
        read = [it.original.datestamp for it in page.items if it.identifier == fault.identifier]
        if self.run.tally.met(origin.key, [fault.identifier]):
            read += rows_for(tx, "original", "datestamp", origin.rid, [fault.identifier]).get(
                fault.identifier, ()
            )
        return any(it and it >= fault.datestamp for it in read)

    def _save(self, tx: Writing, position: Position | None) -> None:
        if position is not None and position != self.position:
            save_position(tx, self.run.peer, position)
            self.position = position


def held_records(view: Reading, origin: Origin, identifiers: list[str]) -> dict[str, dict[str, Any]]:
    query = f"attribute/{model.RECORD}/identifier=any(?)&origin=?/RID,identifier,latest,state"
    return (
        {row["identifier"]: row for row in view.select(query, identifiers, origin.rid)} if identifiers else {}
    )


def _keep_originals(tx: Writing, origin: Origin, items: Sequence[Item]) -> None:
    tx.sql.many(
        "INSERT INTO original VALUES (?, ?, ?, ?, ?, ?, ?, ?) ON CONFLICT (origin, identifier) DO UPDATE SET"
        " digest = excluded.digest, kind = excluded.kind, datestamp = excluded.datestamp,"
        " namespace = excluded.namespace, provenance = excluded.provenance, content = excluded.content",
        [(origin.rid, it.identifier, it.digest, *it.original) for it in items],
    )


def _forget(tx: Writing, table: str, origin: Origin, identifiers: Iterable[str]) -> None:
    if tx.sql.rows(f"SELECT 1 FROM {table} WHERE origin = ? LIMIT 1", [origin.rid]):
        tx.sql.many(
            f"DELETE FROM {table} WHERE origin = ? AND identifier = ?",
            [(origin.rid, it) for it in identifiers],
        )
