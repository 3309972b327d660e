"""Whether the stated policy holds now, and whether past operations kept the rules that are in force today."""

import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from typing import Any

from accession import audit
from accession.collections.attributes import attributes_of
from accession.errors import SheafError
from accession.holdings import model
from accession.repository import Repository
from accession.rules import tasks
from accession.rules.chains import RecoveryFailed, applies
from accession.rules.context import Context
from accession.rules.expressions import Expression
from accession.rules.queries import query_subjects
from accession.rules.rulebook import POINTS, Policy, Rulebook
from accession.rules.services.checks import missing_metadata
from accession.rules.subjects import Subject
from accession.state import format_time
from accession.wishes import exposure
from catalog import Client, Reading

MAX_LISTED = 10_000


@dataclass(frozen=True, slots=True)
class Breach:
    subject: str
    policy: str  # or the rule
    problem: str
    entry: int | None = None  # of the audit trail, for a past operation


@dataclass
class Assessment:
    rules: str
    records: int = 0  # that some policy covers
    operations: int = 0  # that some rule covers
    exceptions: int = 0
    listed: list[Breach] = field(default_factory=list)

    def add(self, breaches: Iterator[Breach]) -> None:
        for breach in breaches:
            self.exceptions += 1
            self.listed += [breach][: MAX_LISTED - len(self.listed)]


def assess(
    repository: Repository,
    since: datetime | None = None,
    progress: Callable[[int], None] = lambda count: None,
) -> Assessment:
    repository.rules.in_force.follow_file()
    book = repository.rules.in_force.book()
    found = Assessment(book.version)
    for harvested in {it.harvested for it in book.policies}:
        query = f"{model.RECORD}/{'!' * harvested}origin={repository.origin.rid}"
        for subject in query_subjects(repository.catalog, query):
            context = Context(repository, Client.ANONYMOUS, "job", subject)
            covering = [it for it in book.policies if it.harvested == harvested and _covers(it, context)]
            found.records += bool(covering)
            for policy in covering:
                found.add(Breach(name, policy.name, problem) for name, problem in _problems(policy, context))
            progress(1)
    for entry in _trail(repository, since):
        if actions := [it for it in _actions_before(entry) if it in book.actions]:
            found.operations += 1
            found.add(_replay(repository, entry, actions))
            progress(1)
    with repository.catalog.read() as view:
        found.add(_failing(view, book))
    return found


def _failing(view: Reading, book: Rulebook) -> Iterator[Breach]:
    for _, task in tasks.waiting(view):
        if task.error:
            yield Breach(task.record or task.collection, task.action, f"it keeps failing: {task.error}")
    # A periodic run is not tried again, so only the trail knows how the last one ended.
    for action in (action for action, rules in book.actions.items() if any(it.every for it in rules)):
        for last in audit.select_entries(view, audit.AuditQuery(door="rule", action=action), 1):
            if last.outcome == "failed":
                yield Breach(last.subject, action, f"its last run failed: {last.details.get('error')}")


def _covers(policy: Policy, context: Context) -> bool:
    try:
        return applies(policy, context)
    except SheafError:
        return True  # `_problems` reports it


def _problems(policy: Policy, context: Context) -> Iterator[tuple[str, str]]:
    record = context.require_held()
    try:
        applies(policy, context)
        if record.sealed and (missing := missing_metadata(context, policy.require)):
            yield record.identifier, f"its metadata lacks: {', '.join(missing)}"
        if policy.holds:
            failed = (name for name, it in _judged(policy.holds, context) if not it.evaluate(policy.holds))
            yield from ((name, f"{policy.holds.text} does not hold") for name in failed)
    except SheafError as error:
        yield record.identifier, error.message
    if policy.copies or policy.stores is not None or policy.checked_within:
        for version in (it for it in record.versions if it.ado):
            yield from ((version.name, it) for it in _of_replicas(policy, context.repository, version.name))


