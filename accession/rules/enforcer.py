"""The enforcement points. An operation calls `check` before it acts, and `record` in its commit.

A before_ rule only decides and prepares, so it commits with its operation or not at all.
An after_ rule becomes a task in that commit, and runs when the operation has ended.
"""

import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from accession import audit
from accession.errors import SheafError
from accession.plain_tables import create_tables
from accession.rules import tasks
from accession.rules.chains import RecoveryFailed
from accession.rules.context import Context
from accession.rules.performer import Performer
from accession.rules.quotas import Meter
from accession.rules.runner import Runner
from accession.rules.services import changes, checks, contents, replicas
from accession.rules.services.checks import Refused
from accession.rules.services.registry import Service, plugged_in, services_in
from accession.rules.sifting import may_apply, sift
from accession.rules.subjects import Subject
from accession.rules.versions import VERSION_TABLE, RulesInForce
from accession.wishes import Wish
from catalog import CatalogError, Client, Reading, Writing

if TYPE_CHECKING:
    from accession.repository import Repository

_NO_WISH = Wish()


def create_rule_tables(tx: Writing) -> None:
    for script in (VERSION_TABLE, tasks.TASK_TABLE):
        create_tables(tx, script)
    audit.create_trail(tx)


@dataclass
class Ticket:
    """An operation that the rules have let pass."""

    point: str
    client: Client
    subject: Subject | str  # an ID is looked up only if a rule needs it
    change: Mapping[str, Any]
    wish: Wish
    context: Context | None = None
    rule: str = ""
    keeps_wish: bool = False  # the operation carries out the wish itself
    snapshot: int = 0  # before the operation, unless its rules see the record as it is wished to be

    @property
    def name(self) -> str:
        return self.subject if isinstance(self.subject, str) else self.subject.name

    def named(self, subject: Subject) -> "Ticket":
        """Once a deposit has its names."""
        if self.context:
            self.context.subject = subject
        return replace(self, subject=subject)


class _Thread(threading.local):
    def __init__(self) -> None:
        self.depth = 0
        self.tasks: list[int] = []


