"""Replaces a word that matches nothing by near spellings, and by names that sound like it.

Every replacement is tried against the index as the caller, so none tells of a closed record.
"""

import string
from collections.abc import Iterator
from dataclasses import dataclass, replace

from accession.search import tallies
from accession.search.matching import Matches
from accession.search.query import Query, Term
from catalog import Reading

MAX_CORRECTED_WORDS = 4
MAX_REPLACEMENTS = 3
_MAX_TRIED = 12
_MAX_LETTERS_FOR_EDITS = 20


@dataclass(frozen=True, slots=True)
class Correction:
    word: str
    replacements: list[str]


def corrected(view: Reading, query: Query) -> tuple[Query, list[Correction]]:
    required, corrections = [], list[Correction]()
    allowance = MAX_CORRECTED_WORDS
    for choices in query.required:
        words = [term for term in choices if term.is_plain_word and tallies.is_word(term.words[0])]
        if words and allowance > 0 and not _finds(view, choices):
            for term in words[:allowance]:
                if others := _replacements(view, term):
                    corrections.append(Correction(term.words[0], [it.words[0] for it in others]))
                    choices = [*choices, *others]
            allowance -= len(words)
        required.append(choices)
    return replace(query, required=required), corrections


def _replacements(view: Reading, term: Term) -> list[Term]:
    word = term.words[0]
    near, farther = _spelt_alike(view, word)
    found = _that_match(view, term, near) or _one_edit_away(view, term) or _that_match(view, term, farther)
    if term.field in (None, "creator"):
        found += _that_match(view, term._replace(field="creator"), _sounding_alike(view, word))
    return list({it.words: it for it in reversed(found)}.values())[::-1]


def _spelt_alike(view: Reading, word: str) -> tuple[list[str], list[str]]:
    """Listed words with the same first letter that are one edit away, and two; the commonest first."""
    from rapidfuzz.distance import OSA

    most = 1 if len(word) < 6 else 2
    query = (
        "SELECT value, count FROM word_count WHERE kind = 'word' AND value >= ? AND value < ?"
        " AND length(value) BETWEEN ? AND ?"
    )
    rows = view.sql.rows(query, [word[0], word[0] + "\U0010ffff", len(word) - most, len(word) + most])
    edits = ((-count, it, OSA.distance(word, it, score_cutoff=most)) for it, count in rows)
    close = sorted(it for it in edits if it[2] <= most)
    return [it for _, it, apart in close if apart == 1], [it for _, it, apart in close if apart == 2]


def _sounding_alike(view: Reading, word: str) -> list[str]:
    from rapidfuzz.distance import OSA

    query = "SELECT value FROM word_count WHERE kind = 'sound' AND value > ? AND value < ?"
    sound = tallies.sound_of(word)
    rows = view.sql.rows(query, [f"{sound} ", f"{sound}!"])
    names = {value.partition(" ")[2] for (value,) in rows}
    # A sound drops the vowels, so some that share it are spelt nothing alike.
    alike = sorted((-OSA.normalized_similarity(word, name), name) for name in names)
    return [name for unlikeness, name in alike if unlikeness <= -0.5]


def _one_edit_away(view: Reading, term: Term) -> list[Term]:
    """Asks the index itself, by halves, for what the list lacks: descriptions, and a wrong first letter."""
    word = term.words[0]
    if not word.isascii() or not 4 <= len(word) <= _MAX_LETTERS_FOR_EDITS:
        return []
    choices = [term._replace(words=(it,)) for it in dict.fromkeys(_edits(word))]
    if not _finds(view, choices):
        return []
    while half := len(choices) // 2:
        choices = choices[:half] if _finds(view, choices[:half]) else choices[half:]
    return choices


def _edits(word: str) -> Iterator[str]:
    cuts = [(word[:n], word[n:]) for n in range(len(word) + 1)]
    yield from (head + tail[1] + tail[0] + tail[2:] for head, tail in cuts[:-2])
    yield from (head + tail[1:] for head, tail in cuts[:-1])
    yield from (head + letter + tail[1:] for head, tail in cuts[:-1] for letter in string.ascii_lowercase)
    yield from (head + letter + tail for head, tail in cuts for letter in string.ascii_lowercase)


def _that_match(view: Reading, term: Term, words: list[str]) -> list[Term]:
    tried = (term._replace(words=(word,)) for word in words[:_MAX_TRIED])
    return [it for it in tried if _finds(view, [it])][:MAX_REPLACEMENTS]


def _finds(view: Reading, choices: list[Term]) -> bool:
    return Matches(view, [choices]).exist()
