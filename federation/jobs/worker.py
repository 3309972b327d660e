"""The server's background loop: turns events into jobs, and runs the jobs that are due."""

import logging
import threading
import time
from collections import deque
from collections.abc import Callable
from types import TracebackType
from typing import Self

from accession.audit import through
from accession.events import has_events, take_events
from accession.rules.tasks import bring_retries_forward
from federation.errors import EXPECTED, failure_of
from federation.jobs import queue
from federation.jobs.schedule import Schedule
from federation.jobs.tasks import PUBLISH, TASKS, act_on_events, chores
from federation.mail.alerts import StalenessWatch
from federation.node import Node

POLL_SECONDS = 0.2
CHORE_SECONDS = 2
STOP_SECONDS = 3

log = logging.getLogger("sheaf.jobs")


class Worker:
    def __init__(self, node: Node, holder: str) -> None:
        """`holder` names this process in its leases, and is the same after a restart."""
        self._node = node
        self._holder = holder
        self._schedule = Schedule(node.holdings)
        self._staleness = StalenessWatch(node.holdings, node.settings)
        self._stop = threading.Event()
        self._loop = threading.Thread(target=self._keep_going, name="jobs", daemon=True)
        self._running: dict[threading.Thread, queue.Job] = {}
        self._ended: deque[threading.Thread] = deque()
        self._job_ended = threading.Event()
        self._outcomes: list[str | None] | None = None  # kept only while draining
        self._renewed = time.monotonic()
        self._next_chores = 0.0

    def __enter__(self) -> Self:
        with self._node.holdings.write() as tx:
            queue.release_all(tx, self._holder)
            queue.enqueue(tx, PUBLISH)
        self._schedule.start()
        self._loop.start()
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        """A job that does not end in time dies with the process, and runs again later."""
        self._stop.set()
        self._loop.join(STOP_SECONDS)
        self._schedule.stop()
        deadline = time.monotonic() + STOP_SECONDS
        for thread in list(self._running):
            thread.join(max(0, deadline - time.monotonic()))

    def drain(self, *, retry: bool) -> tuple[int, list[str]]:
        """Without a server: works until nothing is due. Gives the number of jobs done, and the errors."""
        self._outcomes = outcomes = list[str | None]()
        if retry:
            with self._node.holdings.write() as tx:
                queue.bring_forward(tx, TASKS)
                bring_retries_forward(tx)
        outcomes += filter(None, (_attempt(*it) for it in chores(self._node).items()))
        while self._start_due_jobs():
            while self._running:
                self._renew_leases()
                next(iter(self._running)).join(POLL_SECONDS)
                self._forget_ended()
        return outcomes.count(None), [it for it in outcomes if it]

    def _keep_going(self) -> None:
        pause = 0.0
        while not self._stop.is_set():
            self._job_ended.wait(pause)  # or a thousand letters would take a poll each
            self._job_ended.clear()
            if _attempt("the job loop", self._step):
                self._stop.wait(5)
            pause = POLL_SECONDS

    def _forget_ended(self) -> None:
        while self._ended:
            self._running.pop(self._ended.popleft(), None)

    def _step(self) -> None:
        self._forget_ended()
        self._renew_leases()
        self._do_chores()
        with self._node.holdings.read() as view:
            self._schedule.follow_peers(view)
            events, due = has_events(view), queue.kinds_due(view)
        if not events and not any(self._room(kind) for kind in due & TASKS.keys()):
            return
        self._start_due_jobs()

    def _start_due_jobs(self) -> bool:
        """Whether there was anything to do."""
        with self._node.holdings.write() as tx:
            act_on_events(tx, self._node, events := take_events(tx))
            jobs = [job for kind in TASKS for job in queue.claim(tx, kind, self._holder, self._room(kind))]
        for job in jobs:
            thread = threading.Thread(target=self._run, args=[job], name=job.kind, daemon=True)
            self._running[thread] = job
            thread.start()
        return bool(events or jobs)

    def _do_chores(self) -> None:
        if time.monotonic() < self._next_chores:
            return
        self._next_chores = time.monotonic() + CHORE_SECONDS
        _attempt("the look for stale sources", self._staleness.look)
        for what, chore in chores(self._node).items():
            _attempt(what, chore)

    def _room(self, kind: str) -> int:
        return TASKS[kind].at_once - sum(job.kind == kind for job in self._running.values())

    def _renew_leases(self) -> None:
        if self._running and time.monotonic() - self._renewed > queue.LEASE_SECONDS / 3:
            with self._node.holdings.write() as tx:
                queue.renew(tx, self._running.values())
            self._renewed = time.monotonic()

    def _run(self, job: queue.Job) -> None:
        pause: list[float | None] = []
        error = _attempt(
            f"the job {job.kind}",
            lambda: pause.append(TASKS[job.kind].run(self._node, job.subject, self._stop)),
        )

        def settle() -> None:
            with self._node.holdings.write() as tx:
                if error or self._stop.is_set():
                    queue.retry_later(tx, job, error or "the server stopped")
                else:
                    queue.finish(tx, job, *pause)

        _attempt("the job queue", settle)
        if self._outcomes is not None:
            self._outcomes.append(error)
        self._ended.append(threading.current_thread())
        self._job_ended.set()


def _attempt(what: str, work: Callable[[], None]) -> str | None:
    """Logs and returns what went wrong. The background must outlive a full disk or a database restart."""
    try:
        with through("job"):
            work()
    except EXPECTED as error:
        log.error("%s failed: %s", what, message := failure_of(error).message)
        return message
    except Exception as error:
        log.exception("%s failed", what)
        return repr(error)
    return None
