"""Runs one task's action: its chain, each result of its queries, and the rolling back of what it began."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING

import msgspec

from accession import audit
from accession.errors import SheafError
from accession.rules import tasks
from accession.rules.chains import Execution, Recovery, RecoveryFailed
from accession.rules.context import Context
from accession.rules.expressions import StepFailed
from accession.rules.queries import calling, query_subjects
from accession.rules.reading import Services
from accession.rules.rulebook import Rule
from accession.rules.services.checks import Refused
from accession.rules.subjects import Subject
from accession.rules.tasks import Task
from accession.rules.versions import RulesInForce
from accession.wishes import Wish
from catalog import CatalogError, Writing

if TYPE_CHECKING:
    from accession.repository import Repository

FAILURES = (SheafError, CatalogError, RecoveryFailed)


@dataclass
class Result:
    """Of one task, or of a dry run."""

    error: str | None = None
    rule: str = ""  # the alternative that succeeded, or failed last
    done: int = 0  # results of queries
    failures: list[str] = field(default_factory=list)
    trace: list[str] = field(default_factory=list)


class Performer:
    def __init__(self, repository: "Repository", in_force: RulesInForce, services: Services) -> None:
        self._repository = repository
        self._catalog = repository.catalog
        self._in_force = in_force
        self._services = services

    def execution(
        self, context: Context, result: Result | None = None, task: Task | None = None
    ) -> Execution:
        """Without a task, steps that act are only named."""
        for_each = partial(self._for_each, result or Result(), task)
        execution = Execution(
            self._in_force.book(), context, self._services, self._defer, for_each, dry=task is None
        )
        if task:
            execution.journal = partial(self._journal, task, context)
        return execution

    def task_for(self, action: str, context: Context) -> Task:
        subject = context.subject
        return Task(
            action=action,
            record=subject.accession,
            collection=subject.collection,
            user=tasks.user_of(context.client),
            door=context.door,
            change=dict(context.change),
        )

    def attempt(self, action: str, context: Context, task: Task | None, each: str | None = None) -> Result:
        result = Result()
        execution = self.execution(context, result, task)
        execution.trace = result.trace if task is None else None
        try:
            with audit.through("rule"):
                if each:
                    self._for_each(result, task, calling(action, each), execution)
                else:
                    execution.run(action)
        except FAILURES as error:
            result.error = str(error)
            if task and isinstance(error, Refused):
                task.once = True
        result.rule = execution.decided_by
        return result

    def carry_out(self, tx: Writing, context: Context, *, with_wish: bool = True) -> None:
        if with_wish and context.wish != Wish() and context.subject.origin:
            with audit.through("rule"):
                self._repository.grant_wish(tx, context.subject, context.wish, context.client)
        for effect in context.effects:
            effect(tx)

    def roll_back(self, task: Task) -> None:
        if task.recoveries:
            execution = self.execution(self.context_of(task, task.at_work_on), task=task)
            execution.recoveries, execution.is_journaled = list(task.recoveries), True
            with audit.through("rule"):
                execution.recover()
            task.recoveries = []
            with self._catalog.write() as tx:
                self.carry_out(tx, execution.context, with_wish=False)
                tasks.save(tx, task)

    def context_of(self, task: Task, record: str) -> Context:
        with self._catalog.read() as view:
            subject = Subject.held(view, record) if record else Subject.of_collection(view, task.collection)
        return Context(self._repository, task.client, task.door, subject, task.change)

    def follow_up(self, contexts: Sequence[Context]) -> None:
        self._repository.archive.recover()  # writes the state files of the records that were changed
        with audit.through("rule"):
            for step in (it for context in contexts for it in context.afterwards):
                with suppress(*FAILURES):  # a copy too many is no loss, and `sheaf assess` finds it
                    step()

    def audit_entry(self, task: Task, context: Context, result: Result) -> audit.Entry:
        return audit.Entry(
            actor=task.client.id or "",
            door="rule",
            action=task.action,
            subject=context.subject.label or task.record,
            outcome="failed" if result.error else "done",
            rules=self._in_force.book().version,
            rule=result.rule,
            details={"error": result.error} if result.error else {},
        )

    def _for_each(self, result: Result, task: Task | None, rule: Rule, outer: Execution) -> None:
        """Each result is a chain of its own, with its own commit. One that fails does not stop the rest."""
        if outer.recoveries:
            raise StepFailed("for_each cannot follow a step that has a recovery")
        failed = 0
        for subject in query_subjects(self._catalog, rule.for_each or ""):
            context = Context(
                self._repository, outer.context.client, outer.context.door, subject, outer.context.change
            )
            context.board = dict(outer.context.board)
            inner = self.execution(context, result, task)
            inner.trace = outer.trace if outer.trace is None or len(outer.trace) < 1_000 else None
            try:
                inner.say(f"for {subject.label or subject.row['RID']}:")
                result.done += self._one_result(rule, inner, task)
            except (SheafError, CatalogError) as error:
                failed += 1
                result.failures += [f"{subject.label or subject.row['RID']}: {error}"][
                    : 1_000 - len(result.failures)
                ]
        if failed:
            raise StepFailed(f"it failed for {failed:,} results, the first being {result.failures[0]}")

    def _one_result(self, rule: Rule, inner: Execution, task: Task | None) -> bool:
        context, failure = inner.context, None
        try:
            if not inner.attempt(rule):
                return False
        except SheafError as error:
            failure = error
        if task and not failure:
            try:
                self._commit_result(task, context, Result(rule=inner.decided_by))
            except (SheafError, CatalogError) as error:
                failure, context.effects, context.afterwards = StepFailed(str(error)), [], []
                inner.recover()
        if failure:
            if task:
                self._commit_result(task, context, Result(failure.message, inner.decided_by))
            raise failure
        return True

    def _commit_result(self, task: Task, context: Context, result: Result) -> None:
        if result.error or context.wish != Wish() or context.effects or task.recoveries or context.afterwards:
            with self._catalog.write() as tx:
                self.carry_out(tx, context, with_wish=not result.error)
                audit.append(tx, [self.audit_entry(task, context, result)])
                tasks.save(tx, msgspec.structs.replace(task, recoveries=[]))
            task.recoveries = []
            self.follow_up([context])

    def _journal(self, task: Task, context: Context, recoveries: list[Recovery]) -> None:
        task.recoveries, task.at_work_on = list(recoveries), context.subject.accession
        with self._catalog.write() as tx:
            tasks.save(tx, task)

    def _defer(self, context: Context, action: str, delay: float) -> None:
        context.effects.append(lambda tx: tasks.add_task(tx, self.task_for(action, context), delay))
