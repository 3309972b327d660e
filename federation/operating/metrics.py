"""`/metrics` for Prometheus. No label holds a name of a user, record or peer, or anything a caller chose."""

import asyncio
import logging
import time
from collections import Counter as Tally
from collections.abc import AsyncIterator, Iterator, Mapping
from contextlib import suppress

from aiohttp import web
from prometheus_client import CollectorRegistry, Counter, Histogram, ProcessCollector, generate_latest
from prometheus_client.core import GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from accession.errors import Forbidden, require_account
from accession.holdings.model import ADMINS
from accession.search.tallies import count_public
from accession.stores.replicas import count_bad
from catalog import CatalogError, Reading
from federation.callers import comes_from
from federation.jobs.tasks import TASKS
from federation.node import Node
from federation.requests import NODE, caller
from federation.status import standing_of
from harvest.peers import list_peers
from harvest.reports import RunStatus

_CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"
_BUCKETS = (0.005, 0.025, 0.1, 0.25, 1, 2.5, 10, 60)
_REGISTRY = web.AppKey("metrics", CollectorRegistry)


class _Events(logging.Handler):
    """Counts what this process logs, so that the log and the metrics cannot disagree."""

    def __init__(self, registry: CollectorRegistry) -> None:
        super().__init__()

        def counter(name: str, text: str, *labels: str) -> Counter:
            return Counter(f"sheaf_{name}", text, labels, registry=registry)

        self._requests = counter("http_requests", "Requests answered.", "method", "route", "status")
        self._jobs = counter("job_attempts", "Attempts at jobs.", "kind", "outcome")
        self._runs = counter("harvest_runs", "Scheduled harvests that have ended.", "status")
        self._seconds = Histogram(
            "sheaf_http_request_duration_seconds",
            "Time until the last byte of the reply.",
            ["route"],
            buckets=_BUCKETS,
            registry=registry,
        )
        for status in (RunStatus.OK, RunStatus.PARTIAL, RunStatus.FAILED):
            self._runs.labels(status.value)

    def emit(self, record: logging.LogRecord) -> None:
        match vars(record):
            case {"method": method, "route": route, "status": status, "seconds": seconds}:
                self._requests.labels(method, route, status).inc()
                self._seconds.labels(route).observe(seconds)
            case {"action": "job", "kind": kind, "outcome": outcome}:
                self._jobs.labels(kind, outcome).inc()
            case {"action": "run", "status": status}:
                self._runs.labels(status).inc()


class _Holdings(Collector):
    """What the database says at each scrape. No query here grows with the number of records."""

    def __init__(self, node: Node) -> None:
        self._node = node

    def collect(self) -> Iterator[Metric]:
        gauges: list[Metric] = []
        with suppress(CatalogError), self._node.holdings.read() as view:
            gauges = [
                _gauge("records", "Live records that anybody may see.", count_public(view)),
                _gauge(
                    "bad_replicas",
                    "Replicas that failed their last check.",
                    count_bad(view, self._node.repository.stores.shelf.stores),
                    "state",
                ),
                *_jobs(view),
                *_peers(view),
            ]
        yield _gauge("database_up", "Whether the database answers.", int(bool(gauges)))
        yield from gauges


def mount(app: web.Application) -> None:
    app.router.add_get("/metrics", _answer)
    app.cleanup_ctx.append(_measuring)


async def _measuring(app: web.Application) -> AsyncIterator[None]:
    registry = app[_REGISTRY] = CollectorRegistry()
    ProcessCollector(registry=registry)
    registry.register(_Holdings(app[NODE]))
    logging.getLogger("sheaf").addHandler(events := _Events(registry))
    yield
    logging.getLogger("sheaf").removeHandler(events)


async def _answer(request: web.Request) -> web.Response:
    if not comes_from(request, request.app[NODE].settings.metrics_from):
        require_account(client := await caller(request))
        if ADMINS not in client.attributes:
            raise Forbidden("the metrics are for admins, and for the networks in the setting `metrics_from`")
    body = await asyncio.to_thread(generate_latest, request.app[_REGISTRY])
    return web.Response(body=body, headers={"Content-Type": _CONTENT_TYPE, "Cache-Control": "no-store"})


def _jobs(view: Reading) -> Iterator[Metric]:
    state = "CASE WHEN holder IS NOT NULL THEN 'running' WHEN error IS NULL THEN 'waiting' ELSE 'failed' END"
    rows = view.sql.rows(f"SELECT kind, {state}, count(*), min(due) FROM job GROUP BY 1, 2")
    counts = {(kind, state): count for kind, state, count, _ in rows}
    jobs = GaugeMetricFamily("sheaf_jobs", "Jobs in the queue.", labels=["kind", "state"])
    for kind in TASKS:
        for state in ("waiting", "running", "failed"):
            jobs.add_metric([kind, state], counts.get((kind, state), 0))
    yield jobs
    late = max([0, *(time.time() - due for *_, due in rows)])
    yield _gauge("job_delay_seconds", "How long the most overdue job has been due.", late)


def _peers(view: Reading) -> Iterator[Metric]:
    standings = [(peer, standing_of(view, peer)) for peer in list_peers(view)]
    last = Tally({"none": 0} | {it.value: 0 for it in RunStatus})
    last.update(it.last.status.value if it.last else "none" for _, it in standings)
    yield _gauge("peers", "Peers, by how their last harvest ended.", last, "last_run")
    followed = [it for peer, it in standings if peer.is_scheduled and not peer.paused]
    yield _gauge("stale_peers", "Scheduled peers that are stale.", sum(it.stale for it in followed))
    age = max([0, *(time.time() - it.succeeded.timestamp() for it in followed if it.succeeded)])
    yield _gauge("harvest_age_seconds", "The longest time since a scheduled peer's last success.", age)


def _gauge(name: str, text: str, value: float | Mapping[str, int], label: str = "") -> Metric:
    if not isinstance(value, Mapping):
        return GaugeMetricFamily(f"sheaf_{name}", text, value)
    family = GaugeMetricFamily(f"sheaf_{name}", text, labels=[label])
    for key, count in value.items():
        family.add_metric([key], count)
    return family
