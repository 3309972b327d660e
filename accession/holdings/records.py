"""A record as a reader gets it: one of its versions, with today's state."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from datetime import datetime
from functools import cached_property
from typing import Any

from accession.bag import Fixity
from accession.errors import Gone
from accession.holdings import model
from accession.holdings.origins import Origin, load_origins
from accession.holdings.rights import Right, right_of
from accession.holdings.twins import Twin, sharing, twins_of
from accession.names import stamp_time
from accession.state import Access, State, Status, format_time
from catalog import Reading
from catalog.ids import encode_snapshot, snapshot_at
from formats import Metadata, bkm

RID_AT_SNAPSHOT = re.compile(r"(?P<rid>[-0-9A-Za-z]{1,24})(?:@(?P<snapshot>[-0-9A-Za-z]{1,24}))?")


@dataclass(frozen=True, slots=True)
class HeldVersion:
    rid: str
    name: str
    stamp: str
    arrived: datetime
    ado: Fixity | None
    via: list[str]
    redacted_at: datetime | None


@dataclass(frozen=True)
class Record:
    id: str
    rid: str
    identifier: str
    origin: Origin
    status: Status
    state: State
    versions: list[HeldVersion]  # oldest first
    version: HeldVersion
    sealed: bytes  # empty if the version is redacted
    twins: list[Twin]
    pinned: bool  # the ID that found it names this version, not whichever is latest
    right: Right | None  # of the caller who asked for it
    collection: str | None  # its RID
    path: str | None  # its logical name, if it has a place that the caller may see

    @cached_property
    def metadata(self) -> Metadata:
        return bkm.read_sealed(self.sealed) if self.sealed else Metadata()

    def allows(self, right: Right) -> bool:
        return self.origin.is_local and self.right is not None and self.right.includes(right)

    @property
    def files_are_open(self) -> bool:
        """To the caller. The closed files of another node's record are not to be had here."""
        return self.state.access is Access.PUBLIC or self.allows(Right.READ)

    def check_not_redacted(self) -> None:
        if self.version.redacted_at:
            raise Gone(f"{self.version.name} was redacted on {self.version.redacted_at:%Y-%m-%d}")

    def doi_of(self, version: HeldVersion) -> str | None:
        """The DOI minted for a version: that of the series, and the version's stamp."""
        return self.state.doi and f"{self.state.doi}_{version.stamp}"

    @property
    def live_id(self) -> str:
        """An ID that means this record and no other, even where identifiers repeat."""
        return self.rid if self.origin.source or self.status is Status.SET_ASIDE else self.identifier

    @property
    def pinned_id(self) -> str:
        return self.version.rid if self.status is Status.SET_ASIDE else self.version.name

    @property
    def doi(self) -> str | None:
        return self.state.doi or self.metadata.doi

    def to_json(self) -> dict[str, Any]:
        embargo = self.state.embargo_until
        return {
            **self.metadata.to_json(),
            **self._version_json(self.version),
            "id": self.id,
            "identifier": self.identifier,
            "origin": self.origin.label,
            "repository": self.origin.repository.name,
            "state": self.status.value,
            "access": self.state.access.value,
            "embargo_until": embargo and format_time(embargo),
            "owner": self.state.owner,
            "path": self.path,
            "doi": self.doi,
            "tombstone": self._tombstone(),
            "twins": [asdict(twin) for twin in self.twins],
            "latest": self.versions[-1].name,
            "versions": [self._version_json(version) for version in self.versions],
            "files": [{"path": it.path, "size": it.size, "sha256": it.sha256} for it in self.metadata.files],
        }

    def _tombstone(self) -> dict[str, str | None] | None:
        if self.version.redacted_at:
            return {"redacted_at": format_time(self.version.redacted_at)}
        if self.state.withdrawn_at:
            return {"withdrawn_at": format_time(self.state.withdrawn_at), "reason": self.state.reason}
        return None

    def _version_json(self, version: HeldVersion) -> dict[str, Any]:
        # A version that arrived after a later one was never the record's latest here,
        # so no snapshot of the record's row leads to it; its own row does.
        overtaken = any(it.stamp > version.stamp and it.arrived <= version.arrived for it in self.versions)
        return {
            "accession": version.name,
            "date": format_time(stamp_time(version.stamp)),
            "rid": version.rid if overtaken else self.rid,
            "snapshot": encode_snapshot(snapshot_at(version.arrived)),
            "size": version.ado and version.ado.size,
            "sha256": version.ado and version.ado.sha256,
            "via": version.via,
            "version_doi": self.doi_of(version),
            "redacted": version.redacted_at is not None,
        }


def usable_ids(
    view: Reading, rows: Sequence[Mapping[str, Any]], origins: Mapping[str, Origin]
) -> dict[str, str]:
    """By RID: the record's identifier, unless that could mean another record; then its RID."""
    foreign = [row for row in rows if origins[row["origin"]].source]
    holders = sharing(view, "identifier", {row["identifier"] for row in foreign}, live=False)
    return {row["RID"]: row["identifier"] for row in rows} | {
        row["RID"]: row["RID"]
        for row in foreign
        if RID_AT_SNAPSHOT.fullmatch(row["identifier"]) or len(holders.get(row["identifier"], ())) > 1
    }


def _logical_name(view: Reading, row: Mapping[str, Any]) -> str | None:
    if not row["collection"]:
        return row["name"] and f"/{row['name']}"
    places = view.select(f"attribute/{model.COLLECTION}/RID=?/path", row["collection"])
    return f"{places[0]['path']}/{row['name'] or row['identifier']}" if places else None


def fixity_of(row: Mapping[str, Any]) -> Fixity | None:
    return Fixity(row["ado_size"], row["ado_sha256"]) if row["ado_sha256"] else None


def load_record(view: Reading, row: Mapping[str, Any], version_name: str | None = None) -> Record | None:
    """The record of a row, at the named version or else the latest; None if it has no such version."""
    query = f"attribute/{model.VERSION}/record=?/RID,RCT,name,stamp,ado_size,ado_sha256,via,redacted_at"
    versions = [
        HeldVersion(
            it["RID"], it["name"], it["stamp"], it["RCT"], fixity_of(it), it["via"] or [], it["redacted_at"]
        )
        for it in view.select(f"{query}@sort(stamp)", row["RID"])
    ]
    version = next((it for it in versions if it.name == (version_name or row["latest"])), None)
    if version is None:
        return None
    (sealed,) = view.select(f"attribute/{model.VERSION}/RID=?/sealed", version.rid)
    origin = load_origins(view, {row["origin"]})[row["origin"]]
    state = State.from_row(row)
    status = Status.SET_ASIDE if row["state"] == Status.SET_ASIDE else state.status
    return Record(
        usable_ids(view, [row], {origin.rid: origin})[row["RID"]],
        row["RID"],
        row["identifier"],
        origin,
        Status.REDACTED if version.redacted_at else status,
        state,
        versions,
        version,
        (sealed["sealed"] or "").encode(),
        twins_of(view, row),
        bool(version_name),
        right_of(view, row),
        row["collection"],
        _logical_name(view, row),
    )
