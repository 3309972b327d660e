"""The first rows of a CSV file, as text."""

import csv
from contextlib import suppress
from itertools import islice
from typing import NamedTuple

from accession.members import Member
from accession.stores.handle import Ado
from formats.encoding import decode
from formats.errors import FormatError
from formats.tables import rows_of

MAX_ROWS = 10
MAX_COLUMNS = 40
MAX_CELL_CHARACTERS = 200
READ_BYTES = 64 << 10


class Preview(NamedTuple):
    path: str
    rows: list[list[str]]  # the first is the header
    is_whole: bool


def is_table(path: str) -> bool:
    return path.lower().endswith((".csv", ".tsv"))


def preview_of(ado: Ado, file: Member) -> Preview | None:
    """None if it does not read as a table."""
    start = b"".join(ado.chunks(file.offset, file.offset + min(file.size, READ_BYTES)))
    is_cut = len(start) < file.size
    if is_cut and not start.startswith((b"\xff\xfe", b"\xfe\xff")):
        start = start.rpartition(b"\n")[0] or start  # half a character would spoil the guess of the encoding
    with suppress(FormatError, csv.Error):
        rows = list(islice(rows_of([start]), MAX_ROWS + 2))
        if rows and "\0" not in decode(start):
            shown = [
                [cell[:MAX_CELL_CHARACTERS] for cell in row[:MAX_COLUMNS]] for row in rows[: MAX_ROWS + 1]
            ]
            is_whole, width = shown == rows and not is_cut, max(map(len, shown))
            return Preview(file.path, [row + [""] * (width - len(row)) for row in shown], is_whole)
    return None
