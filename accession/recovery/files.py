"""Matches the ADOs in a store with the holdings: notes those in the node's stores, and copies in others."""

from contextlib import suppress
from typing import Any

from accession.bag import Fixity
from accession.copies import OWN, Copy, note_copies, own_copies
from accession.errors import Damaged
from accession.holdings import model
from accession.holdings.changes import Applied, Outcome
from accession.intents import any_for, leave_to_sweep
from accession.names import parse_name
from accession.plain_tables import take_stamps
from accession.recovery.listing import Shelved, shelved_in
from accession.recovery.records import Tell
from accession.recovery.unchecked import note_found
from accession.repository import Repository
from accession.state import Access
from accession.stores.base import Store, verified
from accession.stores.operation import Placement
from accession.stores.replicas import renew_state_files, replicas_of
from catalog import Reading, Writing

Row = dict[str, Any]


class FileSalvage:
    def __init__(self, repository: Repository, tell: Tell) -> None:
        self._catalog = repository.catalog
        self._archive = repository.archive
        self._origin = repository.origin
        self._tell = tell

    def note_all(self, store: Store) -> None:
        """Of one of the node's stores. What was redacted meanwhile goes at the next sweep."""
        for batch in shelved_in(store):
            with self._catalog.write() as tx:
                for shelved, version in self._known(tx, batch):
                    name = version["name"]
                    if not version["ado_sha256"]:
                        if version["redacted_at"]:
                            leave_to_sweep(tx, store.name, [name])
                    elif not any(it.store == store.name and it.is_good for it in replicas_of(tx, name)):
                        note_found(tx, store.name, name, Fixity(version["ado_size"], version["ado_sha256"]))
                        self._note_mirror(tx, name, version["ado_sha256"])
                        renew_state_files(tx, shelved.name.persistent)
            self._note_strays(store, batch)

    def _note_strays(self, store: Store, batch: list[Shelved]) -> None:
        """Copies of versions that no log in reach tells of. Unnoted, they would outlive a later redaction."""
        with self._catalog.read() as view:
            strays = [
                (shelved, name)
                for shelved in batch
                if shelved.name.repository != self._origin.repository.name
                for name in shelved.sizes
                if not any_for(view, name) and all(it.store != store.name for it in replicas_of(view, name))
            ]
        found: dict[str, Fixity] = {}
        for shelved, name in strays:
            with suppress(Damaged):  # it has been removed meanwhile
                found[name] = shelved.fixity(name)
        if found:
            with self._catalog.write() as tx:
                for name, fixity in found.items():
                    note_found(tx, store.name, name, fixity)
                    self._note_mirror(tx, name, fixity.sha256)

    def copy_missing(self, store: Store) -> None:
        """From a store that is not the node's, and stays as it is."""
        for batch in shelved_in(store):
            with self._catalog.read() as view:
                wanted = [it for it in self._known(view, batch) if self._is_wanted(it[1])]
            for shelved, version in wanted:
                with suppress(Damaged):
                    self._archive.ado(version["name"]).ready()
                    continue
                try:
                    self._copy(shelved, version)
                except Damaged as error:
                    self._tell([Applied(shelved.name.persistent, Outcome.FAILED, error.message)])

    def _copy(self, shelved: Shelved, version: Row) -> None:
        name, fixity = parse_name(version["name"]), Fixity(version["ado_size"], version["ado_sha256"])
        with self._archive.operation() as operation:
            operation.hold(name)
            with operation.staged(name).open("wb") as out:
                out.writelines(
                    verified(shelved.ado(str(name)).chunks(), fixity, f"{name} in {shelved.store.place}")
                )
            operation.place([Placement(name, fixity)])
            with self._catalog.write() as tx:
                operation.settle(tx, [name])
                self._note_mirror(tx, str(name), fixity.sha256)

    def _is_wanted(self, version: Row) -> bool:
        """A node makes copies of others' files only while they are open."""
        return bool(version["ado_sha256"]) and (
            version["origin"] == self._origin.rid or version["access"] == Access.PUBLIC
        )

    def _note_mirror(self, tx: Writing, name: str, sha256: str) -> None:
        if parse_name(name).repository != self._origin.repository.name and not own_copies(tx, [name]):
            note_copies(tx, OWN, [Copy(name, sha256, take_stamps(tx, 1)[0], held=True)])

    def _known(self, view: Reading, batch: list[Shelved]) -> list[tuple[Shelved, Row]]:
        """The versions whose ADOs lie there, as far as their sizes tell."""
        shelved = {name: it for it in batch for name in it.sizes}
        query = f"attribute/V:={model.VERSION}/name=any(?)/R:={model.RECORD}/!state=set-aside/$V"
        columns = "R:origin,R:access,name,ado_size,ado_sha256,redacted_at"
        rows = view.select(f"{query}/{columns}", list(shelved)) if shelved else []
        return [
            (shelved[row["name"]], row)
            for row in rows
            if row["ado_size"] in (None, shelved[row["name"]].sizes[row["name"]])
        ]
