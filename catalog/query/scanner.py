"""Splits a raw URL into ERMrest's tokens, and names the place of a syntax error."""

import re
from collections.abc import Callable
from typing import TypeVar
from urllib.parse import unquote

from catalog import limits
from catalog.errors import Invalid, UrlTooLong, excerpt

T = TypeVar("T")

_TOKEN = re.compile(r"::[a-z]+::|:=|[-\w.~%]+|.", re.DOTALL)
_WORD = re.compile(r"[-\w.~%]")
_BROKEN_ESCAPE = re.compile(r"%(?![0-9A-Fa-f]{2})|%00")
END = ""


def unescape(text: str) -> str:
    if "%" not in text:
        return text
    try:
        if not _BROKEN_ESCAPE.search(text):
            return unquote(text, errors="strict")
    except UnicodeDecodeError:
        pass
    raise Invalid(f"{excerpt(text)} is not percent-encoded UTF-8 text", "Write a literal % as %25.")


class Scanner:
    def __init__(self, text: str) -> None:
        if len(text) > limits.URL_BYTES:
            raise UrlTooLong(f"the URL is longer than {limits.URL_BYTES} bytes")
        self._text = text
        self.tokens: list[str] = [*_TOKEN.findall(text), END]
        self.position = 0

    def peek(self, ahead: int = 0) -> str:
        position = self.position + ahead
        return self.tokens[position] if position < len(self.tokens) else END

    def at_word(self) -> bool:
        return _WORD.match(self.peek()) is not None

    def take(self, token: str) -> bool:
        if self.tokens[self.position] != token:
            return False
        self.position += token != END
        return True

    def expect(self, token: str) -> None:
        if not self.take(token):
            raise self.error(repr(token) if token else "the end")

    def word(self, what: str = "a name") -> str:
        if not self.at_word():
            raise self.error(what)
        self.position += 1
        return unescape(self.tokens[self.position - 1])

    def literal(self) -> str:
        """A word, or the empty string where there is none."""
        return self.word() if self.at_word() else ""

    def several(self, read: Callable[[], T], separator: str = ",") -> tuple[T, ...]:
        items = [read()]
        while self.take(separator):
            items.append(read())
        return tuple(items)

    def error(self, expected: str) -> Invalid:
        offset = sum(map(len, self.tokens[: self.position]))
        found = excerpt(self.peek()) if self.peek() else "the end"
        before = self._text[max(0, offset - 40) : offset]
        return Invalid(
            f"expected {expected} but found {found} at character {offset + 1}, after {before!r}",
            "Punctuation within a name or a value must be percent-encoded.",
        )
