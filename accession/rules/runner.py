"""Runs tasks, commits what their chains prepared, and recovers after those that were killed."""

import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING

import msgspec

from accession import audit
from accession.errors import Conflict, NotFound, SheafError
from accession.plain_tables import read_counter, write_counter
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
from catalog import CatalogError, Reading, Writing

if TYPE_CHECKING:
    from accession.repository import Repository

_AT_ONCE = 250
_LOCKS = 64
_FAILURES = (SheafError, CatalogError, RecoveryFailed)


@dataclass
class Result:
    """Of one task, or of a dry run."""

    error: str | None = None
    rule: str = ""  # the alternative that succeeded, or failed last
    done: int = 0  # results of queries
    failures: list[str] = field(default_factory=list)
    trace: list[str] = field(default_factory=list)


class Runner:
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

    def run(self, ids: Sequence[int]) -> None:
        for start in range(0, len(ids), _AT_ONCE):
            with self._holding() as holder:
                with self._catalog.write() as tx:
                    claimed = tasks.claim(tx, holder, ids[start : start + _AT_ONCE])
                self._run_claimed(claimed)

    def run_due(self) -> bool:
        """Runs some, and says whether there were any."""
        with self._catalog.read() as view:
            ids = tasks.due_ids(view, _AT_ONCE)
        self.run(ids)
        return bool(ids)

    def run_now(self, task: Task, *, each: str | None = None, dry: bool = False) -> Result:
        """For an operator. With `each`, the action runs for every result of that query."""
        self._check_known(task.action)
        context = self._context(task, task.record)
        if dry:
            return self.explain(task.action, context, each)
        with self._holding() as holder:
            with self._catalog.write() as tx:
                tasks.add_task(tx, task, holder=holder)
            result = self._attempt(task.action, context, task, each)
            self._end([(task, context, result)])
        return result

    def explain(self, action: str, context: Context, each: str | None = None) -> Result:
        """Changes nothing. The result's trace says which rules apply and why."""
        self._check_known(action)
        return self._attempt(action, context, None, each)

    def _check_known(self, action: str) -> None:
        self._in_force.follow_file()
        if action not in self._in_force.book().actions:
            raise NotFound(f"no rule has the action {action[:100]!r}")

    def _attempt(self, action: str, context: Context, task: Task | None, each: str | None = None) -> Result:
        result = Result()
        execution = self.execution(context, result, task)
        execution.trace = result.trace if task is None else None
        try:
            with audit.through("rule"):
                if each:
                    self._for_each(result, task, calling(action, each), execution)
                else:
                    execution.run(action)
        except _FAILURES as error:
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

    def queue_periodic(self) -> bool:
        """Says whether any task is due."""
        self._in_force.follow_file()
        rules = [rule for rules in self._in_force.book().actions.values() for rule in rules if rule.every]
        with self._catalog.read() as view:
            if not any(_is_due(view, rule) for rule in rules):
                return bool(tasks.due_ids(view, 1))
        with self._catalog.write() as tx:
            for rule in (it for it in rules if _is_due(tx, it)):
                tasks.add_task(tx, Task(action=rule.action, once=True))
                write_counter(tx, f"rule {rule.action}", str(time.time()))
        return True

    def recover(self) -> None:
        with self._catalog.read() as view:
            holders = tasks.holders(view)
        for holder in holders:
            with self._repository.charter.lock(holder) as is_free:
                if is_free:
                    self._take_over(holder)

    def _run_claimed(self, claimed: list[Task]) -> None:
        """Those that have only prepared changes share a commit."""
        prepared = []
        for task in claimed:
            context = Context(self._repository, task.client, task.door, Subject())
            try:
                self._roll_back(task)
                context = self._context(task, task.record)
                result = (
                    Result() if task.once and task.attempts else self._attempt(task.action, context, task)
                )
            except _FAILURES as error:
                result = Result(str(error))
            prepared.append((task, context, result))
            if task.recoveries or context.afterwards:
                self._end([prepared.pop()])
        self._end(prepared)

    def _end(self, ended: list[tuple[Task, Context, Result]]) -> None:
        if not ended:
            return
        try:
            with self._catalog.write() as tx:
                for task, context, result in ended:
                    self.carry_out(tx, context, with_wish=result.error is None)
                    tasks.put_back(tx, task, result.error) if result.error else tasks.remove(tx, task)
                audit.append(tx, [self._entry(*it) for it in ended if it[2].rule or it[2].error])
        except _FAILURES as error:
            task, context, result = ended[0]
            if len(ended) > 1:
                for one in ended:
                    self._end([one])
            elif result.error is None:
                result.error, context.effects, context.afterwards = str(error), [], []
                with suppress(*_FAILURES):
                    self._roll_back(task)
                self._end(ended)
            else:
                raise
            return
        self._follow_up([context for _, context, _ in ended])

    def _follow_up(self, contexts: Sequence[Context]) -> None:
        self._repository.archive.recover()  # writes the state files of the records that were changed
        with audit.through("rule"):
            for step in (it for context in contexts for it in context.afterwards):
                with suppress(*_FAILURES):  # a copy too many is no loss, and `sheaf assess` finds it
                    step()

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
                audit.append(tx, [self._entry(task, context, result)])
                tasks.save(tx, msgspec.structs.replace(task, recoveries=[]))
            task.recoveries = []
            self._follow_up([context])

    def _take_over(self, holder: str) -> None:
        """Under the lock of a holder that has died."""
        with self._catalog.read() as view:
            left = tasks.held_by(view, holder)
        for task in left:
            error = None
            try:
                self._roll_back(task)
            except _FAILURES as failure:
                error = str(failure)
            with self._catalog.write() as tx:
                tasks.put_back(tx, task, error)

    def _roll_back(self, task: Task) -> None:
        if task.recoveries:
            execution = self.execution(self._context(task, task.at_work_on), task=task)
            execution.recoveries, execution.is_journaled = list(task.recoveries), True
            with audit.through("rule"):
                execution.recover()
            task.recoveries = []
            with self._catalog.write() as tx:
                self.carry_out(tx, execution.context, with_wish=False)
                tasks.save(tx, task)

    @contextmanager
    def _holding(self) -> Iterator[str]:
        for holder in (f"rules {number}" for number in range(_LOCKS)):
            with self._repository.charter.lock(holder) as is_free:
                if is_free:
                    self._take_over(holder)
                    yield holder
                    return
        raise Conflict(f"{_LOCKS} rules are running already")

    def _context(self, task: Task, record: str) -> Context:
        with self._catalog.read() as view:
            subject = Subject.held(view, record) if record else Subject.of_collection(view, task.collection)
        return Context(self._repository, task.client, task.door, subject, task.change)

    def _journal(self, task: Task, context: Context, recoveries: list[Recovery]) -> None:
        task.recoveries, task.at_work_on = list(recoveries), context.subject.accession
        with self._catalog.write() as tx:
            tasks.save(tx, task)

    def _defer(self, context: Context, action: str, delay: float) -> None:
        context.effects.append(lambda tx: tasks.add_task(tx, self.task_for(action, context), delay))

    def _entry(self, task: Task, context: Context, result: Result) -> audit.Entry:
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


def _is_due(view: Reading, rule: Rule) -> bool:
    last = float(read_counter(view, f"rule {rule.action}") or 0)
    return time.time() >= last + (rule.every or 0) and not tasks.has_task(view, rule.action)
