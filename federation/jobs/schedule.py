"""Queues each peer's harvest when it is due: once, however many processes keep the schedule."""

from datetime import UTC, datetime

from accession.plain_tables import read_counter, write_counter
from catalog import Catalog, Reading, Writing
from federation.jobs.queue import enqueue
from federation.jobs.tasks import HARVEST
from federation.jobs.timing import due_after
from harvest.peers import Peer, list_peers, schedule_counter
from harvest.reports import last_harvest

Timing = tuple[str, float | None, str | None]


class Schedule:
    def __init__(self, holdings: Catalog) -> None:
        self._holdings = holdings
        self._due: dict[Timing, datetime] = {}

    def queue_due(self) -> None:
        """Follows peers as they are added, changed and removed."""
        now = datetime.now(UTC)
        with self._holdings.read() as view:
            peers = {
                (it.name, it.every, it.cron): it
                for it in list_peers(view)
                if it.is_scheduled and not it.paused
            }
            self._due = {timing: self._due.get(timing) or next_run(view, it) for timing, it in peers.items()}
        if due := [timing for timing, moment in self._due.items() if moment <= now]:
            with self._holdings.write() as tx:
                following = {timing: _tick(tx, peers[timing]) for timing in due}
            self._due |= following


def _tick(tx: Writing, peer: Peer) -> datetime:
    """Queues a harvest, unless another process has just done so. Gives the time of the next."""
    now, counter = datetime.now(UTC), schedule_counter(peer.name)
    last = datetime.fromtimestamp(float(read_counter(tx, counter) or 0), UTC)
    if last <= now < (following := due_after(peer, last)):
        return following
    if peer.rests_until < now.timestamp():
        enqueue(tx, HARVEST, peer.name)
    write_counter(tx, counter, str(now.timestamp()))
    return due_after(peer, now)


def next_run(view: Reading, peer: Peer) -> datetime:
    """Counts from the last run, so that a restart neither skips a harvest nor brings one forward."""
    now = datetime.now(UTC)
    last = last_harvest(view, peer.name)
    if last is None:
        return now if peer.every else due_after(peer, now)
    due = due_after(peer, min(datetime.fromisoformat(last.started), now))
    return max(now, due, datetime.fromtimestamp(peer.rests_until, UTC))