class Enforcer:
    def __init__(self, repository: "Repository", folder: Path) -> None:
        self._repository = repository
        self._services = services_in(changes, checks, contents, replicas) | dict(repository.charter.services)
        self.in_force = RulesInForce(repository.catalog, folder, self.service)
        self.performer = Performer(repository, self.in_force, self.service)
        self.runner = Runner(repository, self.in_force, self.performer)
        self._thread = _Thread()
        self._refusals: list[tuple[audit.Entry, Context]] = []

    def service(self, name: str) -> Service | None:
        if name not in self._services and (found := plugged_in(name)):
            self._services[name] = found
        return self._services.get(name)

    @contextmanager
    def operation(self) -> Iterator[None]:
        """Around an operation, outside its transaction."""
        if not self._thread.depth:
            self.in_force.follow_file()
        self._thread.depth += 1
        try:
            yield
        finally:
            self._thread.depth -= 1
            if not self._thread.depth:
                self.finish()

    def finish(self) -> None:
        """Notes refusals, whose own transactions are rolled back, and runs this thread's after_ rules."""
        with suppress(CatalogError, SheafError, OSError):  # what is left is done later
            while self._refusals:
                with self._repository.catalog.write() as tx:
                    refusals, self._refusals = self._refusals, []
                    audit.append(tx, [entry for entry, _ in refusals])
                    for effect in (it for _, context in refusals for it in context.effects):
                        effect(tx)
            ids, self._thread.tasks = self._thread.tasks, []
            if ids:
                self.runner.run(ids)

    def watches(self, point: str) -> bool:
        actions = self.in_force.book().actions
        return f"before_{point}" in actions or f"after_{point}" in actions

    def covered(self, point: str, client: Client, subjects: Sequence[Subject], view: Reading) -> set[int]:
        """The positions of those that any rule before or after the point may apply to."""
        actions, door = self.in_force.book().actions, audit.current_door()
        contexts = [Context(self._repository, client, door, it, wish=_NO_WISH, view=view) for it in subjects]
        return sift([*actions.get(f"before_{point}", ()), *actions.get(f"after_{point}", ())], contexts)

    def check(
        self,
        point: str,
        client: Client,
        subject: Subject | str,
        change: Mapping[str, Any] | None = None,
        *,
        wish: Wish | None = None,
        view: Reading | None = None,
        meter: Meter | None = None,
        quiet: bool = False,
    ) -> Ticket:
        """Raises Refused. With a `wish`, the caller carries out the ticket's, which rules may have amended.

        A `quiet` refusal stays out of the audit trail.
        """
        ticket = Ticket(point, client, subject, change or {}, wish or _NO_WISH, keeps_wish=wish is not None)
        if view and wish is None:
            ticket.snapshot = view.snapshot
        if (action := f"before_{point}") not in self.in_force.book().actions:
            return ticket
        ticket.context = context = self._context(ticket, view)
        context.meter = meter or context.meter
        execution = self.performer.execution(context)
        try:
            execution.run(action)
        except (SheafError, RecoveryFailed) as error:
            ticket.rule = execution.decided_by
            if not quiet:
                self._refusals.append((self._entry(ticket, "refused"), context))
            raise Refused(f"refused by this node's rules: {error}", f"the rule is {ticket.rule}") from None
        ticket.wish, ticket.rule = context.wish, execution.decided_by
        return ticket

    def record(
        self, tx: Writing, *tickets: Ticket, outcome: audit.Outcome = "done", audited: bool = True
    ) -> None:
        for ticket in tickets:
            if ticket.context:
                self.performer.carry_out(tx, ticket.context, with_wish=not ticket.keeps_wish)
            if (
                outcome == "done" and audit.current_door() != "rule"
            ):  # or rules could set each other off for ever
                self._queue_after(tx, ticket)
        if audited and tickets:
            audit.append(tx, [self._entry(it, outcome, tx.snapshot) for it in tickets])

    def note(
        self,
        tx: Writing,
        point: str,
        client: Client,
        subject: Subject | str,
        change: Mapping[str, Any] | None = None,
    ) -> None:
        """For what was checked earlier, or has no point before it."""
        self.record(tx, Ticket(point, client, subject, change or {}, _NO_WISH))

    @contextmanager
    def around(
        self, point: str, client: Client, subject: Subject | str, change: Mapping[str, Any]
    ) -> Iterator[None]:
        """For an operation that has no single commit to be recorded in."""
        with self.operation():
            if point == "store":  # replicas have no history, so the trail keeps what a replay needs
                before = self._context(Ticket(point, client, subject, change, _NO_WISH), None)
                change = {**change, "stores": before.good_stores()}
            ticket = self.check(point, client, subject, change)
            yield
            with self._repository.catalog.write() as tx:
                self.record(tx, ticket)

    def _queue_after(self, tx: Writing, ticket: Ticket) -> None:
        if not (rules := self.in_force.book().actions.get(action := f"after_{ticket.point}")):
            return
        context = self._context(ticket, tx)
        if any(may_apply(rule, context) for rule in rules):
            self._thread.tasks.append(tasks.add_task(tx, self.performer.task_for(action, context)))

    def _context(self, ticket: Ticket, view: Reading | None) -> Context:
        context = Context(
            self._repository, ticket.client, audit.current_door(), Subject(), ticket.change, ticket.wish, view
        )
        if isinstance(ticket.subject, str):
            with context.reading() as reading:
                context.subject = Subject.held(reading, ticket.subject)
        else:
            context.subject = ticket.subject
        return context

    def _entry(self, ticket: Ticket, outcome: audit.Outcome, result: int | None = None) -> audit.Entry:
        client, subject = ticket.client, ticket.subject
        groups = sorted(client.attributes - {client.id})
        change: dict[str, Any] = {**ticket.change, "groups": groups}
        if change.pop("new_values", None):  # a redaction could not erase them here
            change["values_at"] = result
        details = {name: it for name, it in change.items() if it not in (None, [])}
        return audit.Entry(
            snapshot=ticket.snapshot,
            actor=client.id or "",
            action=ticket.point,
            subject=subject if isinstance(subject, str) else subject.label,
            outcome=outcome,
            rules=self.in_force.book().version,
            rule=ticket.rule,
            details=details,
        )
