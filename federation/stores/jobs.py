"""The periodic check of each store, and the sweep of what crashes and outages have left."""

import threading
import time

from accession.stores.fixity import Survey, due_replicas
from catalog import Reading
from federation.jobs.queue import enqueue
from federation.node import Node
from federation.stores.letters import note_reach
from harvest.errors import Stopped

FIXITY = "fixity"
SWEEP = "sweep"
_DOWN_SECONDS = 300
_SWEEP_SECONDS = 10
_LEAST_CHARGE = 64 << 10  # a small file still costs a seek or a request


def queue_due(node: Node) -> None:
    with node.holdings.read() as view:
        wanted = {(FIXITY, name) for name in node.repository.stores.shelf.stores if _is_due(view, node, name)}
        if node.repository.archive.needs_recovery(view):
            wanted.add((SWEEP, ""))
        if wanted:
            wanted -= set(
                view.sql.rows("SELECT kind, subject FROM job WHERE kind IN (?, ?)", [FIXITY, SWEEP])
            )
    if wanted:
        with node.holdings.write() as tx:
            for kind, subject in wanted:
                enqueue(tx, kind, subject)


def check_due(node: Node, store: str, stop: threading.Event) -> float | None:
    """Checks one batch. Gives the seconds until the next, if more are due."""
    settings = node.settings.fixity
    if not settings.every_days or store not in node.repository.stores.shelf.stores:
        return None
    with node.holdings.read() as view:
        due = due_replicas(view, store, settings.every_days * 86_400)
    throttle = Throttle(settings.mib_per_second * 2**20, stop)
    survey = Survey(node.holdings, node.repository.stores, repair=settings.repair, pace=throttle.take)
    try:
        survey.check(store, due)
    except Stopped:
        return None
    with node.holdings.write() as tx:
        note_reach(tx, node.settings, store, survey.report.unreachable.get(store))
        if survey.report.unreachable:
            return _DOWN_SECONDS
        unpaid = sum(max(_LEAST_CHARGE - it.size, 0) for it in due)
        return unpaid / throttle.rate if _is_due(tx, node, store) else None


def sweep(node: Node, _subject: str, _stop: threading.Event) -> float | None:
    node.repository.archive.recover()
    with node.holdings.read() as view:
        return _SWEEP_SECONDS if node.repository.archive.needs_recovery(view) else None


class Throttle:
    """Holds several threads to one rate, in bytes a second."""

    def __init__(self, rate: float, stop: threading.Event) -> None:
        self.rate = rate
        self._stop = stop
        self._lock = threading.Lock()
        self._paid_until = time.monotonic()

    def take(self, amount: int) -> None:
        with self._lock:
            now = time.monotonic()
            self._paid_until = until = max(self._paid_until, now - 1) + amount / self.rate
        if self._stop.wait(max(until - now, 0)):
            raise Stopped


def _is_due(view: Reading, node: Node, store: str) -> bool:
    days = node.settings.fixity.every_days
    return bool(days and due_replicas(view, store, days * 86_400, limit=1))
