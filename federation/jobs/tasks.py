"""The kinds of job, and the events that call for them."""

import logging
import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass

from accession.errors import NotFound
from accession.events import Event, EventKind
from catalog import Writing
from catalog.errors import Unavailable
from federation.collections.citations import COLLECTION_DOI, register_collection
from federation.dav.sealing import SEAL_DRAFT, seal_when_quiet
from federation.dois.sync import DOI, queue_changed, send_changes
from federation.jobs.queue import enqueue
from federation.mail.alerts import note_runs
from federation.mail.delivery import deliver
from federation.mail.spool import MAIL
from federation.node import Node
from federation.retrievals.fetching import fulfil
from federation.retrievals.notices import tell_followers
from federation.retrievals.orders import RETRIEVE
from federation.retrievals.reports import REPORT, send_report
from federation.retrievals.staging import clean_up
from federation.reviews.letters import REVIEW, follow_reviews, keep_going
from federation.rules.services import WEBHOOK, call_webhook
from federation.stores.jobs import FIXITY, SWEEP, check_due, queue_due, sweep
from federation.stores.letters import tell_of_damage
from harvest.dump import exports
from harvest.reports import RunStatus, find_report
from harvest.run import RunOptions
from harvest.spares import drop_spares

HARVEST = "harvest"
PUBLISH = "publish"
EXPORT = "export"
RULES = "rules"
LARGE_EXPORT_DELAY_SECONDS = 300
_NOT_IN_THE_DUMP = (
    EventKind.RUN_ENDED,
    EventKind.REVIEW_OPENED,
    EventKind.REVIEW_ENDED,
    EventKind.DAMAGED,
    EventKind.REPAIRED,
)

log = logging.getLogger("sheaf.jobs")


@dataclass(frozen=True, slots=True)
class Task:
    run: Callable[[Node, str, threading.Event], float | None]  # may give the seconds until it goes on
    at_once: int = 1  # each kind has threads of its own, so slow harvests never hold up publishing


def act_on_events(tx: Writing, node: Node, events: Sequence[Event]) -> None:
    """In the transaction that takes them, so that each is acted on once."""
    if any(event.kind not in _NOT_IN_THE_DUMP for event in events):
        enqueue(tx, PUBLISH, after_current=True)
    note_runs(tx, node.settings, events)
    for follow in (tell_followers, follow_reviews, queue_changed, tell_of_damage):
        follow(tx, node, events)


def chores(node: Node) -> dict[str, Callable[[], None]]:
    """These only read unless something is due, so they need no rows in the queue."""
    return {
        "the lifting of embargoes": node.repository.lift_embargoes,
        "the removal of expired uploads": node.uploads.remove_expired,
        "the removal of expired drafts": node.blobs.remove_expired,
        "the removal of staged files": lambda: clean_up(node),
        "the removal of parked files": node.depot.sweep,
        "the removal of spare segments": lambda: drop_spares(node.holdings),
        "the removal of scratch folders": node.repository.archive.clear_staging,
        "the removal of rejected ADOs": node.repository.reviews.drop_expired,
        "the look at the stores": lambda: queue_due(node),
        "the look for rules that are due": lambda: _queue_rules(node),
    }


def _queue_rules(node: Node) -> None:
    rules = node.repository.rules
    rules.finish()
    rules.runner.recover()
    if rules.runner.queue_periodic():
        with node.holdings.write() as tx:
            enqueue(tx, RULES)


def _run_rules(node: Node, _subject: str, _stop: threading.Event) -> float | None:
    return 0 if node.repository.rules.runner.run_due() else None


def _harvest(node: Node, peer: str, stop: threading.Event) -> None:
    """A failed run is reported, and the schedule brings the next. One that lost the database is retried."""
    with suppress(NotFound):  # the peer was removed meanwhile
        report = node.harvester.harvest(peer, RunOptions(stop=stop))
        facts = {"action": "run", "peer": peer, "run": report.run, "status": report.status.value}
        facts |= {it: getattr(report, it) for it in ("added", "updated", "withdrawn", "unchanged", "failed")}
        if report.status is RunStatus.OK:
            log.info("", extra=facts)
        else:
            log.warning("%s", report.problems[0].message, extra=facts)
            with node.holdings.read() as view:
                if report.run and find_report(view, report.run).status is RunStatus.RUNNING:
                    raise Unavailable(report.problems[0].message)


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
    MAIL: Task(deliver, at_once=4),
    RETRIEVE: Task(fulfil, at_once=4),
    REPORT: Task(send_report, at_once=4),
    SEAL_DRAFT: Task(seal_when_quiet, at_once=2),
    REVIEW: Task(keep_going),
    FIXITY: Task(check_due, at_once=2),
    SWEEP: Task(sweep),
    DOI: Task(send_changes, at_once=2),
    COLLECTION_DOI: Task(register_collection),
    RULES: Task(_run_rules),
    WEBHOOK: Task(lambda node, id, stop: call_webhook(node.holdings, id, stop), at_once=4),
}
