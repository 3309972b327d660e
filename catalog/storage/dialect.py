"""The SQL that differs between databases. The base class speaks SQLite, and PostgreSQL overrides it.

Both store only integers, floats and bytewise-ordered text, which keeps the differences few.
"""

from collections.abc import Iterable
from typing import ClassVar, Literal, NamedTuple

import msgspec

from catalog.model.elements import Table
from catalog.model.intervals import PREFIX_LENGTH
from catalog.model.scalars import Stored
from catalog.model.types import Storage, Type

Parts = Literal["live", "past", "both"]

# The keys of the indexes on time. As expressions they are used only where a query asks for them, since
# both planners would often prefer them to a better index.
BIRTHS, DEATHS = "(born + 0)", "(died + 0)"


class AsOf(NamedTuple):
    """How to read one table at a snapshot. `snapshot` and `horizon` are SQL."""

    parts: Parts
    snapshot: str
    horizon: str
    sweep: bool  # no index on users' columns helps the query


class Dialect:
    name = "sqlite"
    copies_unions = True  # into a temporary table, under an aggregate or on the right of an outer join
    column_types: ClassVar[dict[Storage, str]] = {"text": "TEXT", "int": "INTEGER", "float": "REAL"}

    def typed(self, mark: str, storage: Storage) -> str:
        return mark

    def pack(self, values: Iterable[Stored], storage: Storage) -> str:
        """A list as a single parameter, so that its length does not change the statement."""
        if storage == "float":  # SQLite does not read decimals exactly
            values = (None if value is None else str(value) for value in values)
        return msgspec.json.encode(list(values)).decode()

    def items(self, mark: str, storage: Storage, alias: str) -> tuple[str, str]:
        """A source of rows for a packed list, and the expression for an item."""
        return (
            f"json_each({mark}) {alias}",
            f"to_float({alias}.value)" if storage == "float" else f"{alias}.value",
        )

    def among(self, column: str, mark: str, storage: Storage) -> str:
        source, item = self.items(mark, storage, "list")
        return f"{column} IN (SELECT {item} FROM {source})"

    def elements(self, array: str, element: Type, alias: str) -> tuple[str, str]:
        """A source of rows for a stored array, and the expression for an element."""
        if element.family == "json":
            return self.items(f"json_texts({array})", "text", alias)
        return self.items(
            f"float_texts({array})" if element.storage == "float" else array, element.storage, alias
        )

    def as_of(self, table: Table, slots: str, when: AsOf) -> str:
        live = f"SELECT {slots} FROM {table.live} WHERE {self._born(when)}"
        past = f"SELECT {slots} FROM {table.past} WHERE {self._outlives(when)} AND {self._born(when)}"
        return "({})".format({"live": live, "past": past, "both": f"{live} UNION ALL {past}"}[when.parts])

    def _born(self, when: AsOf) -> str:
        return self._usual(f"born <= {when.snapshot}")

    def _outlives(self, when: AsOf) -> str:
        bounds = (f"> {when.snapshot}", f"<= {when.horizon}")
        tests = [self._usual(f"died {bound}") for bound in bounds]
        return " AND ".join(tests + [f"{DEATHS} {bound}" for bound in bounds] * when.sweep)

    def text_of(self, value: str, type_: Type, *, in_array: bool = False) -> str:
        """A value as the text that patterns are matched against."""
        match type_.family:
            case "boolean":
                return f"CASE {value} WHEN 1 THEN 'true' WHEN 0 THEN 'false' END"
            case "int":
                return f"CAST({value} AS TEXT)"
            case "float":
                return self._float_text(value)
            case "timestamptz":
                return f"replace({value}, '+00:00', 'Z')"
            case "interval" if not in_array:
                return f"substr({value}, {PREFIX_LENGTH + 1})"
        return value

    def json_of(self, value: str, type_: Type) -> str:
        text = value if type_.family == "timestamptz" else self.text_of(value, type_)
        if type_.family == "float":
            special = f"{text} IN ('NaN', 'Infinity', '-Infinity')"
            text = f"""CASE WHEN {special} THEN '"' || {text} || '"' ELSE {text} END"""
        elif type_.family not in ("boolean", "int", "json", "array"):
            text = self._json_string(text)
        return f"coalesce({text}, 'null')"

    def json_array(self, item: str, *, distinct: bool) -> str:
        return f"'[' || group_concat({'DISTINCT ' if distinct else ''}{item}) || ']'"

    def arithmetic(self, function: str, value: str, storage: Storage) -> str:
        if storage == "int":
            return f"{function}({value})"
        return f"CASE WHEN max({value}) = 'NaN' THEN 'NaN' ELSE {function}({value}) END"

    def matches(self, text: str, pattern: str, ignore_case: bool) -> str:
        return f"matches({text}, {pattern}, {int(ignore_case)})"

    def microseconds(self, time: str) -> str:
        return f"microseconds({time})"

    def floor(self, positive: str) -> str:
        return f"CAST({positive} AS INTEGER)"

    def bytewise(self, text: str) -> str:
        return text

    def unindexed(self, value: str) -> str:
        return f"+{value}"

    def index_method(self, *, long_text: bool) -> str:
        return ""

    def _usual(self, test: str) -> str:
        """SQLite would take a test of time for selective, and leave the plan that suits the live rows."""
        return f"likelihood({test}, 1.0)"

    def _float_text(self, value: str) -> str:
        return f"float_text({value})"

    def _json_string(self, text: str) -> str:
        return f"json_quote({text})"


