"""Finds, among many subjects, those that a rule may apply to. It goes guard by guard, which is quicker."""

from collections.abc import Iterable, Sequence
from typing import Any

from accession.errors import SheafError
from accession.rules.chains import applies
from accession.rules.context import Context
from accession.rules.expressions import Expression
from accession.rules.facts import PLAIN_FACTS, PLAIN_FUNCTIONS
from accession.rules.rulebook import Rule

# A guard that fails counts as one that holds. It fails again when its rule runs, where that is reported.


def may_apply(rule: Rule, context: Context) -> bool:
    try:
        return bool(rule.for_each) or applies(rule, context)
    except SheafError:
        return True


def sift(rules: Iterable[Rule], contexts: Sequence[Context]) -> set[int]:
    """The positions of those that any of the rules may apply to."""
    found: set[int] = set()
    for rule in rules:
        if (when := rule.when) and when.names and when.is_plain and not (rule.collection or rule.for_each):
            rows = list(zip(*(map(PLAIN_FACTS[name], contexts) for name in when.names), strict=True))
            if holding := {values for values in set(rows) if _may_hold(when, values)}:
                found.update(n for n, values in enumerate(rows) if values in holding)
        else:
            found.update(n for n, context in enumerate(contexts) if may_apply(rule, context))
    return found


def _may_hold(when: Expression, values: tuple[Any, ...]) -> bool:
    try:
        return bool(when.answer(values, lambda: PLAIN_FUNCTIONS))
    except SheafError:
        return True
