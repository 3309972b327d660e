"""Runs an action: its alternatives in order, each a chain that succeeds whole or is rolled back."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

from accession.collections.paths import is_within
from accession.errors import SheafError
from accession.intervals import Duration
from accession.rules.context import Context
from accession.rules.expressions import StepFailed
from accession.rules.rulebook import CALL, Policy, Rule, Rulebook, Step
from accession.rules.services.checks import Refused
from accession.rules.services.registry import Service
from catalog import CatalogError
from formats import FormatError

MAX_CALL_DEPTH = 16
MAX_STEPS = 10_000


class Recovery(NamedTuple):
    """Plain data, so that another process can do it after a kill."""

    service: str
    arguments: dict[str, Any]
    is_undo: bool  # the service's own, not a step that the rule names


@dataclass
class Execution:
    book: Rulebook
    context: Context
    services: Callable[[str], Service | None]
    defer: Callable[[Context, str, float], None]
    for_each: Callable[[Rule, "Execution"], None]
    journal: Callable[[list[Recovery]], None] = lambda recoveries: None  # stores them before a step acts
    dry: bool = False  # steps that act are only named
    trace: list[str] | None = None
    decided_by: str = ""
    recoveries: list[Recovery] = field(default_factory=list)
    is_journaled: bool = False
    _depth: int = 0
    _steps: int = 0

    def __post_init__(self) -> None:
        self.context.do = self._do

    def run(self, action: str) -> None:
        """If no guard holds, nothing happens. If some do and none of their chains succeeds, it raises."""
        failure = None
        for rule in self.book.actions.get(action, ()):
            try:
                if rule.for_each:
                    self.decided_by = rule.name
                    self.for_each(rule, self)
                    return
                if self.attempt(rule):
                    return
            except Refused:
                raise
            except SheafError as error:
                failure = error
        if failure:
            raise failure

    def attempt(self, rule: Rule) -> bool:
        """False if its guard does not hold. If it fails, it is rolled back before this raises."""
        roll_back = None
        try:
            holds = applies(rule, self.context)
            if self.trace is not None:
                self.say(f"{rule.name}: {'applies' if holds else 'does not apply'}{self._reason(rule)}")
            if holds:
                roll_back, self.decided_by = self._mark(), rule.name
                for step in rule.steps:
                    self._take(step)
                self.decided_by = rule.name
            return holds
        except SheafError as error:
            self.say(f"{rule.name}: {'refuses' if isinstance(error, Refused) else 'fails'}: {error.message}")
            if roll_back:
                roll_back()
            else:
                self.decided_by = rule.name
            raise

    def recover(self, down_to: int = 0) -> None:
        """The last first. One that fails stays in the journal with those before it, to be tried again."""
        while len(self.recoveries) > down_to:
            name, arguments, is_undo = self.recoveries[-1]
            service = self.services(name)
            self.say(f"  recovers: {'undoes ' if is_undo else ''}{name}")
            if service and not (self.dry and service.acts):
                function = service.undo if is_undo else service.run
                assert function
                try:
                    _call(name, function, self.context, service.checked(arguments))
                except SheafError as error:
                    raise RecoveryFailed(f"a recovery failed: {error.message}") from None
            self.recoveries.pop()
            if self.is_journaled:
                self.journal(self.recoveries)

    def say(self, text: str) -> None:
        if self.trace is not None:
            self.trace.append("  " * self._depth + text)

    def _take(self, step: Step) -> None:
        context, service = self.context, step.service
        self._steps += 1
        if self._steps > MAX_STEPS:
            raise StepFailed(f"a rule may take {MAX_STEPS:,} steps")
        if step.when and not context.evaluate(step.when):
            return
        arguments = step.filled(context.evaluate)
        if self.trace is not None:
            shown = ", ".join(
                [*filter(None, [step.target]), *(f"{name} = {it!r}" for name, it in arguments.items())]
            )
            self.say(
                f"  {'would do' if self.dry and service and service.acts else 'does'} {step.name}({shown})"
            )
        if step.recovery and step.recovery.service:
            self.recoveries.append(
                Recovery(step.recovery.name, step.recovery.filled(context.evaluate), False)
            )
        result = None
        if service is None and step.name == CALL:
            self._call_action(step.target)
        elif service is None:
            self.defer(context, step.target, Duration(arguments["delay"]) if "delay" in arguments else 0)
        elif not service.acts:
            result = _call(step.name, service.run, context, service.checked(arguments))
        elif not self.dry:
            result = self._act(step.name, service, arguments)
        if step.result:
            context.board[step.result] = result

    def _do(self, name: str, /, **arguments: Any) -> Any:
        service = self.services(name)
        assert service
        return self._act(name, service, arguments)

    def _act(self, name: str, service: Service, arguments: dict[str, Any]) -> Any:
        checked = service.checked(arguments)
        if service.is_done and _call(name, service.is_done, self.context, checked):
            return None
        if service.undo:
            self.recoveries.append(Recovery(name, arguments, True))
        if self.recoveries:
            self.is_journaled = True
            self.journal(self.recoveries)
        return _call(name, service.run, self.context, checked)

    def _call_action(self, action: str) -> None:
        if self._depth == MAX_CALL_DEPTH:
            raise StepFailed(f"rules call each other more than {MAX_CALL_DEPTH} deep")
        self._depth += 1
        try:
            self.run(action)
        finally:
            self._depth -= 1

    def _mark(self) -> Callable[[], None]:
        """A function that rolls everything back to now. What the recoveries prepare is kept."""
        context = self.context
        before = context.wish, dict(context.board), list(context.effects), list(context.afterwards)

        def roll_back(recoveries: int) -> None:
            context.wish, context.board, context.effects, context.afterwards = before
            self.recover(recoveries)

        return partial(roll_back, len(self.recoveries))

    def _reason(self, rule: Rule) -> str:
        if rule.collection and not _touches(self.context, rule.collection):
            return f": it is not within {rule.collection}"
        if rule.when is None:
            return ""
        values = ", ".join(f"{name} = {self.context.fact(name)!r:.200}" for name in rule.when.names)
        return f": {rule.when.text} is {self.context.evaluate(rule.when)!r:.200}" + (
            values and f", with {values}"
        )


class RecoveryFailed(Exception):
    """No other alternative may be tried on top of what could not be undone."""


def applies(rule: Rule | Policy, context: Context) -> bool:
    if rule.collection and not _touches(context, rule.collection):
        return False
    return rule.when is None or bool(context.evaluate(rule.when))


def _touches(context: Context, top: str) -> bool:
    """A move concerns both of its ends, and a collection that moves takes along all that is below it."""
    places, kind = [context.subject.collection or "-"], context.change.get("kind")
    if kind in ("file", "move") and (to := str(context.change.get("to"))).startswith("/"):
        places.append(to)
        if kind == "move" and any(is_within(top, it) for it in places):
            return True
    return any(is_within(it, top) for it in places)


def _call(name: str, function: Callable[..., Any], context: Context, arguments: Mapping[str, Any]) -> Any:
    try:
        return function(context, **arguments)
    except Refused as error:
        # A store rule that forbids this step's copy fails the step; only `refuse` ends the whole action.
        raise error if name == "refuse" else StepFailed(f"{name}: {error.message}") from None
    except SheafError:
        raise
    except (CatalogError, FormatError, OSError) as error:
        raise StepFailed(f"{name}: {error}") from None
    except Exception as error:  # a plug-in's own fault must not take the node down
        raise StepFailed(f"{name} crashed: {error!r}") from None
