"""Seals the records of a source's page. Pure, so that it can run in another process."""

import hashlib
import re
import zlib
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

import msgspec

from accession.ado import MAX_SEALED_BYTES
from accession.holdings.changes import Version
from accession.names import hash_name
from formats import Metadata, bkm
from formats.page import Failure, Page, Record
from formats.vocabulary import PREVIOUS_VERSION, REPOSITORY, SOURCE, SOURCE_IDENTIFIER

MAX_IDENTIFIER_BYTES = 1_000
MAX_HOPS = 64
_ROOT_NAMESPACE = re.compile(rb'<(?:([\w.-]+):)?[\w.-]+[^>]*? xmlns(?(1):\1)="(?P<namespace>[^"]{1,500})"')
_DCAT = "http://www.w3.org/ns/dcat#"
_NAMESPACES = {"rdf": _DCAT, "datajson": _DCAT, "bkm": "urn:x-sheaf:bkm", "xml": ""}
_SYS_LINE = re.compile(rb"\nsys\.[^\n]*")


class Setting(NamedTuple):
    source_url: str
    node_url: str
    node_name: str


class Original(NamedTuple):
    """What the source sent, in the order of the columns that store it."""

    kind: str = ""  # for formats.inputs.remap
    datestamp: str | None = None
    namespace: str = ""
    provenance: str | None = None  # JSON
    content: bytes | None = None  # compressed; None once a revert has set the source's content aside


class Item(NamedTuple):
    identifier: str
    original: Original = Original()
    version: Version | None = None  # as a first version, still without its stamp; None if deleted
    digest: str = ""


class Fault(NamedTuple):
    identifier: str | None
    reason: str
    original: bytes = b""
    datestamp: str | None = None


@dataclass
class SealedPage:
    items: list[Item] = field(default_factory=list)
    faults: list[Fault] = field(default_factory=list)
    present: list[str] = field(default_factory=list)  # listed, with nothing to take
    listed_at: dict[str, str] = field(default_factory=dict)  # the datestamps of those, if they have any
    repairs: list[str] = field(default_factory=list)
    next: str | None = None
    total: int | None = None
    complete: bool = True

    @property
    def identifiers(self) -> list[str]:
        named = [fault.identifier for fault in self.faults if fault.identifier]
        return [item.identifier for item in self.items] + named + self.present

    def extend(self, other: "SealedPage") -> None:
        self.items += other.items
        self.faults += other.faults
        self.present += other.present
        self.listed_at |= other.listed_at
        self.repairs += other.repairs
        self.complete &= other.complete


def seal_page(page: Page, setting: Setting) -> SealedPage:
    sealed = SealedPage(
        repairs=list(map(str, page.repairs)), next=page.next, total=page.total, complete=page.complete
    )
    for failure in page.failures:
        reason = " ".join(str(failure.error).split())
        named = failure.identifier and _usable(failure.identifier)
        sealed.faults.append(Fault(named, reason, failure.original, _datestamp(failure)))
    for record in page.records:
        identifier = _usable(record.identifier)
        if record.deleted:
            sealed.items.append(Item(identifier, Original(datestamp=_datestamp(record))))
        elif record.metadata is None or _has_come_round(record, record.metadata, setting):
            sealed.present.append(identifier)
            if datestamp := _datestamp(record):
                sealed.listed_at[identifier] = max(datestamp, sealed.listed_at.get(identifier, ""))
        else:
            _seal_record(sealed, identifier, record, record.metadata, setting)
    return sealed


def first_version(identifier: str, content: Metadata, sources: Iterable[str]) -> Version:
    """`sources` are the base URLs that the record came through, the nearest first."""
    provenance = [SOURCE.parameter(url, hop) for hop, url in enumerate(sources)]
    return _version(content.plus([*provenance, SOURCE_IDENTIFIER.parameter(identifier)]))


def following(version: Version, previous: str) -> Version:
    """Naming the version before gives a return to older content a name of its own."""
    return _version(bkm.read_sealed(version.sealed.encode()).plus([PREVIOUS_VERSION.parameter(previous)]))


def content_digest(sealed: str) -> str:
    """Equal for equal metadata, wherever and whenever it was harvested."""
    return hashlib.sha256(_SYS_LINE.sub(b"", sealed.encode())).hexdigest()[:32]


def _seal_record(
    page: SealedPage, identifier: str, record: Record, metadata: Metadata, setting: Setting
) -> None:
    sources = [setting.source_url, *_earlier_sources(record, metadata)]
    version = first_version(identifier, metadata.without_package("sys"), sources[:MAX_HOPS])
    if len(version.sealed) > MAX_SEALED_BYTES // 4:  # in characters, of up to four bytes
        reason = f"its metadata is larger than {MAX_SEALED_BYTES >> 22} MiB"
        page.faults.append(Fault(identifier, reason, datestamp=_datestamp(record)))
        return
    if not version.title:
        page.repairs.append(f"{identifier} has no title, and is taken without one")
    provenance = msgspec.json.encode(record.provenance[:MAX_HOPS]).decode() if record.provenance else None
    content = zlib.compress(record.original, 1)
    original = Original(record.kind, _datestamp(record), _namespace(record), provenance, content)
    page.items.append(Item(identifier, original, version, content_digest(version.sealed)))


def _datestamp(record: Record | Failure) -> str | None:
    return record.datestamp and record.datestamp[:40]


def _namespace(record: Record) -> str:
    """Of the payload's root element, for provenance."""
    if record.kind == "xml" and (match := _ROOT_NAMESPACE.match(record.original)):
        return match["namespace"].decode(errors="replace")
    return _NAMESPACES.get(record.kind, "https://schema.org/")


def _version(metadata: Metadata) -> Version:
    sealed = bkm.write(metadata)
    return Version.of(hash_name(sealed), "", sealed, metadata)


def _earlier_sources(record: Record, metadata: Metadata) -> list[str]:
    return list(dict.fromkeys([*(hop.base_url for hop in record.provenance), *metadata.values(SOURCE)]))


def _has_come_round(record: Record, metadata: Metadata, setting: Setting) -> bool:
    """Whether this node or this source has passed the record on before. Taking it would breed copies."""
    own = f"{setting.node_url}/"
    if metadata.value(REPOSITORY) == setting.node_name or setting.source_url.startswith(own):
        return True
    return any(url.startswith(own) or url == setting.source_url for url in _earlier_sources(record, metadata))


def _usable(identifier: str) -> str:
    """An identifier that databases index and BKM carries; an unfit one is replaced by its hash."""
    identifier = " ".join(identifier.split())
    encoded = identifier.encode(errors="surrogatepass")
    if identifier.isprintable() and len(encoded) <= MAX_IDENTIFIER_BYTES and identifier not in ("", "TBD"):
        return identifier
    return f"sha256:{hashlib.sha256(encoded).hexdigest()}"
