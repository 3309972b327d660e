"""Micro-services that read a version's data files, and keep what they find as attributes.

Each attribute has the file's path as its unit.
"""

import codecs
import csv
import hashlib
import itertools
import mimetypes
from collections.abc import Iterator
from typing import Literal

from accession.collections.attributes import MAX_NAME_CHARACTERS
from accession.rules.context import Context
from accession.rules.expressions import StepFailed
from accession.rules.services.registry import micro_service
from formats import FormatError
from formats.tables import rows_of

MAX_FILES_DESCRIBED = 1_000
MAX_COLUMNS_KEPT = 200
_SNIFFED = 1 << 16
_TYPES = mimetypes.MimeTypes()  # Python's own table, so that every machine gives the same answer


@micro_service()
def checksum(
    context: Context, algorithm: Literal["md5", "sha1", "sha256", "sha512"] = "sha512"
) -> dict[str, str]:
    digests = {}
    for path, chunks in _described(context):
        running = hashlib.new(algorithm)
        for chunk in chunks:
            running.update(chunk)
        digests[path] = running.hexdigest()
        context.set_attribute(algorithm, digests[path], path)
    return digests


@micro_service()
def detect_type(context: Context) -> list[str]:
    """By content first, since a name can lie. It gives the distinct media types of all the files."""
    found = {}
    for path, chunks in context.data_files():
        found[path] = _media_type(path, next(chunks, b"")[:_SNIFFED])
        if len(found) <= MAX_FILES_DESCRIBED:
            context.set_attribute("file-type", found[path], path)
    return sorted(set(found.values()))


@micro_service()
def extract_metadata(context: Context) -> dict[str, dict[str, object]]:
    """The columns and the number of rows of each CSV or TSV file."""
    tables: dict[str, dict[str, object]] = {}
    for path, chunks in _described(context):
        if path.lower().endswith((".csv", ".tsv")):
            try:
                rows = rows_of(chunks)
                columns = [cell.strip()[:MAX_NAME_CHARACTERS] for cell in next(rows, [])]
                tables[path] = {"columns": columns, "rows": sum(1 for _ in rows)}
            except (csv.Error, FormatError) as error:
                raise StepFailed(f"{path} cannot be read as a table: {error}") from None
            for column in filter(None, columns[:MAX_COLUMNS_KEPT]):
                context.set_attribute("column", column, path)
            context.set_attribute("rows", str(tables[path]["rows"]), path)
    return tables


def _described(context: Context) -> Iterator[tuple[str, Iterator[bytes]]]:
    return itertools.islice(context.data_files(), MAX_FILES_DESCRIBED)


def _media_type(path: str, start: bytes) -> str:
    import filetype

    if start.startswith(b"MZ") and b"\0" not in start:
        start = b""  # a text that happens to start as a Windows program does
    named = _TYPES.guess_type(path)[0] or ""
    if sniffed := start and filetype.guess_mime(start):
        return str(sniffed)
    if b"\0" in start and not start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return named if named and not named.startswith("text/") else "application/octet-stream"
    return named if named.startswith("text/") or named.endswith(("json", "xml")) else "text/plain"
