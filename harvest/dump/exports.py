"""The whole public catalog beside the log, for people and other tools: BKM, DCAT and SQLite."""

import itertools
import json
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO

from accession.files import replacing, replacing_path
from accession.holdings.erasure import redaction_count
from accession.holdings.origins import own_origin
from catalog import Reading
from formats import Metadata
from formats.rdf.catalogs import write_catalog
from harvest.dump.logs import all_logs
from harvest.listing import Listed, live_records

if TYPE_CHECKING:
    from sqlite_utils import Database

EXPORT_FORMAT = 1
_NOTE = "exports.json"
_FILES = ("catalog.bkm", "catalog.ttl", "catalog.sqlite")
NAMES = (_NOTE, *_FILES)
_ALWAYS_UP_TO = 1_000
_PAGE = 500
_TABLES: dict[str, dict[str, Any]] = {
    "records": dict.fromkeys(
        ("version", "id", "origin", "title", "description", "doi", "access", "url", "bkm"), str
    ),
    "creators": {"version": str, "position": int, "name": str},
    "subjects": {"version": str, "subject": str},
    "files": {"version": str, "path": str, "size": int, "sha256": str},
}


def entries_behind(view: Reading, folder: Path) -> int | None:
    """How many log entries the exports lack; None if there are no exports."""
    try:
        note = json.loads((folder / _NOTE).read_bytes())
        exported = int(note["entries"])
        if note["redactions"] != redaction_count(view):
            return None
    except (OSError, ValueError, KeyError, TypeError):
        return None
    return abs(_entries(view) - exported) if all((folder / name).exists() for name in _FILES) else None


def are_cheap(view: Reading) -> bool:
    return _entries(view) <= _ALWAYS_UP_TO


def worth_writing(view: Reading, folder: Path) -> bool:
    """Writing a large catalog's exports only when it has grown by a tenth keeps publishing quick."""
    behind = entries_behind(view, folder)
    return behind is None or are_cheap(view) or behind * 10 >= _entries(view)


def write_exports(view: Reading, folder: Path, base_url: str) -> None:
    """`view` must be an anonymous reader's."""
    from sqlite_utils import Database

    with (
        replacing(folder / "catalog.bkm") as plain,
        replacing(folder / "catalog.ttl") as dcat,
        replacing_path(folder / "catalog.sqlite") as path,
        closing(Database(path)) as database,
    ):
        database.executescript(
            f"PRAGMA journal_mode=OFF; PRAGMA synchronous=OFF; PRAGMA user_version={EXPORT_FORMAT}"
        )
        for name, columns in _TABLES.items():
            database.table(name).create(columns)
        records = (_write_page(page, base_url, plain, database) for page in _pages(view))
        title = own_origin(view).repository.name
        write_catalog(dcat, title, f"{base_url}/", itertools.chain.from_iterable(records))
        for name in _TABLES:
            database.table(name).create_index(["version"])
    with replacing(folder / _NOTE) as out:
        reflected = {"entries": _entries(view), "redactions": redaction_count(view)}
        out.write(json.dumps({"version": EXPORT_FORMAT, **reflected, "files": _FILES}).encode())


def remove_exports(folder: Path) -> None:
    for name in NAMES:
        (folder / name).unlink(missing_ok=True)


def _entries(view: Reading) -> int:
    return sum(log.head.number for log in all_logs(view))


def _pages(view: Reading) -> Iterator[list[Listed]]:
    last = 0
    while page := live_records(view, last, _PAGE):
        yield page
        last = page[-1].row["number"]


def _write_page(
    page: list[Listed], base_url: str, plain: BinaryIO, database: "Database"
) -> list[tuple[str, Metadata]]:
    tables: dict[str, list[tuple[object, ...]]] = {name: [] for name in _TABLES}
    records = [(record.url(base_url), record.metadata) for record in page]
    for (row, origin, sealed, _), (url, metadata) in zip(page, records, strict=True):
        plain.write((sealed or "").encode())
        version = row["latest"]
        described = (metadata.title, metadata.description, row["doi"], row["access"], url, sealed)
        tables["records"].append((version, row["identifier"], origin.label, *described))
        tables["creators"] += (
            (version, position, it.name) for position, it in enumerate(metadata.creators, 1)
        )
        tables["subjects"] += ((version, subject) for subject in metadata.subjects)
        tables["files"] += ((version, it.path, it.size, it.sha256) for it in metadata.files)
    with database.conn:
        for name, rows in tables.items():
            database.conn.executemany(
                f"INSERT INTO {name} VALUES ({', '.join('?' * len(_TABLES[name]))})", rows
            )
    return records
