"""The kinds of job, and the events that call for them."""

import logging
import threading
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass

from accession.errors import NotFound
from accession.events import Event, EventKind
from catalog import Writing
from federation.jobs.queue import enqueue
from federation.mail.delivery import deliver
from federation.mail.spool import MAIL
from federation.node import Node
from harvest.dump import exports
from harvest.reports import RunStatus
from harvest.run import RunOptions

HARVEST = "harvest"
PUBLISH = "publish"
EXPORT = "export"
LARGE_EXPORT_DELAY_SECONDS = 300

log = logging.getLogger("sheaf.jobs")


@dataclass(frozen=True, slots=True)
class Task:
    run: Callable[[Node, str, threading.Event], None]
    at_once: int = 1  # each kind has threads of its own, so slow harvests never hold up publishing


def jobs_for_events(tx: Writing, events: Iterable[Event]) -> None:
    if any(event.kind is not EventKind.RUN_ENDED for event in events):
        enqueue(tx, PUBLISH, after_current=True)


def _harvest(node: Node, peer: str, stop: threading.Event) -> None:
    """A failed run is not retried here: it is reported, and the schedule brings the next."""
    with suppress(NotFound):  # the peer was removed meanwhile
        report = node.harvester.harvest(peer, RunOptions(stop=stop))
        if report.status is not RunStatus.OK:
            log.warning("harvest of %s: %s: %r", peer, report.status, report.problems[0].message)
        elif report.added or report.updated or report.withdrawn:
            log.info(
                "harvest of %s: %d added, %d updated, %d withdrawn",
                peer,
                report.added,
                report.updated,
                report.withdrawn,
            )


def _publish(node: Node, _subject: str, _stop: threading.Event) -> None:
    node.publisher.publish_log()
    with node.holdings.write() as tx:
        enqueue(
            tx, EXPORT, delay=0 if exports.are_cheap(tx) else LARGE_EXPORT_DELAY_SECONDS, after_current=True
        )


def _export(node: Node, _subject: str, _stop: threading.Event) -> None:
    node.publisher.refresh_exports(always=True)


TASKS = {
    HARVEST: Task(_harvest, at_once=16),
    PUBLISH: Task(_publish),
    EXPORT: Task(_export),
    MAIL: Task(lambda node, id, _stop: deliver(node, id), at_once=4),
}
