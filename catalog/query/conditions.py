"""Compiles filters and join conditions into SQL."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

from catalog.errors import Conflict, Invalid, excerpt
from catalog.ids import rid_spellings
from catalog.model.scalars import Stored
from catalog.model.types import TYPES, Storage, Type
from catalog.model.values import store, to_json
from catalog.query.bins import TEMPORAL
from catalog.query.parser import UrlText
from catalog.query.patterns import words_pattern
from catalog.query.plan import Condition, Constant, Instance, Join, Ref, Test
from catalog.query.statement import Arguments, Builder, chain
from catalog.query.syntax import COMPARISONS, PATTERN_OPERATORS, Junction, Negation, Slot


def literal(type_: Type, value: Any, name: str) -> Stored:
    """The stored form of a value that a query compares with the column of this name."""
    textual = isinstance(value, UrlText)
    try:
        return store(type_, str(value) if textual else value, textual=textual)
    except Invalid as error:
        kind = Conflict if type_.family in TEMPORAL else Invalid  # as ERMrest has it
        raise kind(f"column {name!r}: {error.message}", error.hint) from None


class Scope:
    """The SQL aliases of a path's table instances, and the expressions that can be written over them."""

    def __init__(self, builder: Builder, aliases: dict[int, str]) -> None:
        self._builder = builder
        self._dialect = builder.dialect
        self.aliases = aliases
        self.twins: dict[int, str] = {}  # the second alias of an instance that is joined in two halves

    def slot(self, instance: Instance, slot: str) -> str:
        value, twin = f"{self.aliases[instance.number]}.{slot}", self.twins.get(instance.number)
        return f"coalesce({value}, {twin}.{slot})" if twin else value

    def column(self, ref: Ref) -> str:
        return self.slot(ref.instance, ref.column.slot)

    def on(self, join: Join) -> str:
        def equal(pairs: list[tuple[Ref, Ref]]) -> str:
            return chain("AND", [f"{self.column(near)} = {self.column(far)}" for near, far in pairs])

        return chain("OR", [equal(pairs) for pairs in join.alternatives])

    def condition(self, condition: Condition) -> str:
        if isinstance(condition, Negation):
            return f"NOT {self.condition(condition.term)}"
        if isinstance(condition, Junction):
            # SQLite's parser has a short stack, and needs least of it when the deepest term comes first.
            terms = sorted(condition.terms, key=_depth, reverse=True)
            return chain(condition.word, [self.condition(term) for term in terms])
        if condition.operand is None:
            return f"{self.column(condition.refs[0])} IS NULL"
        if condition.operator in PATTERN_OPERATORS:
            return self._match(condition, condition.operand)
        return self._comparison(condition, condition.operand)

    def _comparison(self, test: Test, operand: Slot | Constant) -> str:
        (ref,) = test.refs
        column, type_ = self.column(ref), ref.column.type

        def convert(value: Any) -> Stored:
            stored = literal(type_.element, value, ref.column.name)
            if type_.is_array and type_.element.family == "interval":
                return to_json(type_.element, stored)
            return stored

        if test.operator == "=" and test.quantifier != "all" and ref.column.name == "RID":
            return self._rid_among(column, test, operand, convert)
        if test.operator == "=" and test.quantifier == "any" and not type_.is_array:
            return self._dialect.among(column, self._list(operand, convert, type_.storage), type_.storage)

        def compare(value: str) -> str:
            return self._each(ref, lambda item: f"{item} {COMPARISONS[test.operator]} {value}")

        return self._quantified(test, operand, convert, type_.element.storage, compare)

    def _rid_among(
        self, column: str, test: Test, operand: Slot | Constant, read: Callable[[Any], Any]
    ) -> str:
        def spellings(value: Any) -> list[str]:
            return rid_spellings(read(value) or "")

        if test.quantifier is None:
            canonical = self._builder.operand(operand, lambda value: spellings(value)[0])
            return f"{column} IN ({canonical}, {self._builder.operand(operand, read)})"

        def pack(values: Any) -> str:
            return self._dialect.pack({it for value in _items(values) for it in spellings(value)}, "text")

        return self._dialect.among(column, self._builder.operand(operand, pack), "text")

    def _match(self, test: Test, operand: Slot | Constant) -> str:
        ignore_case = test.operator != "regexp"

        def convert(value: Any) -> str:
            pattern: str = literal(TYPES["text"], value or "", "pattern")
            if test.operator in ("word", "prefix"):
                pattern = words_pattern(pattern, prefix=test.operator == "prefix")
            return pattern

        def patterns(arguments: Arguments) -> list[tuple[str, bool]]:
            given = arguments.values[operand.index] if isinstance(operand, Slot) else operand.value
            if isinstance(given, Iterator):  # it is read again when it is bound
                raise Invalid("any(?) and all(?) take a list of patterns, not an iterator")
            return [(convert(it), ignore_case) for it in (_items(given) if test.quantifier else [given])]

        def in_column(ref: Ref, pattern: str) -> str:
            def match(item: str) -> str:
                text = self._dialect.text_of(item, ref.column.type.element, in_array=ref.column.type.is_array)
                return self._dialect.matches(text, pattern, ignore_case)

            return self._each(ref, match)

        def in_any_column(pattern: str) -> str:
            found = chain("OR", [in_column(ref, pattern) for ref in test.refs] or ["FALSE"])
            return found if len(test.refs) == 1 else f"coalesce({found}, FALSE)"

        self._builder.patterns.append(patterns)
        return self._quantified(test, operand, convert, "text", in_any_column)

    def _quantified(
        self,
        test: Test,
        operand: Slot | Constant,
        convert: Callable[[Any], Stored],
        storage: Storage,
        passes: Callable[[str], str],
    ) -> str:
        if test.quantifier is None:
            return passes(self._dialect.typed(self._builder.operand(operand, convert), storage))
        source, item = self._dialect.items(
            self._list(operand, convert, storage), storage, self._builder.alias()
        )
        if test.quantifier == "any":
            sql = f"EXISTS (SELECT 1 FROM {source} WHERE {passes(item)})"
        else:
            sql = f"NOT EXISTS (SELECT 1 FROM {source} WHERE NOT {passes(item)})"
        return self._unless_null(test.refs[0], sql) if len(test.refs) == 1 else sql

    def _each(self, ref: Ref, passes: Callable[[str], str]) -> str:
        """A test of a column's value, or of any element if it is an array."""
        if not ref.column.type.is_array:
            return passes(self.column(ref))
        source, item = self._dialect.elements(
            self.column(ref), ref.column.type.element, self._builder.alias()
        )
        return self._unless_null(ref, f"EXISTS (SELECT 1 FROM {source} WHERE {passes(item)})")

    def _unless_null(self, ref: Ref, sql: str) -> str:
        return f"CASE WHEN {self.column(ref)} IS NOT NULL THEN {sql} END"

    def _list(self, operand: Slot | Constant, convert: Callable[[Any], Stored], storage: Storage) -> str:
        return self._builder.operand(
            operand, lambda values: self._dialect.pack(map(convert, _items(values)), storage)
        )


class OuterScope(Scope):
    """The scope of a query over a subquery, which must select the `fields` that get used."""

    def __init__(self, builder: Builder, inner: Scope) -> None:
        super().__init__(builder, {})
        self._inner = inner
        self.alias = builder.alias()
        self.fields: dict[str, str] = {}

    def slot(self, instance: Instance, slot: str) -> str:
        label = self.fields.setdefault(self._inner.slot(instance, slot), f"f{len(self.fields)}")
        return f"{self.alias}.{label}"


def _depth(condition: Condition) -> int:
    if isinstance(condition, Junction):
        return 1 + max(map(_depth, condition.terms))
    return _depth(condition.term) if isinstance(condition, Negation) else 0


def _items(values: Any) -> Iterable[Any]:
    if isinstance(values, str) or not isinstance(values, Iterable):
        raise Invalid(f"any(?) and all(?) take a list, not {excerpt(values)}")
    return values
