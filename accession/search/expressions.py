"""Spells terms in each database's full-text language. Words are letters and digits, so quotes suffice."""

import re
from collections.abc import Sequence

from accession.search.query import Term

# A tsvector has four weights, so the description shares one with the remaining fields on both databases.
_COLUMNS = {
    "title": "title",
    "creator": "creators",
    "subject": "subjects",
    "description": "{description other}",
}
_WEIGHTS = {"title": "A", "creator": "B", "subject": "C", "description": "D"}
_OPERATORS = {"sqlite": (" AND ", " OR ", " NOT "), "postgresql": (" & ", " | ", " & !")}
_SUFFIXES = re.findall(
    r"\w+", "ation ational ization ical ically ity ive ing ment ence ance able ible ous ism ness al ed er"
)
_Y_BECOMES_I = re.compile("[aeiou].*ys?$")


def expression(dialect: str, required: Sequence[Sequence[Term]], excluded: Sequence[Term] = ()) -> str:
    both, either, without = _OPERATORS[dialect]
    spell = _fts5 if dialect == "sqlite" else _tsquery

    def any_of(terms: Sequence[Term]) -> str:
        return "(" + either.join(spell(it) for term in terms for it in _forms(term)) + ")"

    wanted = both.join(map(any_of, required))
    return f"({wanted}){without}{any_of(excluded)}" if excluded else wanted


def _forms(term: Term) -> list[Term]:
    """The index holds stems, and a prefix is stemmed too, so `observat*` or `analy*` alone would miss."""
    *before, last = term.words
    if not term.prefix or not last.isascii() or not last.isalpha():
        return [term]
    whole = {
        last + suffix[length:]
        for suffix in _SUFFIXES
        for length in range(1, len(suffix))
        if last.endswith(suffix[:length]) and len(last) - length >= 3
    }
    forms = [term._replace(words=(*before, word), prefix=False) for word in sorted(whole)]
    # A final e is all that the stemmer takes off, which shields what stands before it.
    shielded = term._replace(words=(*before, last + "e"))
    return [term._replace(prefix=not _Y_BECOMES_I.search(last)), shielded, *forms]


def _fts5(term: Term) -> str:
    phrase = '"' + " ".join(term.words) + '"' + "*" * term.prefix
    return f"{_COLUMNS[term.field]} : {phrase}" if term.field else phrase


def _tsquery(term: Term) -> str:
    weight = _WEIGHTS[term.field] if term.field else ""
    labels = [weight] * (len(term.words) - 1) + ["*" * term.prefix + weight]
    parts = (f"'{word}'" + (f":{it}" if it else "") for word, it in zip(term.words, labels, strict=True))
    return "(" + " <-> ".join(parts) + ")"
