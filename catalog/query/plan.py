"""A query with its names resolved against a model and checked against policy. Plain data."""

from dataclasses import dataclass
from typing import Any

from catalog.model.elements import Column, ForeignKey, Table
from catalog.model.model import Model
from catalog.model.types import Type
from catalog.query.bins import Bins
from catalog.query.syntax import Junction, Negation, PageKey, Slot


@dataclass(frozen=True)
class Instance:
    """One appearance of a table in a path."""

    number: int
    table: Table


@dataclass(frozen=True)
class Ref:
    instance: Instance
    column: Column


@dataclass(frozen=True)
class Join:
    """Adds an instance to a path. Rows join if all the pairs (earlier, new) of any alternative are equal."""

    instance: Instance
    kind: str
    alternatives: list[list[tuple[Ref, Ref]]]

    @staticmethod
    def along(model: Model, near: Instance, far: Instance, links: list[tuple[ForeignKey, bool]]) -> "Join":
        """The join by some foreign keys, each marked with whether it points away from `near`."""
        alternatives = []
        for link, outbound in links:
            ends = (link.columns, link.target_columns) if outbound else (link.target_columns, link.columns)
            pairs = zip(*map(model.columns, ends), strict=True)
            alternatives.append([(Ref(near, here), Ref(far, there)) for here, there in pairs])
        return Join(far, "inner", alternatives)


@dataclass(frozen=True)
class Constant:
    value: Any


@dataclass(frozen=True)
class Test:
    """True if any of the columns passes; only the wildcard has more than one."""

    refs: tuple[Ref, ...]
    operator: str
    operand: Slot | Constant | None
    quantifier: str | None = None


Condition = Test | Negation["Condition"] | Junction["Condition"]


@dataclass(frozen=True)
class Path:
    root: Instance
    joins: list[Join]
    conditions: list[Condition]
    context: Instance


@dataclass(frozen=True)
class Output:
    name: str
    type: Type
    refs: tuple[Ref, ...]
    function: str | None = None
    whole_row: bool = False
    bins: Bins | None = None


@dataclass(frozen=True)
class Ordering:
    output: int
    descending: bool


@dataclass(frozen=True)
class Plan:
    path: Path
    outputs: list[Output]
    group_keys: int | None = None  # how many of the first outputs form groups; None without grouping
    order: tuple[Ordering, ...] = ()
    after: PageKey | None = None
    before: PageKey | None = None
