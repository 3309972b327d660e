"""No-break and other typographic spaces, which come along when text is copied from a web page."""

import re

_ODD_SPACE = "[\xa0\u2000-\u200b\u202f\u3000]"
_ODD_SPACES = re.compile(_ODD_SPACE)


def plain_spaces(text: str) -> str:
    return text if text.isascii() else _ODD_SPACES.sub(" ", text)


def plain_layout(text: str, verbatim: str) -> str:
    """Plain spaces outside what the pattern `verbatim` matches: a syntax's strings and comments."""
    return text if text.isascii() else re.sub(f"({verbatim})|{_ODD_SPACE}", lambda it: it[1] or " ", text)
