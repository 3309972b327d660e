"""The part of a record that may change, and its form in BKM, as state files and log entries carry it."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from enum import StrEnum
from typing import Any

from accession.names import is_stamp
from formats import Metadata, Parameter, Term


class Access(StrEnum):
    PUBLIC = "public"
    RESTRICTED = "restricted"  # public metadata, closed files
    PRIVATE = "private"


class Status(StrEnum):
    PUBLISHED = "published"
    WITHDRAWN = "withdrawn"
    REDACTED = "redacted"  # its latest version is taken down
    SET_ASIDE = "set-aside"  # came under a repository name that proved to be another's


def state_term(number: int, name: str, label: str, subnode: str = "state") -> Term:
    return Term("sys", 200_000 + 1_000 * number, "A", 200_000 + 1_000 * number, "state", subnode, name, label)


RECORD = state_term(1, "record", "Record")
STAMP = state_term(2, "stamp", "State as of")
OWNER = state_term(3, "owner", "Owner")
ACCESS = state_term(4, "access", "Access")
EMBARGO = state_term(5, "embargo", "Becomes Public at")
DOI = state_term(6, "doi", "Minted DOI")
WITHDRAWN = state_term(7, "withdrawn", "Withdrawn at")
REASON = state_term(8, "reason", "Reason for Withdrawal")
VERSION_NAME = state_term(20, "version", "Version", "version")
VERSION_STAMP = state_term(21, "versionstamp", "Version Stamp", "version")
ADO_SIZE = state_term(22, "adosize", "ADO Size in Bytes", "version")
ADO_SHA256 = state_term(23, "adosha256", "ADO SHA-256", "version")
REDACTED = state_term(24, "redacted", "Redacted at", "version")


@dataclass(frozen=True, slots=True)
class State:
    stamp: str
    access: Access = Access.PUBLIC
    owner: str | None = None
    embargo_until: datetime | None = None
    doi: str | None = None
    withdrawn_at: datetime | None = None
    reason: str | None = None

    @property
    def status(self) -> Status:
        return Status.WITHDRAWN if self.withdrawn_at else Status.PUBLISHED

    def merged(self, other: "State", *, withdrawal_is_final: bool) -> "State":
        """The later state. The order of arrival makes no difference, so all nodes agree."""
        earlier, later = (self, other) if other.stamp > self.stamp else (other, self)
        if withdrawal_is_final and earlier.withdrawn_at:
            # A restored node may withdraw a record for a second time.
            first = min((it for it in (earlier, later) if it.withdrawn_at), key=_withdrawal)
            return replace(later, withdrawn_at=first.withdrawn_at, reason=first.reason)
        return later

    def to_row(self) -> dict[str, Any]:
        return {
            "state": self.status.value,
            "state_stamp": self.stamp,
            "access": self.access.value,
            "owner": self.owner,
            "embargo_until": self.embargo_until,
            "minted_doi": self.doi,
            "withdrawn_at": self.withdrawn_at,
            "reason": self.reason,
        }

    @classmethod
    def from_row(cls, row: Mapping[str, Any]) -> "State":
        return cls(
            row["state_stamp"],
            Access(row["access"]),
            row["owner"],
            row["embargo_until"],
            row["minted_doi"],
            row["withdrawn_at"],
            row["reason"],
        )

    def to_parameters(self) -> list[Parameter]:
        values = {
            STAMP: self.stamp,
            OWNER: self.owner,
            ACCESS: self.access.value,
            EMBARGO: self.embargo_until and format_time(self.embargo_until),
            DOI: self.doi,
            WITHDRAWN: self.withdrawn_at and format_time(self.withdrawn_at),
            REASON: self.reason,
        }
        return [term.parameter(value) for term, value in values.items() if value]

    @classmethod
    def from_metadata(cls, metadata: Metadata) -> "State":
        """Raises ValueError if a value is missing or malformed."""
        return cls(
            read_stamp(metadata.value(STAMP)),
            Access(metadata.value(ACCESS) or ""),
            metadata.value(OWNER),
            parse_time(metadata.value(EMBARGO)),
            metadata.value(DOI),
            parse_time(metadata.value(WITHDRAWN)),
            metadata.value(REASON),
        )


def read_stamp(text: str | None) -> str:
    if not text or not is_stamp(text):
        raise ValueError(f"{text!r} is not a stamp")
    return text


def time_at(seconds: float) -> datetime:
    """From Unix time, to the second."""
    return datetime.fromtimestamp(int(seconds), UTC)


def format_time(time: datetime) -> str:
    return time.astimezone(UTC).isoformat(timespec="seconds").replace("+00:00", "Z")


def parse_time(text: str | None) -> datetime | None:
    return datetime.strptime(text, "%Y-%m-%dT%H:%M:%SZ").replace(tzinfo=UTC) if text else None


def _withdrawal(state: State) -> tuple[datetime | None, str]:
    return state.withdrawn_at, state.reason or ""
