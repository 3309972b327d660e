"""Reads TOML as people save it, with errors that name the line."""

import re
import tomllib
from typing import Any

from formats.errors import Finding, FormatError, excerpt
from formats.limits import MAX_DEPTH, too_deep
from formats.spaces import plain_layout

_TOML_VERBATIM = "|".join(
    [
        r'"""(?:[^\\]|\\[\s\S])*?(?:"{3,5}|\\?\Z)',
        r"'''[\s\S]*?(?:'{3,5}|\Z)",
        r'"(?:[^"\\\n]|\\.)*+"?',
        r"'[^'\n]*+'?",
        "#.*",
    ]
)


def plain_toml(text: str) -> str:
    """With the line ends and spaces that tomllib knows."""
    # tomllib's cost grows with the square of a dotted key's length, and it sets no limit on that.
    if text.count(".") >= MAX_DEPTH:
        pieces = re.split(r"[=,\n]", re.sub(_TOML_VERBATIM, "", text.replace("\r", "\n")))
        if any(it.count(".") >= MAX_DEPTH for it in pieces):
            raise too_deep()
    return plain_layout(text.replace("\r\n", "\n").replace("\r", "\n"), _TOML_VERBATIM)


def load(text: str) -> dict[str, Any]:
    """Floats stay text as they were written, as in JSON."""
    text = plain_toml(text)
    try:
        return tomllib.loads(text, parse_float=str)
    except RecursionError:
        raise too_deep() from None
    except ValueError as error:
        place = re.fullmatch(r"(.*) \(at line (\d+), column \d+\)", str(error))
        hint = 'text goes in straight quotes, as in title = "Lake ice"'
        finding = Finding(None, str(error), hint)
        if place:
            line = text.split("\n")[int(place[2]) - 1]
            finding = Finding(int(place[2]), f"{place[1]}, in {excerpt(line)}", hint)
        raise FormatError("bad-toml", "this is not valid TOML", findings=[finding]) from None
