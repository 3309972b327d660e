"""Parses a `::ts::` query: words, `prefix:*`, `'quoted phrases'`, `&`, `|`, `!` and brackets."""

import re
from collections.abc import Callable

from catalog import limits
from catalog.errors import Invalid, excerpt
from catalog.query.syntax import Filter, Junction, Negation

_TOKEN = re.compile(r"[&|!()]|(?:'[^']*'|[^\s&|!()']+)(?::\*)?")
_WORD = re.compile(r"[^\W_]+")


def parse_text_search(text: str, predicate: Callable[[str, str], Filter]) -> Filter:
    """`predicate` makes the test for a run of words, given "word" or "prefix" and those words."""
    tokens = ["", *reversed(_TOKEN.findall("-".join(it.strip() for it in text.split("<->"))))]
    malformed = Invalid(f"{excerpt(text)} is not a text-search query", "Join words with &, | and !.")

    def take(token: str) -> bool:
        return tokens[-1] == token and bool(tokens.pop())

    def either(depth: int) -> Filter:
        terms = [both(depth)]
        while take("|"):
            terms.append(both(depth))
        return Junction("OR", tuple(terms))

    def both(depth: int) -> Filter:
        terms = [term(depth)]
        while take("&") or tokens[-1] not in ("", "|", ")"):
            terms.append(term(depth))
        return Junction("AND", tuple(terms))

    def term(depth: int) -> Filter:
        if depth > limits.FILTER_NESTING:
            raise Invalid(f"a text-search query may nest at most {limits.FILTER_NESTING} deep")
        if take("!"):
            return Negation(term(depth + 1))
        if take("("):
            inner = either(depth + 1)
            if not take(")"):
                raise malformed
            return inner
        if not (words := _WORD.findall(tokens[-1])):
            raise malformed
        return predicate("prefix" if tokens.pop().endswith(":*") else "word", " ".join(words))

    query = either(0)
    if tokens[-1]:
        raise malformed
    return query
