"""A letter, made of plain parts. No part is ever read as markup."""

import re
from collections.abc import Sequence

import msgspec

from accession.errors import Invalid

_ATOM = r"[^\s@<>()\[\],;:\\\".]+"
_ADDRESS = re.compile(rf"(?=.{{1,64}}@.{{1,253}}\Z){_ATOM}(?:\.{_ATOM})*@[\w-]+(?:\.[\w-]+)*")


class Link(msgspec.Struct, frozen=True, tag=True):
    label: str
    url: str


class Facts(msgspec.Struct, frozen=True, tag=True):
    """Pairs of a label and a value."""

    rows: Sequence[tuple[str, str]]


Part = str | Link | Facts  # a string is a paragraph


class Letter(msgspec.Struct, frozen=True):
    """With a topic it is a notice, which can be turned off. A topic completes "notices about …"."""

    to: str
    subject: str
    parts: Sequence[Part]
    topic: str | None = None


def checked_address(address: str) -> str:
    address = address.strip().lower()
    # Mail software decodes "=?…?=", and would deliver to another address than the one stored.
    if not _ADDRESS.fullmatch(address) or not address.isprintable() or "=?" in address:
        raise Invalid(f"{address[:200]!r} is not a mail address")
    return address
