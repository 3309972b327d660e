"""Turns a body's bytes into text. This is the one place that decides an encoding."""

import codecs
import io
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO

from catalog.errors import Invalid, UnsupportedType, excerpt

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]


@contextmanager
def open_text(body: IO[bytes], charset: str | None) -> Iterator[IO[str]]:
    """A byte-order mark outranks the declared charset. A code page is never guessed."""
    encoding = _encoding(body.read(4), charset)
    body.seek(0)
    try:
        text = io.TextIOWrapper(body, encoding, newline="")
    except (LookupError, ValueError):
        raise UnsupportedType(f"the charset {excerpt(charset)} is unknown") from None
    try:
        yield text
    except UnicodeError:
        raise Invalid(
            f"line {_faulty_line(body, encoding)} is not valid {encoding.removesuffix('-sig').upper()}",
            "Save it as UTF-8, or name its encoding, as in Content-Type: text/csv; charset=windows-1252.",
        ) from None
    finally:
        if not body.closed:
            text.detach()


def _encoding(start: bytes, charset: str | None) -> str:
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    if len(start) > 1 and (start[0] == 0) != (start[1] == 0):
        return "utf-16-le" if start[0] else "utf-16-be"
    return charset or "utf-8"


def _faulty_line(body: IO[bytes], encoding: str) -> int:
    body.seek(0)
    decoder, line = codecs.getincrementaldecoder(encoding)(), 1
    try:
        while chunk := body.readline(65536):
            line += decoder.decode(chunk).count("\n")
    except UnicodeError:
        pass
    return line
