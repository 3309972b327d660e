"""Users' regular expressions, in PostgreSQL's syntax, run by RE2 in time linear in the text."""

import re
from collections.abc import Iterable
from functools import lru_cache
from typing import Any

from catalog import limits
from catalog.errors import Conflict, excerpt

# RE2's own classes know ASCII only.
_IN_CLASS = {
    r"\w": r"\pL\pN_",
    r"\b": r"\x08",
    "[:alpha:]": r"\pL",
    "[:alnum:]": r"\pL\pN",
    "[:upper:]": r"\p{Lu}",
    "[:lower:]": r"\p{Ll}",
}
_OUTSIDE = {
    r"\w": r"[\pL\pN_]",
    r"\W": r"[^\pL\pN_]",
    r"\b": r"\x08",
    r"\m": r"\b",
    r"\M": r"\b",
    r"\y": r"\b",
    r"\Y": r"\B",
    r"\Z": r"\z",
}
_PART = re.compile(r"\[\^?\]?(?:\[:\w+:\]|\\.|[^\]])*+\]?|\\u[0-9A-Fa-f]{4}|\\.", re.DOTALL)
_CLASS_PART = re.compile(r"\[:\w+:\]|\\u[0-9A-Fa-f]{4}|\\.", re.DOTALL)
# RE2 spells out each such class before it finds a pattern too large, which took 700 MB for one URL.
_UNICODE_CLASS = re.compile(r"\\[pP]")
_MOST_CLASSES = 1000
_TOO_LARGE = "Use fewer words, classes such as \\w, and counted repeats."


class _Programs:
    """Compiled patterns. One can take megabytes, so their size bounds the cache as well as their number."""

    def __init__(self) -> None:
        self._steps = 0
        self.get = lru_cache(maxsize=256)(self._compile)

    def _compile(self, pattern: str, ignore_case: bool) -> Any:
        import re2

        translated = _for_re2(pattern)
        if len(_UNICODE_CLASS.findall(translated)) > _MOST_CLASSES:
            raise Conflict(f"the regular expression {excerpt(pattern)} is too large", _TOO_LARGE)
        options = re2.Options()
        options.log_errors = False
        options.dot_nl = options.never_capture = True
        options.case_sensitive = not ignore_case
        try:
            program = re2.compile(translated.encode(), options)
        except re2.error as error:
            reason = error.args[0].decode(errors="replace") if isinstance(error.args[0], bytes) else error
            raise Conflict(
                f"{excerpt(pattern)} is not a usable regular expression: {str(reason)[:200]}",
                "Back-references and look-around are not supported.",
            ) from None
        self._steps += program.programsize
        if self._steps > 5 * limits.PATTERN_STEPS:
            self.get.cache_clear()
            re2.purge()
            self._steps = program.programsize
        return program


_program = _Programs().get


def check_pattern(pattern: str) -> None:
    check_patterns([(pattern, False)])


def check_patterns(patterns: Iterable[tuple[str, bool]]) -> None:
    """Each comes with whether it ignores case. Conflict if one is malformed or needs backtracking.

    Compiling falls under no time limit, so the patterns of one query share a limit on their size.
    """
    steps = 0
    for pattern, ignore_case in dict.fromkeys(patterns):
        steps += _program(pattern, ignore_case).programsize
        if steps > limits.PATTERN_STEPS:
            message = f"the regular expressions compile to more than {limits.PATTERN_STEPS:,} steps"
            raise Conflict(message, _TOO_LARGE)


def matches(text: str | None, pattern: str, ignore_case: int) -> bool | None:
    return None if text is None else _program(pattern, bool(ignore_case)).search(text.encode()) is not None


def words_pattern(words: str, *, prefix: bool) -> str:
    """A pattern that finds a run of whole words. The words hold only letters and digits."""
    gap = "[^[:alnum:]]"
    return f"(^|{gap})" + f"{gap}+".join(words.split()) + ("" if prefix else f"({gap}|$)")


def _for_re2(pattern: str) -> str:
    def escape(part: str, table: dict[str, str]) -> str:
        return rf"\x{{{part[2:]}}}" if part.startswith(r"\u") and part[2:] else table.get(part, part)

    def translate(match: re.Match[str]) -> str:
        if match[0].startswith("["):
            return "[" + _CLASS_PART.sub(lambda inner: escape(inner[0], _IN_CLASS), match[0][1:])
        # At the ends of a pattern an edge may consume its neighbour, which lets it know every script.
        if match[0] == r"\m" and match.start() == 0:
            return r"(?:^|[^\pL\pN_])"
        if match[0] == r"\M" and match.end() == len(pattern):
            return r"(?:$|[^\pL\pN_])"
        return escape(match[0], _OUTSIDE)

    return _PART.sub(translate, pattern)
