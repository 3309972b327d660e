"""Reads rows from a JSON array of objects, or from JSON lines, without holding the whole body."""

import json
import re
from collections.abc import Collection, Iterator, Sequence
from typing import IO, Any

from catalog import limits
from catalog.errors import Invalid, TooLarge
from catalog.model.scalars import Stored
from catalog.model.types import Type
from catalog.model.values import store_all
from catalog.tabular.batch import INPUT_CHARACTERS, INPUT_ROWS, Batch

_NOT_SPACE = re.compile(r"\S")
_CHUNK = 1024**2
_decode = json.JSONDecoder().raw_decode


class JsonBatch(Batch):
    def __init__(self, rows: list[dict[str, Any]], before: int) -> None:
        self.count = len(rows)
        self._rows = rows
        self._before = before

    def has(self, name: str) -> bool:
        return any(name in row for row in self._rows)

    def expect(self, required: Collection[str], allowed: Collection[str]) -> None:
        """JSON declares nothing: an unknown field is ignored, and an absent one is empty."""

    def values(self, name: str, type_: Type) -> Sequence[Stored]:
        # As in ERMrest, an absent array is an empty one, and null in a JSON column is JSON's null.
        absent = () if type_.is_array else None
        given = [row.get(name, absent) for row in self._rows]
        stored = store_all(type_, given, lambda n: f"{self.place(n)}, column {name!r}")
        return [value or "null" for value in stored] if type_.family == "json" else stored

    def place(self, position: int) -> str:
        return f"row {self._before + position + 1}"


def read_json_rows(text: IO[str], *, array: bool) -> Iterator[Batch]:
    source = _Source(text)
    rows, before, offset = list[dict[str, Any]](), 0, 0
    for row in source.array() if array else source.lines():
        rows.append(row)
        if len(rows) >= INPUT_ROWS or source.offset - offset > INPUT_CHARACTERS:
            yield JsonBatch(rows, before)
            rows, before, offset = [], before + len(rows), source.offset
    yield JsonBatch(rows, before)


class _Source:
    def __init__(self, text: IO[str]) -> None:
        self._text = text
        self._buffer = ""
        self._position = self._dropped = self._lines = 0

    @property
    def offset(self) -> int:
        return self._dropped + self._position

    def lines(self) -> Iterator[dict[str, Any]]:
        while self._peek():
            yield self._row()

    def array(self) -> Iterator[dict[str, Any]]:
        if not self._take("["):
            raise self._error("expected a list of rows, starting with '['", self._position)
        if not self._take("]"):
            yield self._row()
            while self._take(","):
                yield self._row()
            if not self._take("]"):
                raise self._error("expected ',' or ']'", self._position)
        if self._peek():
            raise self._error("expected nothing after the list", self._position)

    def _row(self) -> dict[str, Any]:
        if self._peek() != "{":
            raise self._error("expected a row, starting with '{'", self._position)
        while True:
            try:
                row, self._position = _decode(self._buffer, self._position)
                return row  # type: ignore[no-any-return]
            except json.JSONDecodeError as error:
                cut_short = error.msg.startswith("Unterminated") or len(self._buffer) - error.pos < 20
                failure = self._error(error.msg.lower().removesuffix(" at"), error.pos)
                if len(self._buffer) - self._position > limits.ROW_BYTES and cut_short:
                    raise TooLarge(f"a row is longer than {limits.ROW_BYTES} characters") from None
                if not (cut_short and self._fill()):
                    raise failure from None
            except (RecursionError, ValueError):
                raise self._error(
                    "a value is nested too deep, or a number is too long", self._position
                ) from None

    def _peek(self) -> str:
        while not (found := _NOT_SPACE.search(self._buffer, self._position)):
            self._position = len(self._buffer)
            if not self._fill():
                return ""
        self._position = found.start()
        return found[0]

    def _take(self, character: str) -> bool:
        found = self._peek() == character
        self._position += found
        return found

    def _fill(self) -> bool:
        more = self._text.read(max(_CHUNK, len(self._buffer) - self._position))
        self._lines += self._buffer.count("\n", 0, self._position)
        self._dropped += self._position
        self._buffer, self._position = self._buffer[self._position :] + more, 0
        return bool(more)

    def _error(self, problem: str, position: int) -> Invalid:
        line = self._lines + self._buffer.count("\n", 0, position) + 1
        return Invalid(f"bad JSON on line {line}, at character {self._dropped + position + 1}: {problem}")
