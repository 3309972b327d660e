"""Keeps the facet counts, and the list of words for spelling, over all records that everybody may see.

Values are scattered over the tables, so a harvest counts its new cards many at a time and at its end.
"""

from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import islice
from typing import Any

from accession.plain_tables import read_counter, write_counter
from accession.search.text import fold, words
from catalog import Reading, Writing

TALLY_TABLE = """
CREATE TABLE facet_count (
    facet TEXT NOT NULL, value TEXT NOT NULL, count INTEGER NOT NULL, PRIMARY KEY (facet, value)
) WITHOUT ROWID;
CREATE INDEX facet_count_rank ON facet_count (facet, count);
CREATE TABLE word_count (
    kind TEXT NOT NULL, value TEXT NOT NULL, count INTEGER NOT NULL, PRIMARY KEY (kind, value)
) WITHOUT ROWID
"""

# Each facet, and the card's column that holds its values. `Search` has a field for each.
FACETS = {
    "origin": "origin",
    "creator": "creators",
    "subject": "subjects",
    "year": "year",
    "type": "type",
    "license": "licenses",
    "access": "access",
    "collection": "collections",
}
MANY_VALUED = {"creator", "subject", "license", "collection"}
COLUMNS = ", ".join(f"card.{column}" for column in FACETS.values())

_MAX_UNCOUNTED = 50_000
_ROWS_AT_ONCE = 5_000
_FIRST_LETTERS = str.maketrans("KQPVZEIOUY", "CCFFSAAAAA")
_KEYS = {"facet_count": "facet", "word_count": "kind"}

Counters = dict[str, Counter[str]]


def tally(cards: Iterable[Sequence[Any]], counts: Counters | None = None) -> Counters:
    """Counts the values of each facet in rows that start with COLUMNS, on top of any `counts`."""
    counts = counts or {facet: Counter[str]() for facet in FACETS}
    for counter, column in zip(counts.values(), zip(*cards, strict=True), strict=False):
        counter.update("\n".join(map(str, filter(None, column))).split("\n"))
        del counter[""]
    return counts


def is_word(text: str) -> bool:
    """Whether it can be misspelt, as a number or an abbreviation cannot."""
    return 3 <= len(text) <= 40 and text.isalpha()


def sound_of(name: str) -> str:
    """Soundex, but with first letters that can sound alike as one, so that Kathryn finds Catherine."""
    from jellyfish import soundex

    return soundex(name).translate(_FIRST_LETTERS) if name.isascii() else ""


def counted_up_to(view: Reading) -> int:
    return int(read_counter(view, "counted") or 0)


def count_public(view: Reading) -> int:
    """The live records that everybody may see, without a look at each."""
    counted = "SELECT coalesce(sum(count), 0) FROM facet_count WHERE facet = 'origin'"
    query = f"SELECT ({counted}) + (SELECT count(*) FROM card WHERE entry > ?)"
    return int(view.sql.rows(query, [counted_up_to(view)])[0][0])


def count_if_far_behind(tx: Writing, last_entry: int) -> None:
    if last_entry - counted_up_to(tx) >= _MAX_UNCOUNTED:
        count_new_cards(tx)


def count_new_cards(tx: Writing) -> None:
    counted, last = counted_up_to(tx), read_counter(tx, "entry")
    if last and counted < int(last):
        _count(tx, "entry > ?", [counted], 1)
        write_counter(tx, "counted", last)


def uncount(tx: Writing, entries: Sequence[int]) -> None:
    """Call it before the cards go."""
    counted = counted_up_to(tx)
    if some := [entry for entry in entries if 0 < entry <= counted]:
        _count(tx, f"entry IN ({', '.join('?' * len(some))})", some, -1)


def count_facet(tx: Writing, facet: str, condition: str, values: Sequence[int], sign: int) -> None:
    """Around a change of one facet of some cards: first with -1, then with 1."""
    query = f"SELECT {COLUMNS} FROM card WHERE entry BETWEEN 1 AND ? AND {condition}"
    _add(tx, "facet_count", {facet: tally(tx.sql.rows(query, [counted_up_to(tx), *values]))[facet]}, sign)


def _count(tx: Writing, condition: str, values: Sequence[int], sign: int) -> None:
    facets, titles = tally([]), Counter[str]()
    for cards in tx.sql.batches(f"SELECT {COLUMNS}, title FROM card WHERE {condition}", values):
        tally(cards, facets)
        titles.update(" ".join([card[-1] for card in cards]).split())
    listed = _words_in(facets["creator"], Counter())
    sounds = Counter({f"{sound} {name}": n for name, n in listed.items() if (sound := sound_of(name))})
    for texts in (facets["subject"], titles):
        _words_in(texts, listed)
    _add(tx, "facet_count", facets, sign)
    _add(tx, "word_count", {"word": listed, "sound": sounds}, sign)


def _words_in(texts: Counter[str], found: Counter[str]) -> Counter[str]:
    """Adds them to `found`. Texts that come equally often are split together, which is most of them."""
    by_count: dict[int, list[str]] = {}
    for text, count in texts.items():
        by_count.setdefault(count, []).append(text)
    for count, some in by_count.items():
        for word, times in Counter(words(fold(" ".join(some)).lower())).items():
            if is_word(word):
                found[word] = found.get(word, 0) + count * times
    return found


def _add(tx: Writing, table: str, counts: Counters, sign: int) -> None:
    upsert = (
        f"INSERT INTO {table} VALUES (?, ?, ?)"
        f" ON CONFLICT ({_KEYS[table]}, value) DO UPDATE SET count = {table}.count + excluded.count"
    )
    gone = f"DELETE FROM {table} WHERE {_KEYS[table]} = ? AND value = ? AND count <= 0"
    waiting = (
        (key, value, sign * counts[key][value]) for key in sorted(counts) for value in sorted(counts[key])
    )
    while rows := list(islice(waiting, _ROWS_AT_ONCE)):
        tx.sql.many(upsert, rows)
        if sign < 0:
            tx.sql.many(gone, [row[:2] for row in rows])
