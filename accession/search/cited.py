"""Cited searches, after the RDA's recommendations on citing evolving data.

The list of versions is stored with the query, since a rank depends on the whole index and cannot be
found again. The identifier comes from the query's normal form and the list, so a repeat gets the same one.
"""

import hashlib
import re
from dataclasses import dataclass
from datetime import UTC, datetime

import msgspec

from accession.errors import NotFound
from accession.search.hits import Hit
from accession.search.query import parse_query
from accession.search.request import Search
from accession.state import format_time
from catalog import Reading, Writing
from catalog.ids import encode_snapshot

CITED_TABLE = """
CREATE TABLE cited_search (id TEXT PRIMARY KEY, description TEXT NOT NULL, versions TEXT NOT NULL)
"""
CITED_ID = re.compile("search-[0-9a-f]{24}")

Versions = list[tuple[str, str]]  # a record's RID and a version's name


@dataclass(frozen=True)
class CitedSearch:
    id: str
    search: Search
    normal_form: str
    cited_at: str
    snapshot: str
    total: int
    sha256: str  # of the versions' names in order, each ended by LF


@dataclass(frozen=True)
class Changed:
    total: int
    results: list[Hit]  # the first few


@dataclass(frozen=True)
class Changes:
    """How the same search differs today."""

    added: Changed
    revised: Changed
    removed: Changed
    complete: bool  # else today's result is too long to compare in full


def describe(view: Reading, search: Search, versions: Versions) -> CitedSearch:
    form, sha256 = _normal_form(search), checksum(versions)
    id = "search-" + hashlib.sha256(msgspec.json.encode([form, versions])).hexdigest()[:24]
    now = format_time(datetime.now(UTC))
    return CitedSearch(id, search, form, now, encode_snapshot(view.snapshot), len(versions), sha256)


def store(tx: Writing, cited: CitedSearch, versions: Versions) -> None:
    row = [cited.id, msgspec.json.encode(cited).decode(), msgspec.json.encode(versions).decode()]
    tx.sql.execute("INSERT INTO cited_search VALUES (?, ?, ?) ON CONFLICT DO NOTHING", row)


def load(view: Reading, id: str) -> tuple[CitedSearch, Versions]:
    query = "SELECT description, versions FROM cited_search WHERE id = ?"
    rows = view.sql.rows(query, [id]) if CITED_ID.fullmatch(id) else []
    if not rows:
        raise NotFound(f"no search was cited here as {id[:100]!r}")
    return msgspec.json.decode(rows[0][0], type=CitedSearch), msgspec.json.decode(rows[0][1], type=Versions)


def checksum(versions: Versions) -> str:
    return hashlib.sha256("".join(f"{name}\n" for _, name in versions).encode()).hexdigest()


def _normal_form(search: Search) -> str:
    others = sorted({f"{name}={value}" for name, value in search.parameters() if name != "q"})
    return " & ".join([str(parse_query(search.q)), *others]).strip(" &")
