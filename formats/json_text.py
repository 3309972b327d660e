"""Reads and writes JSON, with errors that name the line and a bound on nesting."""

import json
from typing import Any

from formats.errors import Finding, FormatError, excerpt
from formats.limits import MAX_DEPTH, too_deep
from formats.spaces import plain_layout

_STRING = r'"(?:[^"\\]++|\\[\s\S])*+"?'


def load(text: str) -> Any:
    """Numbers stay text as they were written, so that version 1.10 is not 1.1."""
    try:
        # Not strict: real pages have raw line breaks and tabs inside strings.
        value = json.loads(text, strict=False, parse_float=str, parse_int=str, parse_constant=lambda _: None)
    except json.JSONDecodeError as error:
        if (respaced := plain_layout(text, _STRING)) != text:
            return load(respaced)
        hint = "JSON needs double quotes, and has no comments and no comma before a closing bracket"
        found = excerpt(text[error.pos :].partition("\n")[0], 30) if error.pos < len(text) else "the end"
        finding = Finding(error.lineno, f"{error.msg}, at {found}", hint)
        raise FormatError("bad-json", "this is not valid JSON", findings=[finding]) from None
    except RecursionError:
        raise too_deep() from None
    level = [value]
    for _ in range(MAX_DEPTH):
        inside = (
            each.values() if isinstance(each, dict) else each
            for each in level
            if isinstance(each, dict | list)
        )
        level = [child for children in inside for child in children]
        if not level:
            return value
    raise too_deep()


def dump(value: Any, indent: int | None = 2) -> bytes:
    """The result is safe inside an HTML script element."""
    text = json.dumps(value, ensure_ascii=False, indent=indent).replace("<", "\\u003c")
    return text.encode(errors="backslashreplace") + b"\n"


def listed(value: Any) -> list[Any]:
    """One value, several or none, as a list."""
    return [each for each in (value if isinstance(value, list) else [value]) if each is not None]


def objects(value: Any) -> list[dict[str, Any]]:
    """Those of one value or several that are objects."""
    return [each for each in listed(value) if isinstance(each, dict)]


def without_empty(fields: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in fields.items() if value not in (None, "", [], {})}
