"""The ADOs and state files in all stores, kept in step with the catalog through crashes.

An operation notes an intent for each ADO that it will write, puts the files in place, and drops the
intents in the transaction that records them. What a commit makes out of date (a state file, a removed
replica) it leaves to the sweep, as does an operation that dies. No transaction waits for a store.
"""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path

from accession import intents
from accession.files import remove_abandoned_folders, scratch_folder
from accession.holdings import model
from accession.holdings.origins import Origin
from accession.names import Name
from accession.stores.handle import Ado
from accession.stores.operation import Operation
from accession.stores.replicas import ReplicaState, drop_replicas, renew_state_files, replicas_of, set_state
from accession.stores.shelf import Shelf
from accession.stores.sweep import Sweeper
from catalog import Catalog, CatalogError, Reading, Writing


class Archive:
    def __init__(self, catalog: Catalog, origin: Origin, node_folder: Path, shelf: Shelf) -> None:
        self._catalog = catalog
        self._staging = node_folder / "staging"
        self._sweeper = Sweeper(catalog, origin, shelf)
        self.shelf = shelf

    def ado(self, accession: str, view: Reading | None = None) -> Ado:
        """Also one that awaits review. It asks no store yet; `Ado.ready` does."""
        if view:
            return self.shelf.handle(accession, replicas_of(view, accession))
        with self._catalog.read() as view:
            return self.ado(accession, view)

    def staging(self) -> AbstractContextManager[Path]:
        """A scratch folder in the node's folder."""
        return scratch_folder(self._staging)

    def clear_staging(self) -> None:
        """Of what killed processes have left."""
        remove_abandoned_folders(self._staging)

    @contextmanager
    def operation(self) -> Iterator[Operation]:
        """For writing ADOs. It ends with a sweep, however it ends."""
        with intents.new_holder(self._catalog) as holder, self.staging() as staging:
            operation, failed = Operation(self._catalog, self.shelf, holder, staging), True
            try:
                yield operation
                failed = False
            finally:
                with suppress(OSError, CatalogError):  # then the next command will
                    with self._catalog.read() as view:
                        unsettled = failed or holder in intents.holders(view)
                    if unsettled:
                        with self._catalog.write() as tx:
                            operation.give_up(tx)
                    self._sweeper.sweep(holder)

    @contextmanager
    def changing(self, name: Name, author: str | None = None) -> Iterator[Writing]:
        """A transaction that changes one record, or ends the review of one ADO. The files follow it."""
        with self._catalog.write(author=author) as tx:
            yield tx
            if name.version:
                follow_review(tx, str(name))
            renew_state_files(tx, name.persistent)
        with suppress(OSError, CatalogError):  # the change holds all the same
            self.recover()

    def needs_recovery(self, view: Reading) -> bool:
        return bool(intents.holders(view) or self._sweeper.due(view))

    def recover(self, *, insist: bool = False) -> None:
        """`insist` also tries the remote stores that failed a moment ago."""
        self.clear_staging()
        intents.abandon_dead(self._catalog)
        with self._catalog.read() as view:
            if not self._sweeper.due(view, insist=insist):
                return
        with intents.new_holder(self._catalog) as holder:
            self._sweeper.sweep(holder, insist=insist)


def follow_review(tx: Writing, accession: str) -> None:
    waiting = [it for it in replicas_of(tx, accession) if it.state is ReplicaState.WAITING]
    if not waiting or tx.sql.rows("SELECT 1 FROM review WHERE ado = ?", [accession]):
        return
    if tx.select(f"attribute/{model.VERSION}/name=?&!ado_sha256::null::/RID", accession):
        for replica in waiting:
            set_state(tx, replica, ReplicaState.ACCEPTED)
            intents.leave_to_sweep(tx, replica.store, [accession])
    else:
        drop_replicas(tx, waiting)
