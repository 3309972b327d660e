"""PostgreSQL's array syntax, `{a,"b c",NULL}`, which CSV uses in both directions."""

import re
from collections.abc import Iterable

_ITEM = re.compile(r'\s*+(?:"((?:[^"\\]|\\.)*+)"\s*|((?:[^",{}\\]|\\.)++))(,|\Z)', re.DOTALL)
_ESCAPE = re.compile(r"\\(.)", re.DOTALL)
_NEEDS_QUOTES = re.compile(r'[\s",{}\\]|\A(?:null)?\Z', re.IGNORECASE)


def split_array(text: str) -> list[str | None]:
    if not (text.startswith("{") and text.endswith("}")):
        raise ValueError('write it as {a,b} or ["a","b"]')
    inside, position = text[1:-1].strip(), 0
    items: list[str | None] = []
    while inside:
        match = _ITEM.match(inside, position)
        if not match:
            raise ValueError(f"item {len(items) + 1} is malformed")
        quoted, bare, separator = match.groups()
        if quoted is None and bare.rstrip().upper() == "NULL":
            items.append(None)
        else:
            items.append(_ESCAPE.sub(r"\1", bare.rstrip() if quoted is None else quoted))
        if not separator:
            break
        position = match.end()
    return items


def join_array(items: Iterable[str | None]) -> str:
    return "{" + ",".join("NULL" if item is None else _quoted(item) for item in items) + "}"


def _quoted(item: str) -> str:
    if not _NEEDS_QUOTES.search(item):
        return item
    return '"' + item.replace("\\", "\\\\").replace('"', '\\"') + '"'
