"""Reads the rows of a CSV file, as spreadsheets and instruments save it."""

import csv
import re
from collections.abc import Iterable, Iterator
from itertools import chain, dropwhile, islice

from formats.encoding import decode_lines
from formats.errors import FormatError

MAX_CELL_CHARACTERS = 32 << 20

# The csv module has one limit for the whole process, so a lower one would depend on what else is imported.
csv.field_size_limit(max(csv.field_size_limit(), MAX_CELL_CHARACTERS))

_DELIMITERS = ",\t;|"
_LOOKED_AT = 50
_QUOTED = re.compile(r'"[^"]*"')
_DECLARED = re.compile(r'"?sep=(.)"?', re.IGNORECASE)
_PREAMBLE = re.compile(r'\s*$|#(?![,\t;|])|"?sep=."?$', re.IGNORECASE)


def rows_of(chunks: Iterable[bytes]) -> Iterator[list[str]]:
    """From the header on: without empty rows, and without comments or a title above it."""
    lines = decode_lines(chunks)
    first = next(lines)
    lines = dropwhile(_PREAMBLE.match, chain([first], lines))
    start = list(islice(lines, _LOOKED_AT))
    declared = _DECLARED.fullmatch(first)
    delimiter = declared[1] if declared and declared[1] in _DELIMITERS else _delimiter("\n".join(start))
    filled = _filled_rows(chain(start, lines), delimiter)
    top = list(islice(filled, _LOOKED_AT))
    header = next((number for number, row in enumerate(top) if _has_text(row[1:])), 0)
    return chain(top[header:], filled)


def _filled_rows(lines: Iterable[str], delimiter: str) -> Iterator[list[str]]:
    try:
        yield from filter(_has_text, csv.reader((f"{it}\n" for it in lines), delimiter=delimiter))
    except csv.Error as error:
        raise FormatError("too-large", f"a cell cannot be read: {error}", "is a quote left open?") from None


def _delimiter(start: str) -> str:
    """The commonest in the first line that has any, outside quotes."""
    lines = _QUOTED.sub("", start).split("\n")
    header = next((line for line in lines if any(it in line for it in _DELIMITERS)), "")
    return max(_DELIMITERS, key=header.count)


def _has_text(cells: list[str]) -> bool:
    return any(it.strip() for it in cells)
