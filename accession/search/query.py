"""Reads what a person types into terms. Whatever does not look like syntax is taken as words."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from accession.search.text import fold, words

MAX_TERMS = 64
MIN_PREFIX_CHARACTERS = 2

TEXT_FIELDS = {
    "title": "title",
    **dict.fromkeys(("creator", "author"), "creator"),
    **dict.fromkeys(("subject", "keyword"), "subject"),
    **dict.fromkeys(("description", "abstract"), "description"),
}
FACET_FIELDS = {name: name for name in ("origin", "year", "type", "license", "access")} | {
    "licence": "license"
}

# Nearly every record has them, so they cost time and tell nothing.
_STOP_WORDS = frozenset(
    re.findall(
        r"\w+",
        "a an and are as at be by for from in into is it of on or that the this to was were with"
        " de del des du el en et la le les und von der das",
    )
)
_TOKEN = re.compile(r'(?P<minus>-)?(?:(?P<field>[A-Za-z]+):(?=\S))?(?:"(?P<quoted>[^"]*)"?\*?|[^\s"]+)')
_QUOTES = str.maketrans("“”„«»「」", '"' * 7)


class Term(NamedTuple):
    """Folded words that must follow each other."""

    words: tuple[str, ...]
    field: str | None = None
    prefix: bool = False  # of the last word
    quoted: bool = False

    def __str__(self) -> str:
        text = " ".join(self.words)
        text = f'"{text}"' if self.quoted or len(self.words) > 1 else text
        return (f"{self.field}:" if self.field else "") + text + "*" * self.prefix

    @property
    def is_plain_word(self) -> bool:
        return len(self.words) == 1 and not self.prefix and not self.quoted


class FacetTerm(NamedTuple):
    facet: str
    value: str
    negated: bool


@dataclass
class Query:
    required: list[list[Term]] = field(default_factory=list)  # one term of each list must match
    excluded: list[Term] = field(default_factory=list)
    facets: list[FacetTerm] = field(default_factory=list)

    def __bool__(self) -> bool:
        return bool(self.required or self.excluded or self.facets)

    def __str__(self) -> str:
        """The normal form, which is the same for queries that differ in case, accents, order or repeats."""
        parts = [" OR ".join(sorted(set(map(str, choices)))) for choices in self.required]
        parts += (f"-{term}" for term in self.excluded)
        parts += (f'{"-" * it.negated}{it.facet}:"{it.value.lower()}"' for it in self.facets)
        return " ".join(sorted(set(parts)))


def parse_query(text: str) -> Query:
    query, joins = Query(), False
    for token in list(_tokens(text))[:MAX_TERMS]:
        if isinstance(token, FacetTerm):
            query.facets.append(token)
        elif token == "OR":
            joins = bool(query.required)
            continue
        elif isinstance(token, _Excluded):
            query.excluded.append(token.term)
        elif isinstance(token, Term):
            query.required.append([*query.required.pop(), token] if joins else [token])
        joins = False
    if not query.required and not query.facets and text.strip() == "OR":
        query.required.append([Term(("or",))])
    distinct = {tuple(choices): choices for choices in query.required}.values()
    query.required = [it for it in distinct if not _is_stop_word(it)] or list(distinct)
    return query


class _Excluded(NamedTuple):
    term: Term


def _tokens(text: str) -> Iterator[Term | _Excluded | FacetTerm | str]:
    for match in _TOKEN.finditer(text.translate(_QUOTES)):
        name, negated = (match["field"] or "").lower(), bool(match["minus"])
        known = name in TEXT_FIELDS or name in FACET_FIELDS
        rest = match[0][match.end("field") + 1 - match.start() :] if known else match[0]
        found = tuple(words(fold(rest).lower()))
        if match[0] == "OR":
            yield "OR"
        elif found and name in FACET_FIELDS:
            yield FacetTerm(FACET_FIELDS[name], match["quoted"] or rest, negated)
        elif found:
            prefix = rest.endswith("*") and len(found[-1]) >= MIN_PREFIX_CHARACTERS
            term = Term(found, TEXT_FIELDS.get(name), prefix, match["quoted"] is not None)
            yield _Excluded(term) if negated else term


def _is_stop_word(choices: list[Term]) -> bool:
    return len(choices) == 1 and choices[0].is_plain_word and choices[0].words[0] in _STOP_WORDS
