"""The syntax tree of a data URL.

Literals are kept apart and named by position, so URLs that differ only in them share one plan.
"""

from typing import Generic, TypeVar

from msgspec import Struct

T = TypeVar("T")

COMPARISONS = {"=": "=", "lt": "<", "leq": "<=", "gt": ">", "geq": ">="}
PATTERN_OPERATORS = ("regexp", "ciregexp", "word", "prefix")  # the last two are the parts of a ::ts:: query
OPERATORS = (*COMPARISONS, "regexp", "ciregexp", "ts")
AGGREGATES = ("min", "max", "avg", "sum", "cnt", "cnt_d", "array", "array_d")
SUMMARIES = ("trs", "tcrs")


class Name(Struct, frozen=True):
    """A name with its qualifiers. `last` is None for the wildcard `*`."""

    qualifiers: tuple[str, ...]
    last: str | None

    def __str__(self) -> str:
        return ":".join((*self.qualifiers, self.last or "*"))


class Slot(Struct, frozen=True):
    """The position of a literal, or of a list of them, among the URL's values."""

    index: int


class Predicate(Struct, frozen=True):
    column: Name
    operator: str
    operand: Slot | None
    quantifier: str | None = None


class Negation(Struct, Generic[T], frozen=True):
    term: T


class Junction(Struct, Generic[T], frozen=True):
    word: str  # AND or OR
    terms: tuple[T, ...]


Filter = Predicate | Negation["Filter"] | Junction["Filter"]


class TableStep(Struct, frozen=True):
    alias: str | None
    table: Name


class ColumnsStep(Struct, frozen=True):
    """A link by one endpoint, `(a,b)`, or by a mapping, `left(a,b)=(T:c,d)`."""

    alias: str | None
    kind: str
    left: tuple[Name, ...]
    right: tuple[Name, ...]


class Reset(Struct, frozen=True):
    alias: str


Step = TableStep | ColumnsStep | Reset | Filter


class Projected(Struct, frozen=True):
    alias: str | None
    function: str | None
    column: Name
    arguments: tuple[str, ...] = ()


class SortKey(Struct, frozen=True):
    name: str
    descending: bool


PageKey = tuple[Slot | None, ...]


class Query(Struct, frozen=True):
    api: str
    root: TableStep
    steps: tuple[Step, ...]
    columns: tuple[Projected, ...] = ()  # of `attribute`, or the group keys
    aggregates: tuple[Projected, ...] = ()
    sort: tuple[SortKey, ...] = ()
    after: PageKey | None = None
    before: PageKey | None = None
