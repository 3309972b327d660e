"""The full-text index of live records: FTS5 on SQLite, tsvector on PostgreSQL."""

import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

from catalog import Writing
from formats import Metadata
from formats.vocabulary import DESCRIPTION, TITLE

MAX_FIELD_CHARACTERS = 50_000  # keeps a tsvector below PostgreSQL's 1 MB

_CREATE = {
    "sqlite": [
        "CREATE VIRTUAL TABLE search USING fts5(title, creators, subjects, description, other,"
        " tokenize='porter unicode61 remove_diacritics 2')"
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
_WEIGHTED = " || ".join(f"setweight(to_tsvector('words', ?), '{weight}')" for weight in "ABBCD")
_WORD = re.compile(r"[^\W_]+")
_ACCENT = re.compile("[\u0300-\u036f]")
_IN_OWN_FIELD = {"title", "creator", "subject", "description"}


class SearchText(NamedTuple):
    title: str
    creators: str
    subjects: str
    description: str
    other: str

    @classmethod
    def of(cls, metadata: Metadata) -> "SearchText":
        other = [
            parameter.value
            for parameter in metadata.parameters
            if parameter.package != "sys"
            and parameter.name not in _IN_OWN_FIELD
            and "://" not in parameter.value
        ]
        other += (file.path.removeprefix("data/") for file in metadata.files)
        creators = [creator.name for creator in metadata.creators]
        fields = metadata.values(TITLE), creators, metadata.subjects, metadata.values(DESCRIPTION), other
        return cls(*(fold("\n".join(values)[:MAX_FIELD_CHARACTERS]) for values in fields))


def fold(text: str) -> str:
    """Take case and accents off, alike for both databases. They see to ASCII themselves."""
    if text.isascii():
        return text
    return unicodedata.normalize("NFC", _ACCENT.sub("", unicodedata.normalize("NFKD", text.casefold())))


def words(text: str) -> list[str]:
    return _WORD.findall(text)


def create_index(tx: Writing) -> None:
    for statement in _CREATE[tx.sql.dialect.name]:
        tx.sql.execute(statement)


def add_to_index(tx: Writing, texts: Sequence[tuple[int, SearchText]]) -> None:
    """Each text comes with its record's number."""
    if tx.sql.dialect.name == "sqlite":
        tx.sql.many(
            "INSERT INTO search (rowid, title, creators, subjects, description, other)"
            " VALUES (?, ?, ?, ?, ?, ?)",
            [(number, *text) for number, text in texts],
        )
    else:
        # PostgreSQL's parser would keep "a/b" or "data.csv" as one word.
        rows = [(number, *(" ".join(words(field)) for field in text)) for number, text in texts]
        tx.sql.many(f"INSERT INTO search VALUES (?, {_WEIGHTED})", rows)


def remove_from_index(tx: Writing, numbers: Sequence[int]) -> None:
    tx.sql.many("DELETE FROM search WHERE rowid = ?", [(number,) for number in numbers])
