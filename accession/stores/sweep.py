"""Makes the files that abandoned intents name agree with the catalog."""

import time
from collections.abc import Sequence
from contextlib import suppress

from accession import intents
from accession.errors import SheafError
from accession.holdings.origins import Origin
from accession.names import parse_name
from accession.plain_tables import read_counter, write_counter
from accession.state_files import state_files
from accession.stores.base import Absent, Store
from accession.stores.checks import state_found
from accession.stores.replicas import (
    WAITING_PREFIX,
    Replica,
    ReplicaState,
    select_replicas,
    set_state,
    stores_of_record,
)
from accession.stores.shelf import Shelf, ado_key, state_key, waiting_key
from catalog import Catalog, Reading

REST_SECONDS = 60  # so that commands do not each wait for a remote store that is down


class Sweeper:
    def __init__(self, catalog: Catalog, origin: Origin, shelf: Shelf) -> None:
        self._catalog = catalog
        self._origin = origin
        self._shelf = shelf

    def due(self, view: Reading, *, insist: bool = False) -> list[str]:
        """The stores that have something to be swept."""
        return [
            name
            for name in self._shelf.stores
            if intents.any_abandoned(view, name)
            and (insist or float(read_counter(view, f"store-rests:{name}") or 0) < time.time())
        ]

    def sweep(self, holder: str, *, insist: bool = False) -> None:
        """What a store cannot do now stays noted for later."""
        with self._catalog.read() as view:
            due = self.due(view, insist=insist)
        for name in due:
            try:
                self._sweep_store(holder, self._shelf.reach(name))
            except SheafError:
                with self._catalog.write() as tx:
                    intents.abandon(tx, holder)
                    if self._shelf.stores[name].is_remote:
                        write_counter(tx, f"store-rests:{name}", str(time.time() + REST_SECONDS))

    def _sweep_store(self, holder: str, store: Store) -> None:
        while True:
            with self._catalog.write() as tx:
                intents.fulfil(tx, holder)
                names = intents.adopt(tx, holder, store.name)
            if not names:
                return
            refused = {it for it in names if it.startswith(WAITING_PREFIX)}
            accessions = {it for it in set(names) - refused if parse_name(it).version}
            if refused:
                store.delete([waiting_key(store, it.removeprefix(WAITING_PREFIX)) for it in sorted(refused)])
            if accessions:
                self._settle_ados(store, sorted(accessions))
            self._settle_state_files(store, sorted(set(names) - refused - accessions))
            if refused or accessions:
                store.check_mark()  # a removal from a disk that was unmounted meanwhile has removed nothing

    def _settle_ados(self, store: Store, accessions: Sequence[str]) -> None:
        with self._catalog.read() as view:
            among = f"store = ? AND accession IN ({', '.join('?' * len(accessions))}) AND state <> 'redacted'"
            held = {it.accession: it for it in select_replicas(view, among, [store.name, *accessions])}
        store.discard_partial([ado_key(it) for it in held])
        unwanted = [ado_key(it) for it in accessions if it not in held]
        unwanted += (waiting_key(store, it) for it in accessions if it not in held or held[it].is_archived)
        store.delete(unwanted)
        for replica in held.values():
            if replica.state is ReplicaState.ACCEPTED:
                self._admit(store, replica)

    def _admit(self, store: Store, replica: Replica) -> None:
        name = replica.accession
        waiting, key = waiting_key(store, name), ado_key(name)
        with suppress(Absent):
            store.duplicate(waiting, key)
        state = state_found(store, key, replica.fixity)
        if (
            state is not ReplicaState.GOOD
            and state_found(store, waiting, replica.fixity) is ReplicaState.GOOD
        ):
            raise SheafError(f"the store {store.name} did not give back what was written to {key}")
        with self._catalog.write() as tx:
            set_state(tx, replica, state)
            intents.leave_to_sweep(tx, store.name, [name])  # the waiting file may go only after the commit

    def _settle_state_files(self, store: Store, records: Sequence[str]) -> None:
        with self._catalog.read() as view:
            here = [it for it in records if store.name in stores_of_record(view, it)]
            contents = state_files(view, self._origin, here)
        store.delete([state_key(it) for it in records if it not in contents])
        store.put_small({state_key(record): content for record, content in contents.items()})
