"""The characters that XML forbids: replaced where text is shown, escaped where it must come back."""

import re

_RANGES = "\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff"
FORBIDDEN = re.compile(f"[{_RANGES}]")
_TO_ESCAPE = re.compile(rf"[\\{_RANGES}]")
_ESCAPE = re.compile(r"\\u([0-9A-Fa-f]{4})")


def is_legal(text: str) -> bool:
    return text.isprintable() or not FORBIDDEN.search(text)


def legal(text: str) -> str:
    return text if text.isprintable() else FORBIDDEN.sub("\ufffd", text)


def escape(text: str) -> str:
    """Writes forbidden characters, and the backslash, as \\uXXXX."""
    return _TO_ESCAPE.sub(lambda match: f"\\u{ord(match[0]):04X}", text)


def unescape(text: str) -> str:
    return _ESCAPE.sub(lambda match: chr(int(match[1], 16)), text)
