"""One run on one peer, as its source sees it: batches to commit, and problems to report."""

import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import cached_property

from accession.holdings.changes import Applied, Change, Outcome, apply_changes
from accession.holdings.origins import Origin
from accession.repository import Repository
from accession.rules.arrivals import admit
from catalog import Writing
from harvest.errors import Stopped
from harvest.peers import Peer
from harvest.pipeline import Cores
from harvest.reports import Problem, Report
from harvest.tally import Tally
from harvest.transport.fetcher import Fetcher

MAX_PROBLEMS = 10_000
MAX_REPAIRS = 1_000
MAX_MESSAGE_CHARACTERS = 1_000


class _Rehearsed(Exception):
    """Rolls back the batch of a dry run."""


@dataclass(frozen=True, slots=True)
class RunOptions:
    full: bool = False  # read everything again, and apply the differences
    dry_run: bool = False
    progress: Callable[[int], None] = lambda records: None
    stop: threading.Event = field(default_factory=threading.Event)


class Run:
    def __init__(
        self,
        repository: Repository,
        node_url: str,
        peer: Peer,
        options: RunOptions,
        report: Report,
    ) -> None:
        self.repository = repository
        self.catalog = repository.catalog
        self._rules = repository.rules
        self.node_url = node_url
        self.peer = peer
        self.options = options
        self.stop = threading.Event()
        self.tally = Tally()
        self.cores = Cores()
        self.broke_off = False  # the peer's own records could not be read to the end
        self.would_leave: dict[str, bool] = {}  # a dry run's deletions, each with whether it is by absence
        self._report = report
        self._uncommitted: list[tuple[Origin, Sequence[Applied]]] = []

    @cached_property
    def fetcher(self) -> Fetcher:
        return Fetcher(self.peer.endpoint, self.stop)

    @property
    def is_clean(self) -> bool:
        return not self._report.problems

    @contextmanager
    def batch(self) -> Iterator[Writing]:
        """Records, index and cursor commit together, and count only once they have."""
        if self.stop.is_set():
            raise Stopped
        self._uncommitted = []
        with self._rules.operation(), suppress(_Rehearsed), self.catalog.write() as tx:
            yield tx
            if self.options.dry_run:
                raise _Rehearsed
        for origin, applied in self._uncommitted:
            self._count(origin, applied)

    def apply(
        self,
        tx: Writing,
        origin: Origin,
        changes: Sequence[Change],
        via: Sequence[str] = (),
        *,
        passed_on: bool = True,
    ) -> set[str]:
        """Gives the identifiers of the records that the operator's rules have refused."""
        changes, refused, tickets = admit(self._rules, tx, origin, changes)
        applied = apply_changes(tx, origin, changes, via, passed_on=passed_on)
        if tickets and not self.options.dry_run:
            new = {it.identifier for it in applied if it.outcome not in (Outcome.UNCHANGED, Outcome.FAILED)}
            self._rules.record(tx, *(it for it in tickets if it.name in new), audited=False)
        self.note(origin, [*applied, *(Applied(it, Outcome.REFUSED) for it in refused)])
        return set(refused)

    def note(self, origin: Origin, applied: Sequence[Applied]) -> None:
        """Outcomes of the batch under way."""
        self._uncommitted.append((origin, applied))

    def note_repairs(self, repairs: Sequence[str]) -> None:
        """Faults of the source that cost no record. They do not change the run's status."""
        self._report.repairs += map(_fit, repairs[: MAX_REPAIRS - len(self._report.repairs)])

    def problem(self, message: str, record: str | None = None) -> None:
        if len(self._report.problems) < MAX_PROBLEMS:
            self._report.problems.append(Problem(_fit(message), record))

    def forgive(self, origin: Origin, identifiers: set[str]) -> None:
        """These records failed earlier in the run, and have come again."""
        self.tally.forgive(origin.key, identifiers)
        self._report.problems = [it for it in self._report.problems if it.record not in identifiers]

    def count_copy(self) -> None:
        self._report.mirrored += 1

    def hold(self, deletions: int, message: str) -> None:
        self._report.held = deletions
        self.problem(message)

    def break_off(self, message: str) -> None:
        self.broke_off = True
        self._report.problems.insert(0, Problem(_fit(message)))

    def close(self) -> None:
        self.stop.set()
        if "fetcher" in vars(self):
            self.fetcher.close()
        self.cores.close()
        self.tally.close()

    def _count(self, origin: Origin, applied: Sequence[Applied]) -> None:
        self.tally.add(origin.key, applied)
        for it in applied:
            if it.problem:
                self.problem(it.problem, None if it.identifier == it.problem else it.identifier)
            elif self.options.dry_run:
                self._report.note_change(it)
        self.options.progress(len(applied))


def _fit(message: str) -> str:
    """A source's words can be of any length, and need not be Unicode."""
    return message[:MAX_MESSAGE_CHARACTERS].encode(errors="replace").decode()
