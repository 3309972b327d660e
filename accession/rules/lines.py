"""Finds the lines of tables and keys in the text of `rules.toml`, since tomllib keeps no positions."""

import re


class Lines:
    def __init__(self, text: str) -> None:
        self._lines = [re.sub(r"^\s*#.*", "", it) for it in text.split("\n")]
        self._tables = self.matching(r"^\s*\[\[\s*(rule|policy)\s*\]\]", 1)

    def matching(self, pattern: str, start: int, end: int | None = None) -> list[int]:
        numbered = enumerate(self._lines[start - 1 : end], start)
        return [number for number, line in numbered for _ in re.finditer(pattern, line)]

    def table(self, kind: str, number: int) -> int:
        return next(iter(self.matching(rf"^\s*\[\[\s*{kind}\s*\]\]", 1)[number:]), 1)

    def key(self, table: int, name: str, skipped: int = 0) -> int:
        end = next((it - 1 for it in self._tables if it > table), None)
        return next(
            iter(self.matching(rf"(?:^|[{{,.])\s*{re.escape(name)}\s*=", table, end)[skipped:]), table
        )
