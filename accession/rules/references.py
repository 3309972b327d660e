"""Checks that what rules refer to exists, and that none which runs before an operation acts."""

from collections.abc import Iterable, Iterator
from difflib import get_close_matches

from accession.rules import facts
from accession.rules.expressions import Expression
from accession.rules.rulebook import CALL, Rule
from formats.errors import Finding


def faults_of_names(line: int, expression: Expression, board: set[str]) -> Iterator[Finding]:
    for used, known, kind in (
        (expression.names, [*facts.FACTS, *board], "name"),
        (expression.functions, facts.FUNCTION_NAMES, "function"),
    ):
        for name in (it for it in used if it not in known):
            yield Finding(line, f"the {kind} {name!r} is not known", suggestion(name, known))


def faults_of_calls(actions: dict[str, list[Rule]], named: set[str]) -> Iterator[Finding]:
    for rule in (rule for rules in actions.values() for rule in rules):
        for step in rule.all_steps:
            if step.target and step.target not in named:
                yield Finding(
                    step.line, f"no rule has the action {step.target!r}", suggestion(step.target, named)
                )
    reached = [it for it in actions if it.startswith("before_")]
    for action in reached:
        for rule in actions.get(action, []):
            hint = "do it in an after_ rule, or defer it"
            if rule.for_each:
                yield Finding(rule.line, "for_each cannot run before an operation", hint)
            for step in rule.all_steps:
                if step.service and step.service.acts:
                    yield Finding(
                        step.line, f"{step.name} acts at once, and cannot run before an operation", hint
                    )
                if step.name == CALL and step.target not in reached:
                    reached.append(step.target)


def suggestion(name: str, known: Iterable[str]) -> str:
    close = get_close_matches(name, list(known), 1)
    return f"did you mean {close[0]}?" if close else ""
