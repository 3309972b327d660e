"""Reads CSV. An empty field is null and a quoted empty field is the empty string, as in PostgreSQL."""

import csv
import re
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from itertools import chain
from typing import IO, Any

from catalog import limits
from catalog.errors import Conflict, Invalid, TooLarge, excerpt, suggest
from catalog.model.scalars import Stored
from catalog.model.types import Type
from catalog.model.values import store_all
from catalog.tabular.batch import INPUT_CHARACTERS, INPUT_ROWS, Batch

csv.field_size_limit(max(csv.field_size_limit(), limits.ROW_BYTES))

_DECLARED_SEPARATOR = re.compile(r'"?sep=([^"\s]|\t)"?\s*')


class CsvBatch(Batch):
    def __init__(self, header: list[str], rows: list[list[Any]], lines: list[int]) -> None:
        self.count = len(rows)
        self._lines = lines
        columns = zip(*rows, strict=True) if rows else [()] * len(header)
        self._columns = dict(zip(header, columns, strict=True))

    def has(self, name: str) -> bool:
        return name in self._columns

    def expect(self, required: Collection[str], allowed: Collection[str]) -> None:
        for name, values in self._columns.items():
            if name not in allowed and (name or any(values)):  # spreadsheets add an empty last column
                raise Conflict(
                    f"the CSV header names an unknown column {excerpt(name)}", suggest(name, allowed)
                )
        if missing := [name for name in required if name not in self._columns]:
            raise Invalid(f"the CSV header lacks {', '.join(map(repr, missing))}")

    def values(self, name: str, type_: Type) -> Sequence[Stored]:
        return store_all(
            type_, self._columns[name], lambda n: f"{self.place(n)}, column {name!r}", textual=True
        )

    def place(self, position: int) -> str:
        return f"line {self._lines[position]}"


def read_csv(text: IO[str], names: Collection[str]) -> Iterator[Batch]:
    """At least one batch. `names` are the known columns, by which the header shows its separator."""
    records = _Records(text, names)
    header, rows, lines, size = records.header, list[list[Any]](), list[int](), 0
    for line, row, length in records:
        if len(row) != len(header):
            raise Invalid(f"line {line} has {len(row)} fields, but the header has {len(header)}")
        rows.append(row)
        lines.append(line)
        size += length
        if len(rows) >= INPUT_ROWS or size > INPUT_CHARACTERS:
            yield CsvBatch(header, rows, lines)
            rows, lines, size = [], [], 0
    yield CsvBatch(header, rows, lines)


class _Records:
    """The csv module forgets which fields were quoted, so this keeps each record's own text too."""

    def __init__(self, text: IO[str], names: Collection[str]) -> None:
        self._text = text
        self._line = 0
        self._record: list[str] = []
        self._length = 0
        lines = self._lines()
        first = next((line for line in lines if line.strip()), "")
        if declared := _DECLARED_SEPARATOR.fullmatch(first):
            separator, first = declared[1], next(lines, "")
        else:
            separator = max(",;\t|", key=lambda it: sum(n.strip('" \r\n') in names for n in first.split(it)))
        self._reader = csv.reader(chain([first], lines), delimiter=separator, strict=True)
        self._field = re.compile(rf'("(?:[^"]|"")*+"|[^{re.escape(separator)}]*){re.escape(separator)}?')
        self.header = [name if name in names else name.strip() for name in self._next() or []]
        self._check_header(names)

    def _check_header(self, names: Collection[str]) -> None:
        if not self.header:
            raise Invalid("the CSV is empty: it needs at least a header line")
        place = f"the CSV header on line {self._line}"
        if len(self.header) > limits.OUTPUT_COLUMNS:
            raise Invalid(f"{place} has more than {limits.OUTPUT_COLUMNS} columns")
        if not any(name in names for name in self.header):
            raise Conflict(
                f"{place} names none of the columns: it starts with {excerpt(self.header[0])}",
                suggest(self.header[0], names) or "Remove any lines above the header.",
            )
        name, count = Counter(self.header).most_common(1)[0]
        if count > 1:
            raise Invalid(f"{place} has {excerpt(name) if name else 'an empty name'} {count} times")

    def __iter__(self) -> Iterator[tuple[int, list[Any], int]]:
        blank = range(0)
        while True:
            self._record.clear()
            self._length, start = 0, self._line + 1
            row: list[Any] | None = self._next()
            if row is None:
                return
            if len(self.header) == 1:
                # With one column a blank line is how a null is written, unless nothing follows it.
                if not row:
                    blank = range(blank.start if blank else start, start + 1)
                    continue
                yield from ((line, [None], 1) for line in blank)
                blank = range(0)
            elif len(row) <= 1 and not self._record[0].strip(" \t\r\n\x1a"):
                continue
            yield start, self._with_nulls(row) if "" in row else row, self._length

    def _with_nulls(self, row: list[str]) -> list[str | None]:
        record = "".join(self._record)
        if '""' not in record:
            return [value or None for value in row]
        fields = self._field.findall(record)
        return [value or ("" if field == '""' else None) for value, field in zip(row, fields, strict=False)]

    def _next(self) -> list[str] | None:
        start = self._line + 1
        try:
            return next(self._reader, None)
        except csv.Error as error:
            hint = "A quoted field must be closed, and a quote within it doubled."
            raise Invalid(f"line {min(start, self._line)} is not valid CSV: {error}", hint) from None

    def _lines(self) -> Iterator[str]:
        while line := self._text.readline(limits.ROW_BYTES + 1):
            self._line += 1
            self._length += len(line)
            if self._length > limits.ROW_BYTES:
                raise TooLarge(f"the row at line {self._line} is longer than {limits.ROW_BYTES} characters")
            self._record.append(line)
            yield line
