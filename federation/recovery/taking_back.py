"""Gathers what a node has lost from its stores, its dump, its peers and places that the operator names."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass, field
from datetime import datetime
from functools import partial
from pathlib import Path

from accession.errors import Invalid, SheafError
from accession.holdings import model
from accession.holdings.changes import Applied, Outcome
from accession.holdings.origins import own_origin
from accession.recovery.exposed import still_exposed
from accession.recovery.files import FileSalvage
from accession.recovery.records import RecordSalvage
from accession.recovery.unchecked import seek_again
from accession.search.tallies import count_new_cards
from accession.stores.base import Store
from accession.stores.fixity import Survey
from accession.stores.replicas import select_replicas
from catalog import Reading
from catalog.ids import snapshot_time
from federation.founding import KEY_FILE
from federation.node import Node
from federation.recovery.places import archive_in, check_places
from federation.recovery.retiring import retire_ids, retire_stamps
from federation.sharing.changes import erase_redacted_copies
from harvest.dump.epochs import raise_epoch
from harvest.dump.index import INDEX_NAME
from harvest.dump.key_file import KeyFile
from harvest.peers import Peer, list_peers
from harvest.recovery import copy_from_nodes, take_back_from_dump
from harvest.reports import Problem, Report
from harvest.run import MAX_PROBLEMS, Run, RunOptions
from harvest.transport.base import shown


@dataclass(slots=True)
class Recovered:
    """It counts records."""

    added: int = 0
    updated: int = 0
    missing_ados: int = 0
    problems: list[Problem] = field(default_factory=list)


def recover(
    node: Node, places: Sequence[str] = (), progress: Callable[[int], None] = lambda _: None
) -> Recovered:
    """Safe to repeat. Nothing is published: until then the dump's folder may be the only copy of a log."""
    return _Recovery(node, check_places(places), progress).run()


