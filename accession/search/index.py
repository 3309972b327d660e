"""Writes the index of live records: FTS5 on SQLite, tsvector on PostgreSQL, and a card for each record.

Each indexing of a record gets a new entry number. It is positive if everybody may see the record,
and negative if policy must be asked, so that most matches need no look at the holdings.
"""

from collections.abc import Sequence
from typing import NamedTuple

from accession.plain_tables import create_tables, take_numbers
from accession.search import tallies
from accession.search.cards import Card
from accession.search.text import words
from accession.state import Access
from catalog import Writing

_CARD_TABLES = """
CREATE TABLE card (
    entry INTEGER PRIMARY KEY,
    record INTEGER NOT NULL UNIQUE,
    origin TEXT NOT NULL,
    access TEXT NOT NULL,
    year INTEGER,
    type TEXT NOT NULL,
    licenses TEXT NOT NULL,
    creators TEXT NOT NULL,
    subjects TEXT NOT NULL,
    title TEXT NOT NULL,
    collections TEXT NOT NULL
);
CREATE TABLE card_box (
    entry INTEGER NOT NULL, west REAL NOT NULL, south REAL NOT NULL, east REAL NOT NULL, north REAL NOT NULL
);
CREATE INDEX card_box_entry ON card_box (entry);
CREATE TABLE card_period (entry INTEGER NOT NULL, begins TEXT NOT NULL, ends TEXT NOT NULL);
CREATE INDEX card_period_entry ON card_period (entry)
"""
_TEXT_TABLES = {
    "sqlite": [
        "CREATE VIRTUAL TABLE search USING fts5(title, creators, subjects, description, other,"
        " tokenize='porter unicode61 remove_diacritics 2')",
        "INSERT INTO search (search, rank) VALUES ('automerge', 8)",  # half the rewriting of the default
    ],
    "postgresql": [
        # The stock English configuration drops stop words, which SQLite finds.
        "CREATE TEXT SEARCH DICTIONARY stems (TEMPLATE = snowball, LANGUAGE = english)",
        "CREATE TEXT SEARCH CONFIGURATION words (COPY = pg_catalog.simple)",
        "ALTER TEXT SEARCH CONFIGURATION words ALTER MAPPING FOR asciiword, word WITH stems",
        "CREATE TABLE search (rowid BIGINT PRIMARY KEY, document tsvector NOT NULL)",
        "CREATE INDEX search_document ON search USING gin (document)",
    ],
}
_WEIGHTED = " || ".join(f"setweight(to_tsvector('words', ?), '{weight}')" for weight in "ABCDD")
_CARD_COLUMNS = ("entry", "record", "origin", "access", "year", "type", "licenses", "creators", "subjects")
_ENTRY_COLUMNS = {"search": "rowid", "card": "entry", "card_box": "entry", "card_period": "entry"}
_TITLE_CHARACTERS = 200
_AT_ONCE = 1_000


class Listing(NamedTuple):
    record: int  # its number
    origin: str  # its origin's RID
    access: Access
    card: Card
    collections: Sequence[str] = ()  # their RIDs


def create_index(tx: Writing) -> None:
    for script in (_CARD_TABLES, tallies.TALLY_TABLE):
        create_tables(tx, script)
    for statement in _TEXT_TABLES[tx.sql.dialect.name]:
        tx.sql.execute(statement)


def add_to_index(tx: Writing, listings: Sequence[Listing]) -> None:
    if not listings:
        return
    numbers = take_numbers(tx, "entry", len(listings))
    entries = [-n if it.access is Access.PRIVATE else n for n, it in zip(numbers, listings, strict=True)]
    cards = [(entry, it.card) for entry, it in zip(entries, listings, strict=True)]
    tx.sql.copy(
        "card",
        (*_CARD_COLUMNS, "title", "collections"),
        [
            (
                entry,
                record,
                origin,
                access.value,
                *card[1:6],
                card.text[0][:_TITLE_CHARACTERS].lower().lstrip(),
                "\n".join(collections),
            )
            for entry, (record, origin, access, card, collections) in zip(entries, listings, strict=True)
        ],
    )
    if boxes := [(entry, *box) for entry, card in cards for box in card.boxes]:
        tx.sql.many("INSERT INTO card_box VALUES (?, ?, ?, ?, ?)", boxes)
    if periods := [(entry, *period) for entry, card in cards for period in card.periods]:
        tx.sql.many("INSERT INTO card_period VALUES (?, ?, ?)", periods)
    add_text(tx, cards)
    tallies.count_if_far_behind(tx, numbers[-1])


def add_text(tx: Writing, cards: Sequence[tuple[int, Card]]) -> None:
    """Each card comes with its entry."""
    if tx.sql.dialect.name == "sqlite":
        tx.sql.many(
            "INSERT INTO search (rowid, title, creators, subjects, description, other)"
            " VALUES (?, ?, ?, ?, ?, ?)",
            [(entry, *card.text) for entry, card in cards],
        )
    else:
        # PostgreSQL's parser would keep "a/b" or "data.csv" as one word.
        rows = [(entry, *(" ".join(words(field)) for field in card.text)) for entry, card in cards]
        tx.sql.many(f"INSERT INTO search VALUES (?, {_WEIGHTED})", rows)


def remove_from_index(tx: Writing, records: Sequence[int]) -> None:
    for start in range(0, len(records), _AT_ONCE):
        some = records[start : start + _AT_ONCE]
        marks = ", ".join("?" * len(some))
        entries = tx.sql.rows(f"SELECT entry FROM card WHERE record IN ({marks}) ORDER BY entry", some)
        tallies.uncount(tx, [entry for (entry,) in entries])
        for table, column in _ENTRY_COLUMNS.items():
            tx.sql.many(f"DELETE FROM {table} WHERE {column} = ?", entries)


def set_collections(tx: Writing, records: Sequence[int], collections: Sequence[str]) -> None:
    """For up to 1,000 records."""
    chosen = f"record IN ({', '.join('?' * len(records))})"
    tallies.count_facet(tx, "collection", chosen, records, -1)
    tx.sql.execute(f"UPDATE card SET collections = ? WHERE {chosen}", ["\n".join(collections), *records])
    tallies.count_facet(tx, "collection", chosen, records, 1)


def clear_index(tx: Writing) -> None:
    for table in (*_ENTRY_COLUMNS, "facet_count", "word_count"):
        tx.sql.execute(f"DELETE FROM {table}")