def _judged(holds: Expression, context: Context) -> Iterator[tuple[str, Context]]:
    """The record; and each earlier version if it is asked where they lie."""
    record = context.require_held()
    if record.sealed:
        yield record.identifier, context
    if "stores" in holds.functions:
        for name in (it.name for it in record.versions if it.ado and it.name != record.version.name):
            subject = replace(context.subject, accession=name)
            yield name, Context(context.repository, context.client, context.door, subject)


def _of_replicas(policy: Policy, repository: Repository, accession: str) -> Iterator[str]:
    replicas = repository.stores.replicas(accession)
    good = [it for it in replicas if it.is_good]
    if len(good) < policy.copies:
        yield f"it has {len(good)} good copies, not {policy.copies}"
    for replica in replicas:
        if policy.stores is not None and replica.store not in policy.stores:
            yield f"it lies in the store {replica.store}"
    for replica in good:
        if policy.checked_within and replica.checked < time.time() - policy.checked_within:
            checked = format_time(datetime.fromtimestamp(replica.checked, UTC))
            yield f"its copy in {replica.store} was last checked at {checked}"


def _trail(repository: Repository, since: datetime | None) -> Iterator[audit.Entry]:
    query = audit.AuditQuery(since=since)
    while True:
        with repository.catalog.read() as view:
            entries = audit.select_entries(view, query)
        if not entries:
            return
        yield from entries
        query.before = entries[-1].id


def _actions_before(entry: audit.Entry) -> list[str]:
    """A deposit that waited is judged when it was accepted, since only then has it a record."""
    if entry.outcome != "done" or entry.action not in POINTS or entry.details.get("kind") in ("rule", "undo"):
        return []
    if entry.action == "publish" and (entry.door == "rule" or not entry.actor):
        return []  # a rule's doing or an embargo's end, which no rule is asked about
    may_publish = entry.action in ("deposit", "revise") and "review" not in entry.details
    return [f"before_{entry.action}", *["before_publish"] * may_publish]


def _replay(repository: Repository, entry: audit.Entry, actions: list[str]) -> Iterator[Breach]:
    """With the record, its attributes and the actor's groups as they were then."""
    change = dict(entry.details)
    email = repository.charter.client_of(entry.actor).email if entry.actor else change.get("by")
    client = Client(entry.actor or None, frozenset(change.pop("groups", [])), email=email)
    with repository.catalog.read(at=entry.snapshot) as view:
        subject = _subject(view, entry)
        if subject.record and not subject.record.sealed:
            return  # redacted, so there is nothing left to judge by
        if entry.action == "attribute":
            change["new_values"] = _values_set(view, subject, change)
        for action in actions:
            if action == "before_publish" and subject.state and not exposure(subject.state):
                continue
            context = Context(repository, client, entry.door, subject, change, view=view)
            context.replays, context.replayed_at = entry.action, entry.at
            execution = repository.rules.performer.execution(context)
            try:
                execution.run(action)
            except (SheafError, RecoveryFailed) as error:
                done = f"{entry.action} by {email or entry.actor or 'a visitor'} at {format_time(entry.at)}"
                yield Breach(
                    entry.subject, execution.decided_by, f"{done} would be refused: {error}", entry.id
                )


def _subject(view: Reading, entry: audit.Entry) -> Subject:
    if entry.action == "user":
        return Subject(about=entry.subject)
    if entry.subject.startswith("/"):
        return Subject.of_collection(view, entry.subject)
    return Subject.held(view, entry.subject)


def _values_set(view: Reading, subject: Subject, change: dict[str, Any]) -> list[str]:
    """The trail keeps only the snapshot that has them."""
    if not (snapshot := change.pop("values_at", None)):
        return []
    held = attributes_of(view.at(snapshot), change["kind"], subject.rid or subject.ancestry[-1])
    return [it.value for it in held if it.name in change["names"]]
