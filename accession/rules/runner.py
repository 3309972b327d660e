"""Takes the tasks that are due, ends each in a commit, and takes over those of a process that was killed."""

import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING

from accession import audit
from accession.errors import Conflict, NotFound
from accession.plain_tables import read_counter, write_counter
from accession.rules import tasks
from accession.rules.context import Context
from accession.rules.performer import FAILURES, Performer, Result
from accession.rules.rulebook import Rule
from accession.rules.subjects import Subject
from accession.rules.tasks import Task
from accession.rules.versions import RulesInForce
from catalog import Reading

if TYPE_CHECKING:
    from accession.repository import Repository

_AT_ONCE = 250
_LOCKS = 64


class Runner:
    def __init__(self, repository: "Repository", in_force: RulesInForce, performer: Performer) -> None:
        self._repository = repository
        self._catalog = repository.catalog
        self._in_force = in_force
        self._performer = performer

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
        context = self._performer.context_of(task, task.record)
        if dry:
            return self.explain(task.action, context, each)
        with self._holding() as holder:
            with self._catalog.write() as tx:
                tasks.add_task(tx, task, holder=holder)
            result = self._performer.attempt(task.action, context, task, each)
            self._end([(task, context, result)])
        return result

    def explain(self, action: str, context: Context, each: str | None = None) -> Result:
        """Changes nothing. The result's trace says which rules apply and why."""
        self._check_known(action)
        return self._performer.attempt(action, context, None, each)

    def _check_known(self, action: str) -> None:
        self._in_force.follow_file()
        if action not in self._in_force.book().actions:
            raise NotFound(f"no rule has the action {action[:100]!r}")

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
                self._performer.roll_back(task)
                context = self._performer.context_of(task, task.record)
                result = (
                    Result()
                    if task.once and task.attempts
                    else self._performer.attempt(task.action, context, task)
                )
            except FAILURES as error:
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
                    self._performer.carry_out(tx, context, with_wish=result.error is None)
                    tasks.put_back(tx, task, result.error) if result.error else tasks.remove(tx, task)
                audit.append(
                    tx, [self._performer.audit_entry(*it) for it in ended if it[2].rule or it[2].error]
                )
        except FAILURES as error:
            task, context, result = ended[0]
            if len(ended) > 1:
                for one in ended:
                    self._end([one])
            elif result.error is None:
                result.error, context.effects, context.afterwards = str(error), [], []
                with suppress(*FAILURES):
                    self._performer.roll_back(task)
                self._end(ended)
            else:
                raise
            return
        self._performer.follow_up([context for _, context, _ in ended])

    def _take_over(self, holder: str) -> None:
        """Under the lock of a holder that has died."""
        with self._catalog.read() as view:
            left = tasks.held_by(view, holder)
        for task in left:
            error = None
            try:
                self._performer.roll_back(task)
            except FAILURES as failure:
                error = str(failure)
            with self._catalog.write() as tx:
                tasks.put_back(tx, task, error)

    @contextmanager
    def _holding(self) -> Iterator[str]:
        for holder in (f"rules {number}" for number in range(_LOCKS)):
            with self._repository.charter.lock(holder) as is_free:
                if is_free:
                    self._take_over(holder)
                    yield holder
                    return
        raise Conflict(f"{_LOCKS} rules are running already")


def _is_due(view: Reading, rule: Rule) -> bool:
    last = float(read_counter(view, f"rule {rule.action}") or 0)
    return not last <= time.time() < last + (rule.every or 0) and not tasks.has_task(view, rule.action)
