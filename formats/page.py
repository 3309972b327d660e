"""What a harvester gets from one reply of a source, whatever its format."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

from formats import bkm
from formats import vocabulary as v
from formats.errors import Finding, FormatError
from formats.escaping import legal
from formats.metadata import Metadata


class Hop(NamedTuple):
    """A place that a record came through, from OAI-PMH provenance."""

    base_url: str
    identifier: str
    datestamp: str
    metadata_namespace: str
    harvest_date: str
    altered: bool


class Record(NamedTuple):
    """`inputs.remap(original, kind)` gives `metadata` again.

    `metadata` is None only in OAI-PMH, for a deleted record and in a list of bare headers.
    It may hold the source's own sys package, which is a claim like any other.
    """

    identifier: str
    metadata: Metadata | None
    original: bytes = b""
    kind: str = ""
    deleted: bool = False
    datestamp: str | None = None
    sets: tuple[str, ...] = ()
    provenance: tuple[Hop, ...] = ()  # the nearest hop first


class Failure(NamedTuple):
    """A record that is there but could not be read. Without an identifier, the page is not complete."""

    identifier: str | None
    error: FormatError
    original: bytes = b""
    datestamp: str | None = None


@dataclass
class Page:
    """`next` is a resumption token or a URL. A list has ended only if `is_last`."""

    records: list[Record] = field(default_factory=list)
    failures: list[Failure] = field(default_factory=list)
    repairs: list[Finding] = field(default_factory=list)
    next: str | None = None
    total: int | None = None  # the source's own estimate for the whole list
    complete: bool = True  # False if the page was cut, or may hold records that are not accounted for

    @property
    def is_last(self) -> bool:
        return self.complete and self.next is None

    def take(self, identifier: str | None, original: bytes, kind: str, read: Callable[[], Metadata]) -> None:
        """Adds the record that `read` gives, or its failure."""
        try:
            metadata = read()
        except FormatError as error:
            self.fail(identifier, error, original)
        else:
            self.records.append(Record(legal(identifier or identify(metadata)), metadata, original, kind))

    def fail(
        self, identifier: str | None, error: FormatError, original: bytes = b"", datestamp: str | None = None
    ) -> None:
        self.failures.append(Failure(identifier and legal(identifier), error, original, datestamp))
        self.complete = self.complete and identifier is not None


def stated_identifier(metadata: Metadata) -> str | None:
    terms = (v.PERSISTENT_NAME, v.SOURCE_IDENTIFIER, v.IDENTIFIER, v.LANDING_PAGE)
    return next((value.strip() for value in map(metadata.value, terms) if value), None)


def identify(metadata: Metadata) -> str:
    """A name for a record that its source lists without one, as stable as its content allows."""
    if stated := stated_identifier(metadata):
        return stated
    names = "\n".join([metadata.title, *metadata.values(v.CREATOR)])
    return "sha256:" + hashlib.sha256(names.encode() if metadata.title else bkm.write(metadata)).hexdigest()
