"""Turns bytes into text, the way people and servers save them."""

import codecs
import re
from collections.abc import Iterable, Iterator
from itertools import chain

from formats.errors import Finding, FormatError, Warn, ignore
from formats.limits import check_size

# UTF-32 comes first, because its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
# Windows gives the five bytes that cp1252 leaves out their Latin-1 meaning.
_CP1252 = "".join(bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(256))
_LINE_END = re.compile(r"\r\n|\r|\n")
_ESCAPED_BYTES = re.compile("[\udc80-\udcff]+")


def marked_encoding(start: bytes) -> str | None:
    """The encoding that a file's first bytes prove, by a mark or by the zero bytes of UTF-16."""
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    if len(start) >= 4:
        if start[1] == start[3] == 0 and start[0] and start[2]:
            return "utf-16-le"
        if start[0] == start[2] == 0 and start[1] and start[3]:
            return "utf-16-be"
    return None


def from_cp1252(data: bytes) -> str:
    return codecs.charmap_decode(data, "strict", _CP1252)[0]


def from_mixed(data: bytes) -> str:
    """UTF-8, with any stray bytes read as cp1252."""
    text = data.decode(errors="surrogateescape")
    return _ESCAPED_BYTES.sub(lambda stray: from_cp1252(stray[0].encode(errors="surrogateescape")), text)


def decode(data: bytes, warn: Warn = ignore) -> str:
    """Tries a byte-order mark, then strict UTF-8, then cp1252 with a warning."""
    check_size(len(data))
    encoding = marked_encoding(data)
    try:
        return data.decode(encoding or "utf-8").lstrip("\ufeff")
    except UnicodeDecodeError as error:
        if encoding not in (None, "utf-8-sig"):
            raise _damaged(encoding) from None
        warn(_not_utf8(len(data[: error.start + 1].splitlines())))
    # Line by line, since a file edited in two programs can hold both encodings.
    lines = data.removeprefix(codecs.BOM_UTF8).splitlines(keepends=True)
    return "".join(map(_decode_line, lines))


def decode_lines(chunks: Iterable[bytes], warn: Warn = ignore) -> Iterator[str]:
    """Decodes a stream by the rules of `decode`, and splits it at LF, CRLF and CR only."""
    warned = False
    for number, line in enumerate(_split_lines(_decode_chunks(iter(chunks))), 1):
        if not line.isascii() and _ESCAPED_BYTES.search(line):
            line = _decode_line(line.encode(errors="surrogateescape"))
            if not warned:
                warn(_not_utf8(number))
                warned = True
        yield line


def _decode_chunks(chunks: Iterator[bytes]) -> Iterator[str]:
    start = b""
    while len(start) < 4 and (chunk := next(chunks, None)) is not None:
        start += chunk
    encoding = marked_encoding(start) or "utf-8"
    errors = "surrogateescape" if encoding.startswith("utf-8") else "strict"
    decoder = codecs.getincrementaldecoder(encoding)(errors)
    try:
        yield from map(decoder.decode, chain([start], chunks))
        yield decoder.decode(b"", final=True)
    except UnicodeDecodeError:
        raise _damaged(encoding) from None


def _split_lines(texts: Iterable[str]) -> Iterator[str]:
    unfinished: list[str] = []
    size = 0
    after_cr = False
    for text in filter(None, texts):
        first, *rest = _LINE_END.split(text.removeprefix("\n") if after_cr else text)
        after_cr = text.endswith("\r")
        unfinished.append(first)
        size += len(first)
        check_size(size)
        if rest:
            yield "".join(unfinished)
            unfinished, size = [rest.pop()], 0
            yield from rest
    yield "".join(unfinished)


def _decode_line(line: bytes) -> str:
    """A pair of cp1252 letters can be UTF-8 by chance, so the majority decides what the line is."""
    valid = line.decode(errors="ignore")
    strays = len(line) - len(valid.encode())
    letters = len(valid) - len(valid.encode("ascii", "ignore"))
    return from_mixed(line) if letters > strays else from_cp1252(line)


def _not_utf8(line: int) -> Finding:
    return Finding(
        line, "not UTF-8, so read as Windows-1252", "if letters look wrong, save the file as UTF-8"
    )


def _damaged(encoding: str | None) -> FormatError:
    message = f"the file starts as {(encoding or '').upper()} text, but is cut or damaged"
    return FormatError("bad-encoding", message, "save it again as UTF-8")
