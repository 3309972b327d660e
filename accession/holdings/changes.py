"""The one way in which records are written, by deposits and harvests alike.

Changes can be applied twice and in any order with the same result: versions only accumulate,
and both the latest version and the state go by stamp.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime
from enum import StrEnum
from typing import Any, NamedTuple

from accession.bag import Fixity
from accession.copies import give_up_copy
from accession.events import Event, EventKind, record_events
from accession.holdings import model
from accession.holdings.erasure import erase_version
from accession.holdings.origins import Origin
from accession.plain_tables import take_numbers
from accession.search.cards import Card
from accession.search.index import Listing, add_to_index, remove_from_index
from accession.search.tallies import count_new_cards
from accession.state import State, Status
from catalog import Reading, Writing
from formats import DataFile, Metadata, bkm

Row = dict[str, Any]


class Version(NamedTuple):
    """Sealed bytes, with what the holdings and the index take from them."""

    name: str
    stamp: str
    sealed: str  # empty if it is redacted
    title: str
    doi: str | None
    card: Card
    files: Sequence[DataFile]
    ado: Fixity | None = None
    fingerprint: str | None = None
    redacted_at: datetime | None = None

    @classmethod
    def tombstone(cls, name: str, stamp: str, redacted_at: datetime) -> "Version":
        return cls.of(name, stamp, b"", Metadata())._replace(redacted_at=redacted_at)

    @classmethod
    def of(
        cls, name: str, stamp: str, sealed: bytes, metadata: Metadata, ado: Fixity | None = None
    ) -> "Version":
        return cls(
            name,
            stamp,
            sealed.decode(),
            metadata.title,
            metadata.doi,
            Card.of(metadata),
            metadata.files,
            ado,
        )


class Change(NamedTuple):
    identifier: str
    state: State
    version: Version | None = None


class Outcome(StrEnum):
    ADDED = "added"
    UPDATED = "updated"
    WITHDRAWN = "withdrawn"
    UNCHANGED = "unchanged"
    REFUSED = "refused"  # by the operator's rules
    FAILED = "failed"


class Applied(NamedTuple):
    identifier: str
    outcome: Outcome
    problem: str | None = None


def current_state(view: Reading, record: str) -> State:
    return State.from_row(view.select(f"entity/{model.RECORD}/RID=?", record)[0])


def apply_changes(
    tx: Writing, origin: Origin, changes: Sequence[Change], via: Sequence[str] = (), *, passed_on: bool = True
) -> list[Applied]:
    """Each further change of one record gets a snapshot of its own, so that every version can be cited."""
    rounds: list[list[Change]] = []
    turns: Counter[str] = Counter()
    for change in changes:
        turn = turns[change.identifier]
        turns[change.identifier] = turn + 1
        if turn == len(rounds):
            rounds.append([])
        rounds[turn].append(change)
    applied = []
    for number, changes_in_round in enumerate(rounds):
        if number:
            tx.end_snapshot()
        applied += _Round(tx, origin, list(via) or None, passed_on).apply(changes_in_round)
    if origin.is_local:
        count_new_cards(tx)
    return applied


@dataclass
class _Round:
    """Applies changes of distinct records, with a few statements for them all."""

    tx: Writing
    origin: Origin
    via: list[str] | None
    passed_on: bool  # for new records
    updates: list[Row] = field(default_factory=list)
    versions: list[tuple[str, Version]] = field(default_factory=list)
    unindexed: list[int] = field(default_factory=list)
    indexed: list[Listing] = field(default_factory=list)
    erased: list[tuple[str, str, datetime]] = field(default_factory=list)
    events: list[Event] = field(default_factory=list)

    def apply(self, changes: Sequence[Change]) -> list[Applied]:
        query = f"entity/{model.RECORD}/identifier=any(?)&origin=?"
        rows = self.tx.select(query, [change.identifier for change in changes], self.origin.rid)
        held = {row["identifier"]: row for row in rows}
        again = [change for change in changes if change.identifier in held]
        sealed = self._sealed([change.version.name for change in again if change.version])
        applied = self._add([change for change in changes if change.identifier not in held])
        applied += (self._update(held[change.identifier], change, sealed) for change in again)
        self.tx.update(model.RECORD, self.updates)
        self._insert_versions()
        for record, name, time in self.erased:
            erase_version(self.tx, self.origin, record, name, time)
        remove_from_index(self.tx, self.unindexed)
        add_to_index(self.tx, self.indexed)
        record_events(self.tx, self.events)
        return applied

    def _add(self, changes: Sequence[Change]) -> list[Applied]:
        applied = [Applied(change.identifier, Outcome.UNCHANGED) for change in changes if not change.version]
        new = [(identifier, state, version) for identifier, state, version in changes if version]
        if not new:
            return applied
        numbers = take_numbers(self.tx, "record", len(new))
        rows = [
            {
                "number": number,
                "origin": self.origin.rid,
                "identifier": identifier,
                "passed_on": self.passed_on,
                **state.to_row(),
                **_latest(version, state),
            }
            for number, (identifier, state, version) in zip(numbers, new, strict=True)
        ]
        rids = self.tx.insert(model.RECORD, rows)
        for rid, number, (identifier, state, version) in zip(rids, numbers, new, strict=True):
            self.versions.append((rid, version))
            gone = state.withdrawn_at or version.redacted_at
            if not gone:
                self.indexed.append(Listing(number, self.origin.rid, state.access, version.card))
            applied.append(Applied(identifier, Outcome.WITHDRAWN if gone else Outcome.ADDED))
        if self.origin.is_local:
            self.events += (Event(EventKind.DEPOSITED, rid) for rid in rids)
        return applied

    def _update(self, row: Row, change: Change, sealed: dict[tuple[str, str], str | None]) -> Applied:
        rid, version, before = row["RID"], change.version, State.from_row(row)
        erased = None
        if version and (rid, version.name) in sealed:
            held = sealed[rid, version.name]
            if held and version.redacted_at:
                self.erased.append((rid, erased := version.name, version.redacted_at))
            elif held and held != version.sealed:
                problem = f"{version.name} is already held with other bytes; the first are kept"
                return Applied(change.identifier, Outcome.FAILED, problem)
            version = None
        state = before.merged(change.state, withdrawal_is_final=not self.origin.source)
        if version is None and erased is None and state == before:
            return Applied(change.identifier, Outcome.UNCHANGED)
        update = {"RID": rid, "doi": state.doi or row["doi"], **state.to_row()}
        newest = version if version and version.stamp > row["stamp"] else None
        if version:
            self.versions.append((rid, version))
        if newest:
            update |= _latest(newest, state)
        elif row["state"] == Status.REDACTED or erased == row["latest"]:
            update["state"] = Status.REDACTED.value
        self.updates.append(update)
        if newest or (update["state"], state.access) != (row["state"], before.access):
            self.unindexed.append(row["number"])
            if update["state"] == Status.PUBLISHED:
                card = newest.card if newest else self._stored_card(row)
                self.indexed.append(
                    Listing(row["number"], self.origin.rid, state.access, card, row["ancestry"] or ())
                )
        withdrawn = bool(state.withdrawn_at and not before.withdrawn_at)
        kind = EventKind.REDACTED if erased else EventKind.WITHDRAWN if withdrawn else EventKind.UPDATED
        self.events.append(Event(kind, rid))
        left = withdrawn or erased == row["latest"]
        return Applied(change.identifier, Outcome.WITHDRAWN if left else Outcome.UPDATED)

    def _insert_versions(self) -> None:
        rows = [
            {
                "record": record,
                "name": version.name,
                "stamp": version.stamp,
                "sealed": version.sealed or None,
                "ado_size": version.ado and version.ado.size,
                "ado_sha256": version.ado and version.ado.sha256,
                "fingerprint": version.fingerprint,
                "via": self.via,
                "redacted_at": version.redacted_at,
            }
            for record, version in self.versions
        ]
        rids = self.tx.insert(model.VERSION, rows)
        files = [
            {"version": rid, "path": file.path, "size": file.size, "sha256": file.sha256}
            for rid, (_, version) in zip(rids, self.versions, strict=True)
            for file in version.files
        ]
        self.tx.insert(model.FILE, files)
        for _, version in self.versions:
            if version.redacted_at and not self.origin.source:
                give_up_copy(self.tx, version.name)  # a recovery may have found its ADO

    def _sealed(self, names: list[str]) -> dict[tuple[str, str], str | None]:
        rows = (
            self.tx.select(f"attribute/{model.VERSION}/name=any(?)/record,name,sealed", names)
            if names
            else []
        )
        return {(row["record"], row["name"]): row["sealed"] for row in rows}

    def _stored_card(self, row: Row) -> Card:
        sealed = self._sealed([row["latest"]])[row["RID"], row["latest"]]
        return Card.of(bkm.read_sealed(sealed.encode()) if sealed else Metadata([]))


def _latest(version: Version, state: State) -> Row:
    row = {
        "title": version.title,
        "latest": version.name,
        "stamp": version.stamp,
        "doi": state.doi or version.doi,
    }
    return row | {"title": None, "state": Status.REDACTED.value} if version.redacted_at else row
