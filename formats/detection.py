"""Tells a file's syntax by its content."""

import re
from pathlib import PurePath

from formats.encoding import marked_encoding
from formats.errors import FormatError
from formats.limits import check_size

_BY_SUFFIX = {
    ".bkm": "bkm",
    ".toml": "toml",
    ".json": "json",
    ".ttl": "turtle",
    ".jsonld": "json",
    ".rdf": "xml",
    ".xml": "xml",
}
METADATA_SUFFIXES = tuple(_BY_SUFFIX)

_BKM_LINE = r"bkm_metadata_version|[a-z0-9-]+[._,]\d+[._,]\w[._,]\d+[._,]"
# Tried in order on the first line that is not blank or a comment.
_SIGNS = [
    (syntax, re.compile(sign, re.IGNORECASE))
    for syntax, sign in (
        ("bkm", _BKM_LINE + "|pkg.pkgserial"),
        (
            "html",
            r"(?:<\?xml[^>]*>\s*)?(?><!--[\s\S]*?-->\s*)*+<(?:!doctype\s+html|html[\s>]|head[\s>]|script\s)",
        ),
        (
            "turtle",
            r"@prefix|@base|prefix\s+\S*:|base\s+<|_:|<\w+:/|<[^\s>]*>\s+(?:a\s|<\w+:/)|\[\]?\s*(?:a\s|<)",
        ),
        ("xml", r"<"),
        ("json", r"\{|\[\s*(?:[{\"]|\]|\[\s*[\[{])"),
        ("toml", r"""[\w"'. -]+=|\[\[?[\w. -]+\]"""),
    )
]
_HEAD = 65536  # how much of a file is looked at to tell its format
_COMMENTS = re.compile(r"(?:[\s\ufeff]++|#[^\r\n]*+)*+")
_HINT = "Sheaf reads BKM, TOML, JSON, Dublin Core, DataCite, EML, DCAT, schema.org, RO-Crate and OAI-PMH"


def detect_syntax(data: bytes, name: str = "") -> str:
    """One of bkm, toml, json, turtle, xml and html."""
    check_size(len(data))
    head = head_of(data).replace("\xa0", " ")
    comments = _COMMENTS.match(head)
    start = comments.end() if comments else 0
    by_suffix = _BY_SUFFIX.get(PurePath(name).suffix.lower())
    if start == len(head) and len(data) <= _HEAD:
        raise FormatError("unknown-format", "the file is empty, or has only comments", _HINT)
    found = next((syntax for syntax, sign in _SIGNS if sign.match(head, start)), by_suffix)
    if "<OAI-PMH" in head and found in (None, "html"):  # after a server's warnings
        return "xml"
    if found is None and re.search(rf"^[ \t]*(?:{_BKM_LINE})", head, re.IGNORECASE | re.MULTILINE):
        return "bkm"
    if found is None:
        raise FormatError("unknown-format", "this is not metadata in a known format", _HINT)
    return found


def head_of(data: bytes) -> str:
    return data[:_HEAD].decode(marked_encoding(data) or "utf-8", "replace")
