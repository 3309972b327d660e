"""The passage of a record that shows best why it was found, with the places of the words in it."""

import re
from collections.abc import Iterable

from accession.search.query import Term
from accession.search.text import fold, is_unspaced
from formats import Metadata

SNIPPET_CHARACTERS = 240
_LEAD_CHARACTERS = 60
_SEARCHED_CHARACTERS = 10_000
# The databases' stemmers are out of reach here, and marking needs only their commonest endings.
_ENDING = re.compile(r"(?<=\w{3})(?:ations?|ings?|ies|ed|es|e|s|y)$")

Span = tuple[int, int]


class _Folding(dict[int, str]):
    """One character for each, so that a place in the folded text is the same place in the original."""

    def __missing__(self, code: int) -> str:
        return self.setdefault(code, (fold(chr(code)).strip().lower() or chr(code))[0])


_FOLDING = _Folding()


class Marker:
    def __init__(self, terms: Iterable[Term]) -> None:
        patterns = sorted({_pattern(term) for term in terms}, reverse=True)
        self._words = re.compile("|".join(patterns)) if patterns else None

    def spans(self, text: str) -> list[Span]:
        return [it.span() for it in self._words.finditer(_folded(text))] if self._words else []

    def snippet(self, metadata: Metadata) -> str:
        """From the first field that has one of the words; else the start of the description."""
        description = _line(metadata.description)
        if self._words is None:
            return _passage(description, 0)
        if found := self._words.search(_folded(description)):
            return _passage(description, found.start())
        if not description or not self._words.search(_folded(metadata.title)):
            for text in _further_texts(metadata):
                if found := self._words.search(_folded(text := _line(text))):
                    return _passage(text, found.start())
        return _passage(description, 0)


def _further_texts(metadata: Metadata) -> Iterable[str]:
    yield "; ".join(metadata.subjects)
    for it in metadata.parameters:
        if it.package != "sys" and it.name not in ("title", "creator", "subject") and "://" not in it.value:
            yield it.value


def _pattern(term: Term) -> str:
    if is_unspaced(term.words[0]):
        return r"\W*".join(term.words)
    stems = [_ENDING.sub("", word) for word in term.words]
    ending = r"\w*" if term.prefix else r"(?:e|e?s|y|ies|e?d|\w?ings?|ations?|ly|al|er)?\b"
    return r"(?<![a-z0-9])" + r"\w*\W+".join(stems) + ending


def _folded(text: str) -> str:
    return text.lower() if text.isascii() else text.translate(_FOLDING)


def _line(text: str) -> str:
    return " ".join(text[:_SEARCHED_CHARACTERS].split())


def _passage(text: str, at: int) -> str:
    start = 0 if at < SNIPPET_CHARACTERS - _LEAD_CHARACTERS else at - _LEAD_CHARACTERS
    if start and (space := text.find(" ", start, at)) >= 0:
        start = space + 1
    end = start + SNIPPET_CHARACTERS
    if end < len(text) and (space := text.rfind(" ", end - 30, end)) > 0:
        end = space
    return "…" * bool(start) + text[start:end] + "…" * (end < len(text))
