"""The server's background loop: turns events into jobs, and runs the jobs that are due."""

import logging
import threading
import time
from collections import deque
from collections.abc import Callable
from types import TracebackType
from typing import Self

from accession.events import has_events, take_events
from accession.rules.tasks import bring_retries_forward
from catalog import Writing
from federation.cluster.follower import DumpFollower
from federation.jobs import queue
from federation.jobs.memory import release_freed_memory
from federation.jobs.outages import Chores, attempt, write_patiently
from federation.jobs.schedule import Schedule
from federation.jobs.tasks import LARGE_EXPORT_DELAY_SECONDS, PUBLISH, TASKS, act_on_events, chores
from federation.mail.alerts import StalenessWatch
from federation.node import Node

POLL_SECONDS = 0.2
CHORE_SECONDS = 2

log = logging.getLogger("sheaf.jobs")


class Worker:
    def __init__(self, node: Node, holder: str) -> None:
        """`holder` names this process in its leases, and is the same after a restart."""
        self._node = node
        self._holder = holder
        self._schedule = Schedule(node.holdings)
        self._chores = Chores()
        self._stop = threading.Event()
        self._loops: list[threading.Thread] = []
        self._running: dict[threading.Thread, queue.Job] = {}
        self._ended: deque[threading.Thread] = deque()
        self._job_ended = threading.Event()
        self._outcomes: list[str | None] | None = None  # kept only while draining
        self._renewed = time.monotonic()
        self._takes_over_from = 0.0

    def __enter__(self) -> Self:
        node = self._node
        with node.holdings.write() as tx:
            queue.release_all(tx, self._holder)
            queue.enqueue(tx, PUBLISH)
        staleness = StalenessWatch(node.holdings, node.settings)
        self._start(self._keep_going)
        # Apart from the jobs, whose leases must not wait for a slow store.
        self._start(self._repeat, {"the look for stale sources": staleness.look, **chores(node)})
        self._start(self._repeat, {"the release of freed memory": release_freed_memory})
        if node.settings.database:
            follower = DumpFollower(node, LARGE_EXPORT_DELAY_SECONDS)
            self._start(self._repeat, {"the copy of the dump": follower.follow_log})
            self._start(self._repeat, {"the copy of the exports": follower.follow_exports})
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        """A job that does not end in time dies with the process, and runs again later."""
        deadline = time.monotonic() + self._node.settings.stop_seconds
        self._stop.set()
        for loop in self._loops:
            loop.join(max(0, deadline - time.monotonic()))
        self._wait_for_jobs(lambda: time.monotonic() < deadline)

    def drain(self, *, retry: bool) -> tuple[int, list[str]]:
        """Without a server: works until nothing is due. Gives the number of jobs done, and the errors."""
        self._outcomes = outcomes = list[str | None]()
        if retry:
            with self._node.holdings.write() as tx:
                queue.bring_forward(tx, TASKS)
                bring_retries_forward(tx)
        outcomes += filter(None, (self._chores.attempt(*it) for it in chores(self._node).items()))
        while self._start_due_jobs():
            self._wait_for_jobs(lambda: True)
        return outcomes.count(None), [it for it in outcomes if it]

    def _start(self, loop: Callable[..., None], *arguments: object) -> None:
        self._loops.append(threading.Thread(target=loop, args=arguments, name="jobs", daemon=True))
        self._loops[-1].start()

    def _repeat(self, works: dict[str, Callable[[], None]]) -> None:
        while not self._stop.is_set():
            for what, work in works.items():
                self._chores.attempt(what, work)
            self._stop.wait(CHORE_SECONDS)

    def _keep_going(self) -> None:
        while not self._stop.is_set():
            if self._chores.attempt("the job loop", self._step):
                # If the database was away, the others could not renew their leases either.
                self._takes_over_from = time.monotonic() + queue.LEASE_SECONDS / 2
                self._stop.wait(1)
            self._job_ended.wait(POLL_SECONDS)  # or a thousand letters would take a poll each
            self._job_ended.clear()

    def _wait_for_jobs(self, has_time: Callable[[], bool]) -> None:
        while self._running and has_time():
            self._chores.attempt("the job loop", self._renew_leases)
            next(iter(self._running)).join(POLL_SECONDS)
            self._forget_ended()

    def _forget_ended(self) -> None:
        while self._ended:
            self._running.pop(self._ended.popleft(), None)

    def _step(self) -> None:
        self._forget_ended()
        self._renew_leases()
        self._schedule.queue_due()
        with self._node.holdings.read() as view:
            events, due = has_events(view), queue.kinds_due(view)
        if events or any(self._room(kind) for kind in due & TASKS.keys()):
            self._start_due_jobs()

    def _start_due_jobs(self) -> bool:
        """Whether there was anything to do."""
        take_over = time.monotonic() >= self._takes_over_from
        with self._node.holdings.write() as tx:
            if self._stop.is_set():
                return False
            queue.renew(tx, self._running.values())  # the wait for the turn may have outlasted them
            act_on_events(tx, self._node, events := take_events(tx))
            jobs = [
                job
                for kind in sorted(queue.kinds_due(tx) & TASKS.keys())
                for job in queue.claim(tx, kind, self._holder, self._room(kind), take_over=take_over)
            ]
        for job in jobs:
            thread = threading.Thread(target=self._run, args=[job], name=job.kind, daemon=True)
            self._running[thread] = job
            thread.start()
        return bool(events or jobs)

    def _room(self, kind: str) -> int:
        return TASKS[kind].at_once - sum(job.kind == kind for job in self._running.values())

    def _renew_leases(self) -> None:
        if self._running and time.monotonic() - self._renewed > queue.LEASE_SECONDS / 3:
            with self._node.holdings.write() as tx:
                queue.renew(tx, self._running.values())
            self._renewed = time.monotonic()

    def _run(self, job: queue.Job) -> None:
        pause: list[float | None] = []
        started, run = time.monotonic(), TASKS[job.kind].run
        error = attempt(f"the job {job.kind}", lambda: pause.append(run(self._node, job.subject, self._stop)))
        outcome = "stopped" if self._stop.is_set() else "failed" if error else "done"

        def settle(tx: Writing) -> None:
            if outcome == "stopped":
                queue.hand_back(tx, job)
            elif error:
                queue.retry_later(tx, job, error)
            else:
                queue.finish(tx, job, *pause)

        facts = {"action": "job", "kind": job.kind, "subject": job.subject, "attempt": job.attempts}
        facts |= {"outcome": outcome, "seconds": round(time.monotonic() - started, 3)}
        log.log(logging.ERROR if outcome == "failed" else logging.INFO, "%s", error or "", extra=facts)
        self._chores.attempt(
            "the job queue", lambda: write_patiently(self._node.holdings, settle, self._stop)
        )
        if self._outcomes is not None:
            self._outcomes.append(error)
        self._ended.append(threading.current_thread())
        self._job_ended.set()
