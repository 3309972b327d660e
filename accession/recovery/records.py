"""Takes records back from the state files and ADOs in a store."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

from accession.bag import Fixity
from accession.errors import Damaged, Invalid
from accession.holdings import model
from accession.holdings.changes import Applied, Change, Outcome, Version
from accession.holdings.rights import grants_of
from accession.intents import any_for
from accession.names import parse_name
from accession.provisions import set_grant
from accession.recovery.listing import Shelved, shelved_in
from accession.recovery.reclaiming import reclaim
from accession.repository import Repository
from accession.state import Access, State
from accession.state_files import StateFile
from accession.stores.base import Store
from accession.stores.replicas import ReplicaState, note_replicas, renew_state_files
from catalog import Reading, Writing

Tell = Callable[[Sequence[Applied]], None]

_BEFORE_ALL = "00010101.000000"  # so that any state that is found later holds


class RecordSalvage:
    def __init__(self, repository: Repository, tell: Tell) -> None:
        self._catalog = repository.catalog
        self._origin = repository.origin
        self._shelf = repository.archive.shelf
        self._tell = tell

    def take_stated(self, store: Store) -> None:
        """The records that have a state file, with the versions that it lists."""
        for batch in self._own(store):
            files = [(it, file) for it in batch if it.has_state_file and (file := self._state_file(it))]
            with self._catalog.read() as view:
                held = self._versions(view, [it for it, _ in files])
            changes = [change for it, file in files for change in self._changes(it, file, held)]
            with self._catalog.write() as tx:
                before = self._records(tx, batch)
                applied = reclaim(tx, self._origin, changes, self._shelf.default)
                after = self._records(tx, batch)
                for it, file in files:
                    if record := after.get(it.name.persistent):
                        self._follow_grants(tx, file, record, before.get(it.name.persistent))
                        self._note_redacted(tx, store, file)
            self._tell(applied)

    def take_unstated(self, store: Store) -> None:
        """Last of all: ADOs of which nothing else tells, and which may therefore have been closed."""
        for batch in self._own(store):
            with self._catalog.read() as view:
                records, held = self._records(view, batch), self._versions(view, batch)
                unknown = [
                    (it, name)
                    for it in batch
                    for name in it.sizes
                    if name not in held and not any_for(view, name)
                ]
            changes = []
            for it, name in unknown:
                if (record := records.get(it.name.persistent)) and record["access"] != Access.PRIVATE:
                    self._fail(it, f"{name} is left out: nothing says that it was ever published")
                elif version := self._version(it, name, None):
                    state = State(_BEFORE_ALL, Access.PRIVATE, it.name.owner)
                    changes.append(Change(it.name.persistent, state, version))
                    self._fail(it, f"{name} is private now: no state file or log tells of it")
            if changes:
                with self._catalog.write() as tx:
                    applied = reclaim(tx, self._origin, changes, self._shelf.default)
                self._tell(applied)

    def _own(self, store: Store) -> Iterator[list[Shelved]]:
        for batch in shelved_in(store):
            if own := [it for it in batch if it.name.repository == self._origin.repository.name]:
                yield own

    def _changes(self, shelved: Shelved, file: StateFile, held: set[str]) -> Iterator[Change]:
        record = shelved.name.persistent
        for name, fixity in file.ados.items():
            if (
                name not in held
                and name in shelved.sizes
                and (version := self._version(shelved, name, fixity))
            ):
                yield Change(record, file.state, version)
        for name, time in file.redacted.items():
            yield Change(record, file.state, Version.tombstone(name, parse_name(name).version or "", time))
        yield Change(record, file.state)

    def _follow_grants(
        self, tx: Writing, file: StateFile, record: dict[str, Any], before: dict[str, Any] | None
    ) -> None:
        """A grant moves no stamp. Where the stamps cannot tell which is newer, only a removal is believed."""
        rid, name, held = record["RID"], record["identifier"], grants_of(tx, record["RID"])
        if before is None or file.state.stamp > before["state_stamp"]:
            wanted = file.grants
        elif file.state.stamp == before["state_stamp"] and not any_for(tx, name):
            wanted = {
                who: right if it.includes(right) else it
                for who, it in held.items()
                if (right := file.grants.get(who))
            }
        else:
            return
        if wanted != held:
            for who in [*held, *wanted]:
                set_grant(tx, rid, who, wanted.get(who))
            renew_state_files(tx, name)

    def _note_redacted(self, tx: Writing, store: Store, file: StateFile) -> None:
        if self._shelf.stores.get(store.name) is store:
            note_replicas(tx, store.name, dict.fromkeys(file.redacted, Fixity(0, "")), ReplicaState.REDACTED)

    def _state_file(self, shelved: Shelved) -> StateFile | None:
        try:
            return shelved.state_file()
        except Damaged as error:
            self._fail(shelved, error.message)
            return None

    def _version(self, shelved: Shelved, accession: str, fixity: Fixity | None) -> Version | None:
        try:
            return shelved.version(accession, fixity)
        except (Damaged, Invalid) as error:
            self._fail(shelved, f"{accession} cannot be read: {error.message}")
            return None

    def _fail(self, shelved: Shelved, problem: str) -> None:
        self._tell([Applied(shelved.name.persistent, Outcome.FAILED, f"in {shelved.store.place}, {problem}")])

    def _records(self, view: Reading, batch: Sequence[Shelved]) -> dict[str, dict[str, Any]]:
        query = f"attribute/{model.RECORD}/identifier=any(?)&origin=?/RID,identifier,state_stamp,access"
        rows = view.select(query, [it.name.persistent for it in batch], self._origin.rid)
        return {row["identifier"]: row for row in rows}

    def _versions(self, view: Reading, batch: Sequence[Shelved]) -> set[str]:
        query = f"attribute/{model.RECORD}/identifier=any(?)&origin=?/{model.VERSION}/name"
        names = [it.name.persistent for it in batch]
        return {row["name"] for row in view.select(query, names, self._origin.rid)} if names else set()
