"""One change to the ADOs in the stores, under intents that outlive a crash."""

import time
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from pathlib import Path
from typing import NamedTuple

from accession import intents
from accession.bag import Fixity
from accession.errors import Conflict
from accession.names import Name
from accession.stores.replicas import ReplicaState, note_replicas, renew_state_files
from accession.stores.shelf import Shelf, ado_key, waiting_key
from catalog import Catalog, Writing

WAIT_SECONDS = 60


class Placement(NamedTuple):
    name: Name
    fixity: Fixity
    waiting: bool = False  # for review


class Operation:
    """Call `intend` or `hold`, then `place` outside any transaction, then `settle` in the one that counts."""

    def __init__(self, catalog: Catalog, shelf: Shelf, holder: str, staging: Path) -> None:
        self._catalog = catalog
        self._shelf = shelf
        self._holder = holder
        self._intended: dict[Name, str] = {}
        self._placed: dict[Name, Placement] = {}
        self.staging = staging

    def staged(self, name: Name) -> Path:
        return self.staging / f"{name}.tar"

    def intend(self, tx: Writing, stores: Mapping[Name, str | None]) -> None:
        """For new names, which nobody else can be writing. None is the store that takes new ADOs."""
        targets = {store: self._shelf.target(tx, store).name for store in set(stores.values())}
        self._intended = {name: targets[store] for name, store in stores.items()}
        for store, names in self._by_store(self._intended).items():
            intents.note_intents(tx, self._holder, store, map(str, names))

    def hold(self, name: Name, store: str | None = None) -> None:
        """Like `intend`, but waits for any other operation on this ADO in this store."""
        store, deadline = self._shelf.named(store).name, time.monotonic() + WAIT_SECONDS
        while time.monotonic() < deadline:
            with self._catalog.write() as tx:
                if not intents.is_held(tx, store, str(name)):
                    self.intend(tx, {name: store})
                    return
            time.sleep(0.1)
            intents.abandon_dead(self._catalog)
        raise Conflict(f"{name} is being written to the store {store}", "try again later")

    def place(self, placements: Iterable[Placement]) -> None:
        """Moves staged ADOs into their stores."""
        self._placed = {it.name: it for it in placements}
        for store_name, names in self._by_store(self._placed).items():
            store, files = self._shelf.reach(store_name), {}
            for name, fixity, waiting in (self._placed[it] for it in names):
                key = waiting_key(store, str(name)) if waiting else ado_key(str(name))
                files[key] = self.staged(name), fixity
            store.take(files)

    def settle(self, tx: Writing, added: Collection[Name], waiting: Collection[Name] = ()) -> None:
        """Notes these as replicas. Whatever else was placed goes at the sweep."""
        if any(self._placed[it].waiting for it in added) or not all(
            self._placed[it].waiting for it in waiting
        ):
            raise Conflict("the record's access changed during the deposit", "deposit it again")
        self.settle_written(tx, [self._placed[it] for it in (*added, *waiting)])

    def settle_written(self, tx: Writing, written: Collection[Placement]) -> None:
        """Ends the intents, and notes the ADOs that now lie whole in their stores."""
        kept = {it.name: it for it in written}
        if set(map(str, kept)) - set(intents.fulfil(tx, self._holder)):
            raise Conflict("the connection to the database broke during the operation", "try again")
        for store, names in self._by_store(kept).items():
            for waiting, state in ((False, ReplicaState.GOOD), (True, ReplicaState.WAITING)):
                ados = {str(it): kept[it].fixity for it in names if kept[it].waiting == waiting}
                note_replicas(tx, store, ados, state)
            own = [it for it in names if it.repository == self._shelf.own_name and not kept[it].waiting]
            intents.leave_to_sweep(tx, store, (it.persistent for it in own))
            for revision in (it for it in own if it.version != it.original):
                renew_state_files(tx, revision.persistent)  # other stores may have earlier versions
        self._leave(tx, self._intended.keys() - kept.keys())

    def give_up(self, tx: Writing) -> None:
        intents.fulfil(tx, self._holder)
        self._leave(tx, self._intended)

    def _leave(self, tx: Writing, names: Iterable[Name]) -> None:
        for store, left in self._by_store(names).items():
            intents.leave_to_sweep(tx, store, map(str, left))

    def _by_store(self, names: Iterable[Name]) -> dict[str, list[Name]]:
        groups = defaultdict(list)
        for name in names:
            groups[self._intended[name]].append(name)
        return groups
