"""SQL text under construction, and the values that are bound to it when it runs."""

import itertools
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from catalog.model.elements import Table
from catalog.model.types import Storage
from catalog.query.patterns import check_patterns
from catalog.query.plan import Constant
from catalog.query.syntax import Slot
from catalog.storage.dialect import Dialect

_MARK = re.compile(r"\?(\d+)")


@dataclass(frozen=True, slots=True)
class Arguments:
    """What differs between two runs of one statement."""

    values: Sequence[Any] = ()
    snapshot: int = 0
    limit: int | None = None
    horizon: Callable[[Table], int] = lambda table: 0  # see history/extents.py
    window: int = 0  # see paging.within_window


Binder = Callable[[Arguments], Any]
Patterns = Callable[[Arguments], list[tuple[str, bool]]]  # of one filter, as `check_patterns` takes them


@dataclass(frozen=True)
class Statement:
    sql: str
    binders: list[Binder]
    order: list[int]  # which binder fills each `?`
    patterns: list[Patterns]

    def parameters(self, arguments: Arguments) -> list[Any]:
        if self.patterns:  # on both databases, so that they take the same ones
            check_patterns(it for given in self.patterns for it in given(arguments))
        values = [binder(arguments) for binder in self.binders]
        return [values[index] for index in self.order]


class Builder:
    """Hands out numbered placeholders, so that fragments can be repeated and put in any order."""

    def __init__(self, dialect: Dialect) -> None:
        self.dialect = dialect
        self.patterns: list[Patterns] = []
        self._binders: list[Binder] = []
        self._aliases = itertools.count()

    def alias(self) -> str:
        return f"a{next(self._aliases)}"

    def mark(self, binder: Binder) -> str:
        self._binders.append(binder)
        return f"?{len(self._binders) - 1}"

    def constant(self, value: Any, storage: Storage) -> str:
        return self.dialect.typed(self.mark(lambda _: value), storage)

    def operand(self, operand: Slot | Constant, convert: Callable[[Any], Any]) -> str:
        if isinstance(operand, Slot):
            return self.mark(lambda arguments: convert(arguments.values[operand.index]))
        value = convert(operand.value)
        return self.mark(lambda _: value)

    def finish(self, sql: str) -> Statement:
        order = [int(index) for index in _MARK.findall(sql)]
        return Statement(_MARK.sub("?", sql), self._binders, order, self.patterns)


def chain(operator: str, terms: Sequence[str]) -> str:
    """Join terms in groups, since SQLite limits the depth of an expression."""
    while len(terms) > 50:
        terms = [chain(operator, terms[start : start + 50]) for start in range(0, len(terms), 50)]
    return terms[0] if len(terms) == 1 else "(" + f" {operator} ".join(terms) + ")"
