"""Accession numbers, persistent names and the time stamps in them (docs/accession-numbers.md)."""

import hashlib
import re
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from functools import lru_cache

from accession.errors import Invalid

_REPOSITORY = r"[A-Za-z][A-Za-z0-9-]{0,31}"
_STAMP = r"(?:[0-9]{2})?[0-9]{6}\.[0-9]{6}(?:[xX][0-9]{4})?"
_NAME = re.compile(
    rf"(?:{_REPOSITORY}_){{0,8}}(?P<repository>{_REPOSITORY})_[uU](?P<user>[0-9]{{4,12}})"
    rf"_(?P<original>{_STAMP})(?:_(?P<version>{_STAMP}))?(?:\.[tT][aA][rR])?"
)
_FULL_STAMP = re.compile(r"[0-9]{8}\.[0-9]{6}(?:x[0-9]{4})?")
_LAST_SUFFIX = 9999
_CENTURY_PIVOT = "69"  # as POSIX reads two-digit years
HASH_NAME = re.compile(r"bkm-[0-9a-f]{40}")


@dataclass(frozen=True, slots=True)
class Name:
    """A persistent name or, with a version, an accession number."""

    repository: str
    userid: str
    original: str
    version: str | None = None

    @property
    def owner(self) -> str:
        return owner_id(self.repository, self.userid)

    @property
    def persistent(self) -> str:
        return f"{self.owner}_{self.original}"

    def at(self, version: str) -> "Name":
        return replace(self, version=version)

    def __str__(self) -> str:
        return f"{self.persistent}_{self.version}" if self.version else self.persistent


def read_name(text: str) -> Name | None:
    """Read any accepted spelling of a name; None if the text is not one."""
    match = _NAME.fullmatch(text)
    if not match:
        return None
    original = _in_full(match["original"])
    version = _in_full(match["version"]) if match["version"] else None
    if not is_stamp(original) or (version and not is_stamp(version)):
        return None
    return Name(match["repository"], f"u{match['user']}", original, version)


def parse_name(text: str) -> Name:
    name = read_name(text)
    if name is None:
        raise Invalid(
            f"{text[:200]!r} is not a persistent name or an accession number",
            "a name looks like CEED_u0010_19980211.230010",
        )
    return name


def check_repository_name(name: str) -> None:
    if not re.fullmatch(_REPOSITORY, name):
        raise Invalid(
            f"{name[:200]!r} cannot be a repository name",
            "use up to 32 ASCII letters, digits and hyphens, starting with a letter",
        )


def userid(number: int) -> str:
    return f"u{number:04}"


def owner_id(repository: str, user: str) -> str:
    """The name of a user in access lists. It differs between nodes, as user ids do not."""
    return f"{repository}_{user}"


def hash_name(sealed: bytes) -> str:
    """The name of a version that has no accession number."""
    return f"bkm-{hashlib.sha256(sealed).hexdigest()[:40]}"


@lru_cache(maxsize=256)  # the entries of a log share few stamps
def is_stamp(text: str) -> bool:
    if not _FULL_STAMP.fullmatch(text):
        return False
    try:
        stamp_time(text)
    except ValueError:
        return False
    return True


def stamp_time(stamp: str) -> datetime:
    return datetime.fromisoformat(f"{stamp[:8]}T{stamp[9:15]}Z")


def next_stamp(last: str, now: datetime) -> str:
    """A stamp that sorts after `last`, and is `now` unless the clock has stepped back."""
    stamp = _second(now)
    if stamp > last:
        return stamp
    second, _, suffix = last.partition("x")
    count = int(suffix or 0)
    if count == _LAST_SUFFIX:
        return _second(stamp_time(last) + timedelta(seconds=1))
    return f"{second}x{count + 1:04}"


def last_stamp_of(time: datetime) -> str:
    """The greatest stamp of a second."""
    return f"{_second(time)}x{_LAST_SUFFIX}"


def _second(time: datetime) -> str:
    return time.astimezone(UTC).strftime("%Y%m%d.%H%M%S")


def _in_full(stamp: str) -> str:
    if stamp.index(".") == len("YYMMDD"):
        stamp = ("19" if stamp[:2] >= _CENTURY_PIVOT else "20") + stamp
    return stamp.lower()
