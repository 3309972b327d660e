"""Carries out runs: one at a time for each peer, and always with a true report."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from datetime import UTC, datetime

from accession.errors import Conflict, SheafError
from accession.holdings.changes import Outcome
from accession.plain_tables import create_tables
from accession.repository import Repository
from accession.search.tallies import count_new_cards
from accession.state import format_time
from catalog import CatalogError, Catalogs, Client, Writing
from catalog.ids import decode_snapshot, encode_snapshot
from harvest import reports
from harvest.dump.checkpoints import MAIN_LOG
from harvest.dump.drops import PERMIT_TABLE
from harvest.dump.logs import LOG_TABLES
from harvest.dump.publications import PUBLICATION_TABLES, Selection, add_publication
from harvest.dump.trust import TRUST_TABLE
from harvest.errors import GaveUp, SourceError
from harvest.foreign import rework
from harvest.foreign.deletions import settle_deletions
from harvest.foreign.intake import Intake
from harvest.foreign.tables import FOREIGN_TABLES
from harvest.mirrors import mirror_peer
from harvest.peers import PEER_TABLE, change_peer, find_peer
from harvest.reports import RUN_TABLE, Action, Problem, Report, RunStatus
from harvest.run import Run, RunOptions
from harvest.sources import load_kind
from harvest.spares import SPARE_TABLE

WAIT_SECONDS = 30
_WATCH_SECONDS = 0.25


def create_harvest_tables(tx: Writing) -> None:
    for script in (
        PEER_TABLE,
        RUN_TABLE,
        SPARE_TABLE,
        LOG_TABLES,
        PERMIT_TABLE,
        TRUST_TABLE,
        PUBLICATION_TABLES,
        FOREIGN_TABLES,
    ):
        create_tables(tx, script)
    add_publication(tx, MAIN_LOG, Selection())


class Harvester:
    def __init__(self, catalogs: Catalogs, repository: Repository, node_url: str) -> None:
        self._catalogs = catalogs
        self._repository = repository
        self._catalog = repository.catalog
        self._archive = repository.archive
        self._rules = repository.rules
        self._node_url = node_url

    def harvest(self, peer: str, options: RunOptions) -> Report:
        return self._perform(Report(peer), options, self._harvest)

    def confirm_deletions(self, peer: str, options: RunOptions) -> Report:
        return self._rework(peer, Action.CONFIRM, options, lambda it: settle_deletions(it, confirmed=True))

    def remap(self, peer: str, options: RunOptions) -> Report:
        return self._rework(peer, Action.REMAP, options, rework.remap)

    def republish(self, peer: str, options: RunOptions) -> Report:
        return self._rework(peer, Action.REPUBLISH, options, rework.start_passing_on)

    def revert(self, number: int, options: RunOptions) -> Report:
        def undo(intake: Intake) -> None:
            with self._catalog.read() as view:  # by now the run has ended, or is known to have died
                done = reports.find_report(view, number)
                until = decode_snapshot(done.snapshot) if done.snapshot else view.snapshot
            rework.revert(intake, number, decode_snapshot(done.snapshot_before or ""), until)

        with self._catalog.read() as view:
            peer = reports.find_report(view, number).peer
        return self._rework(peer, Action.REVERT, options, undo)

    def is_running(self, peer: str) -> bool:
        with self._catalogs.lock(_lock_name(peer)) as free:
            return not free

    def cancel(self, peer: str) -> None:
        """Returns when the run has stopped. What it had committed stays."""
        with self._catalog.write() as tx:
            find_peer(tx, peer)
            if not self.is_running(peer):
                raise Conflict(f"no run of {peer} is going on")
            reports.ask_to_cancel(tx, peer)
        with self._turn(peer, threading.Event()):
            pass

    def _harvest(self, run: Run) -> None:
        if run.peer.rests_until > time.time():
            until = format_time(datetime.fromtimestamp(run.peer.rests_until, UTC))
            raise SourceError(f"the source has asked not to be called before {until}")
        try:
            load_kind(run.peer.kind).harvest(run)
        finally:
            self._archive.recover()  # removes the copies of what was redacted
        if run.peer.mirror and not run.options.dry_run:
            mirror_peer(run, self._archive)

    def _rework(
        self, peer: str, action: Action, options: RunOptions, work: Callable[[Intake], None]
    ) -> Report:
        with self._catalog.read() as view:
            if not find_peer(view, peer).is_foreign:
                raise Conflict(
                    f"the records of {peer} are signed by their origins, and only they can change them"
                )
        return self._perform(Report(peer, action), options, lambda run: work(Intake(run)))

    def _perform(self, report: Report, options: RunOptions, work: Callable[[Run], None]) -> Report:
        with self._catalog.read() as view:
            find_peer(view, report.peer)
            report.snapshot_before = report.snapshot = encode_snapshot(view.snapshot)
        try:
            with self._turn(report.peer, options.stop):
                self._run(report, options, work)
        except (SheafError, CatalogError) as error:
            report.status = RunStatus.FAILED
            report.problems.insert(0, Problem(error.message))
        return report

    @contextmanager
    def _turn(self, peer: str, stop: threading.Event) -> Iterator[None]:
        deadline = time.monotonic() + WAIT_SECONDS
        while True:
            with self._catalogs.lock(_lock_name(peer)) as held:
                if held:
                    yield
                    return
            if time.monotonic() > deadline or stop.wait(0.1):
                raise Conflict(f"another run of {peer} is still going on")

    def _run(self, report: Report, options: RunOptions, work: Callable[[Run], None]) -> None:
        with self._catalog.write() as tx:
            peer = find_peer(tx, report.peer)
            if not options.dry_run:
                reports.open_report(tx, report)
        rest = None
        with closing(Run(self._repository, self._node_url, peer, options, report)) as run:
            watcher = threading.Thread(target=self._watch, args=[run, report], name="watch", daemon=True)
            watcher.start()
            try:
                work(run)
            except (SheafError, CatalogError) as error:
                run.break_off(error.message)
                rest = error.retry_after if isinstance(error, GaveUp) else None
            _sum_up(report, run)
        watcher.join()
        with self._catalog.write() as tx:
            report.snapshot = encode_snapshot(tx.snapshot)
            if rest:
                change_peer(tx, peer.name, rests_until=time.time() + rest)
            if not options.dry_run:
                count_new_cards(tx)
                reports.close_report(tx, report)
                self._audit(tx, report)

    def _audit(self, tx: Writing, report: Report) -> None:
        """A run that changed nothing is in its peer's list of runs, and not in the trail."""
        counts = {it: getattr(report, it) for it in ("added", "updated", "withdrawn", "refused", "mirrored")}
        if any(counts.values()):
            self._rules.note(
                tx, report.action.value, Client.ANONYMOUS, report.peer, {"run": report.run, **counts}
            )

    def _watch(self, run: Run, report: Report) -> None:
        """Stops the run when its caller says so, or an operator in another process."""
        while not run.stop.wait(_WATCH_SECONDS):
            with suppress(CatalogError), self._catalog.read() as view:
                if run.options.stop.is_set() or reports.is_cancelled(view, report):
                    run.stop.set()


def _lock_name(peer: str) -> str:
    return f"harvest {peer}"


def _sum_up(report: Report, run: Run) -> None:
    counts = run.tally.counts()
    for outcome, count in counts.items():
        setattr(report, outcome.value, count)
    taken = sum(counts.values()) - counts[Outcome.FAILED]
    report.ended = reports.now()
    if run.is_clean:
        report.status = RunStatus.OK
    elif not taken and (run.broke_off or (counts[Outcome.FAILED] and run.peer.is_foreign)):
        report.status = RunStatus.FAILED
    else:
        report.status = RunStatus.PARTIAL
