"""Queues each peer's harvest when it is due, and follows peers as they are added and removed."""

import time
from datetime import UTC, datetime

from apscheduler.schedulers.background import BackgroundScheduler

from catalog import Catalog, Reading
from federation.jobs.queue import enqueue
from federation.jobs.tasks import HARVEST
from federation.jobs.timing import due_after, trigger_of
from harvest.peers import Peer, list_peers
from harvest.reports import last_harvest


class Schedule:
    def __init__(self, holdings: Catalog) -> None:
        self._holdings = holdings
        self._timings: set[tuple[str, float | None, str | None]] = set()
        # By default a tick that is a second late is dropped.
        self._scheduler = BackgroundScheduler(
            timezone=UTC, job_defaults={"misfire_grace_time": None, "coalesce": True}
        )

    def start(self) -> None:
        self._scheduler.start()

    def stop(self) -> None:
        self._scheduler.shutdown(wait=False)

    def follow_peers(self, view: Reading) -> None:
        peers = {
            (peer.name, peer.every, peer.cron): peer
            for peer in list_peers(view)
            if peer.is_scheduled and not peer.paused
        }
        for timing in self._timings - peers.keys():
            self._scheduler.remove_job(timing[0])
            self._timings.remove(timing)
        for timing in peers.keys() - self._timings:
            peer = peers[timing]
            self._scheduler.add_job(
                self._tick, trigger_of(peer), [peer.name], id=peer.name, next_run_time=next_run(view, peer)
            )
            self._timings.add(timing)

    def _tick(self, peer: str) -> None:
        with self._holdings.write() as tx:
            if any(it.name == peer and it.rests_until < time.time() for it in list_peers(tx)):
                enqueue(tx, HARVEST, peer)


def next_run(view: Reading, peer: Peer) -> datetime:
    """Counts from the last run, so that a restart neither skips a harvest nor brings one forward."""
    now = datetime.now(UTC)
    last = last_harvest(view, peer.name)
    if last is None:
        return now if peer.every else due_after(peer, now)
    due = due_after(peer, min(datetime.fromisoformat(last.started), now))
    return max(now, due, datetime.fromtimestamp(peer.rests_until, UTC))