class PostgresDialect(Dialect):
    name = "postgresql"
    copies_unions = False
    column_types: ClassVar[dict[Storage, str]] = {
        "text": 'text COLLATE "C"',
        "int": "int8",
        "float": "float8",
    }
    _TYPES: ClassVar[dict[Storage, str]] = {"text": "text", "int": "int8", "float": "float8"}

    def typed(self, mark: str, storage: Storage) -> str:
        return f"CAST({mark} AS {self._TYPES[storage]})"

    def pack(self, values: Iterable[Stored], storage: Storage) -> str:
        def quoted(text: str) -> str:
            return '"' + text.replace("\\", "\\\\").replace('"', '\\"') + '"'

        spell = quoted if storage == "text" else str
        return "{" + ",".join(["NULL" if value is None else spell(value) for value in values]) + "}"

    def array(self, mark: str, storage: Storage) -> str:
        return f"CAST({mark} AS {self._TYPES[storage]}[])"

    def items(self, mark: str, storage: Storage, alias: str) -> tuple[str, str]:
        return f"unnest({self.array(mark, storage)}) {alias}(item)", f"{alias}.item"

    def among(self, column: str, mark: str, storage: Storage) -> str:
        return f"{column} = ANY({self.array(mark, storage)})"

    def elements(self, array: str, element: Type, alias: str) -> tuple[str, str]:
        if element.family == "json":
            return f"jsonb_array_elements({array}::jsonb) {alias}(item)", self.bytewise(f"{alias}.item::text")
        item = f"{alias}.item::boolean::int" if element.family == "boolean" else f"{alias}.item"
        item = self.bytewise(item) if element.storage == "text" else self.typed(item, element.storage)
        return f"json_array_elements_text({array}::json) {alias}(item)", item

    def as_of(self, table: Table, slots: str, when: AsOf) -> str:
        if when.parts == "live":
            return super().as_of(table, slots, when)
        if when.parts == "past":
            # Births and deaths go together, so with both bounds plain the planner expects far too few rows.
            born = f"born <= (SELECT {when.snapshot})"
            return f"(SELECT {slots} FROM {table.past} WHERE {self._outlives(when)} AND {born})"
        # With bare branches PostgreSQL can push join conditions into both.
        live = f"SELECT {slots}, born, {when.horizon} AS died FROM {table.live}"
        versions = f"{live} UNION ALL SELECT {slots}, born, died FROM {table.past}"
        return (
            f"(SELECT {slots} FROM ({versions}) versions WHERE {self._born(when)} AND {self._outlives(when)})"
        )

    def json_array(self, item: str, *, distinct: bool) -> str:
        return self.bytewise(f"'[' || string_agg({'DISTINCT ' if distinct else ''}{item}, ',') || ']'")

    def arithmetic(self, function: str, value: str, storage: Storage) -> str:
        return self.typed(f"{function}({value})", storage if function == "sum" else "float")

    def matches(self, text: str, pattern: str, ignore_case: bool) -> str:
        return f"""(({text}) COLLATE "default" {"~*" if ignore_case else "~"} {pattern})"""

    def microseconds(self, time: str) -> str:
        return f"CAST(extract(epoch FROM {time}::timestamp) * 1000000 AS float8)"

    def floor(self, positive: str) -> str:
        return f"CAST(floor({positive}) AS int8)"

    def bytewise(self, text: str) -> str:
        return f'(({text}) COLLATE "C")'

    def unindexed(self, value: str) -> str:
        return value

    def index_method(self, *, long_text: bool) -> str:
        return " USING spgist" if long_text else ""  # a B-tree refuses values over 2,700 bytes

    def _usual(self, test: str) -> str:
        return test

    def _float_text(self, value: str) -> str:
        return f"CAST({value} AS text)"

    def _json_string(self, text: str) -> str:
        return f"to_json({text})::text"