class _Recovery:
    def __init__(self, node: Node, places: list[str], progress: Callable[[int], None]) -> None:
        self._node = node
        self._places = places
        self._folders = [Path(it) for it in places if "://" not in it]
        self._progress = progress
        self._result = Recovered()
        self._records = RecordSalvage(node.repository, self._tell)
        self._files = FileSalvage(node.repository, self._tell)

    def run(self) -> Recovered:
        node = self._node
        retire_ids(node)
        retire_stamps(node)  # as far as it can yet, in case this is killed and not run again
        with node.holdings.write() as tx:
            raise_epoch(tx)
            since = snapshot_time(tx.snapshot)
            replaced = own_origin(tx).repository.keys[:-1]  # before the loss, so perhaps for a theft
        self._find_key()
        own, outside = self._own_stores(), [store for it in self._folders if (store := archive_in(it))]
        trusted = own + [it for it in outside if self._was_ours(it)]
        self._each(trusted, self._records.take_stated)
        for peer in self._kept_dumps():
            self._read_dump(peer, is_kept=True)
        for place in self._places:
            if not Path(place).is_dir():
                self._read_dump(Peer(shown(place), place, "dump"), is_kept=False)
        for peer in self._sheaf_peers():
            self._read_dump(peer, is_kept=False, distrusted=replaced)
        self._each(trusted, self._records.take_unstated)
        self._each(own, self._files.note_all)
        self._each(outside, self._files.copy_missing)
        self._ask_peers_for_ados(own)
        retire_stamps(node)
        with node.holdings.write() as tx:
            count_new_cards(tx)
            self._count(tx, since)
            self._report_exposed(tx)
            node.repository.rules.note(tx, "recover", node.operator, node.settings.name)
        with self._reporting("the key"):
            node.signing_key  # noqa: B018 - a log may have told of a later one
        node.repository.archive.recover(insist=True)
        with self._reporting("the drafts and retrievals"):
            erase_redacted_copies(node)
        return self._result

    def _find_key(self) -> None:
        """The lost node may have had a later key than the backup."""
        for folder in [self._node.folder, *self._folders]:
            with suppress(Invalid), self._node.holdings.write() as tx:
                key = KeyFile(folder / KEY_FILE).current(tx)
                with suppress(Invalid):
                    if len(key.successors) <= len(self._node.key_file.announce(tx).successors):
                        continue
                self._node.key_file.install(tx, key)

    def _own_stores(self) -> list[Store]:
        shelf, reached = self._node.repository.archive.shelf, []
        for name in shelf.stores:
            with self._reporting(f"the store {name}"):
                reached.append(shelf.reach(name))
        return reached

    def _was_ours(self, store: Store) -> bool:
        """State files are not signed, so only those of this node's own stores are believed."""
        owner = self._node.repository.archive.shelf.named(None).mark.rpartition(".")[0]
        return any(mark.startswith(f"{owner}.") for mark in store.marks())

    def _kept_dumps(self) -> Iterator[Peer]:
        for folder in [self._node.folder, *self._folders]:
            for top in (folder / "dump", folder):
                for index in [*top.glob(INDEX_NAME), *sorted(top.glob(f"parts/*/{INDEX_NAME}"))]:
                    yield Peer(str(index.parent), str(index), "dump")

    def _sheaf_peers(self) -> list[Peer]:
        with self._node.holdings.read() as view:
            return [it for it in list_peers(view) if not it.is_foreign]

    def _read_dump(self, peer: Peer, *, is_kept: bool, distrusted: Sequence[str] = ()) -> None:
        node, report = self._node, Report(peer.name)
        run = Run(node.repository, node.settings.url, peer, RunOptions(progress=self._progress), report)
        with closing(run), self._reporting(peer.name):
            take_back_from_dump(run, is_kept=is_kept, distrusted=distrusted)
        self._result.problems += report.problems

    def _ask_peers_for_ados(self, stores: list[Store]) -> None:
        node = self._node
        urls = [it for it in self._places if it.startswith(("http://", "https://"))]
        node.repository.stores.from_peers = partial(copy_from_nodes, node.holdings, urls)
        survey = Survey(node.holdings, node.repository.stores, repair=True, pace=lambda _: None)
        with node.holdings.write() as tx:
            seek_again(tx)
        for store in stores:
            sought = "store = ? AND state = 'missing' AND checked = 0 LIMIT 1000"
            while store.name not in survey.report.unreachable:
                with node.holdings.read() as view:
                    replicas = select_replicas(view, sought, [store.name])
                if not replicas:
                    break
                survey.check(store.name, replicas)
        self._result.missing_ados = survey.report.damaged - survey.report.repaired
        for fault in survey.report.faults:
            if fault.error:
                self._problem(f"its ADO was not found: {fault.error}", fault.accession)

    def _report_exposed(self, view: Reading) -> None:
        """Also those that a harvest or a killed recovery has found."""
        told = {(it.record, it.message) for it in self._result.problems}
        exposed = still_exposed(view, self._node.repository.origin)
        self._tell([it for it in exposed if (it.identifier, it.problem) not in told])

    def _count(self, view: Reading, since: datetime) -> None:
        added, changed = (
            view.select(f"aggregate/{model.RECORD}/{column}::gt::?/count:=cnt(*)", since)[0]["count"]
            for column in ("RCT", "RMT")
        )
        self._result.added, self._result.updated = added, changed - added

    def _each(self, stores: list[Store], work: Callable[[Store], None]) -> None:
        for store in stores:
            with self._reporting(store.place):
                work(store)

    @contextmanager
    def _reporting(self, place: str) -> Iterator[None]:
        """One place that fails must not keep the others from being asked."""
        try:
            yield
        except SheafError as error:
            self._problem(f"{place}: {error.message}" + (f" ({error.hint})" if error.hint else ""))

    def _tell(self, applied: Sequence[Applied]) -> None:
        self._progress(len(applied))
        for it in applied:
            if it.outcome is Outcome.FAILED:
                self._problem(it.problem or "", it.identifier)

    def _problem(self, message: str, record: str | None = None) -> None:
        if len(self._result.problems) < MAX_PROBLEMS:
            self._result.problems.append(Problem(message, record))
