"""What a contributor asks for a record, and the state that would follow from it."""

import math
from dataclasses import replace
from datetime import UTC, datetime, time

import msgspec

from accession.collections.attributes import Attribute
from accession.errors import Conflict, Invalid
from accession.holdings.rights import Right
from accession.state import Access, State
from formats.dates import iso_date

MAX_EMBARGO_YEARS = 100


class Wish(msgspec.Struct, frozen=True, omit_defaults=True):
    """What it leaves out stays as it is. An access level without an embargo ends any embargo."""

    access: Access | None = None
    embargo_until: datetime | None = None
    doi_prefix: str | None = None  # asks for DOIs under this prefix
    store: str | None = None  # takes the ADO, in place of the one that takes new ADOs
    review: bool = False  # a rule sends it there
    collection: str | None = None  # its RID
    name: str | None = None
    attributes: tuple[Attribute, ...] = ()
    grants: tuple[tuple[str, Right], ...] = ()

    @property
    def changes_state(self) -> bool:
        return bool(self.access or self.embargo_until or self.doi_prefix)

    def granted(self, name: str, state: State) -> State:
        """`name` is the record's persistent name, from which its DOI is made."""
        if self.embargo_until:
            closed = Access.PRIVATE if (self.access or state.access) is Access.PRIVATE else Access.RESTRICTED
            state = replace(state, access=closed, embargo_until=self.embargo_until)
        elif self.access:
            state = replace(state, access=self.access, embargo_until=None)
        return replace(state, doi=state.doi or self.doi_of(name))

    def doi_of(self, name: str) -> str | None:
        return self.doi_prefix and f"{self.doi_prefix}/{name}".lower()

    def check(self, name: str, state: State) -> None:
        if self.access is Access.PRIVATE and state.access is not Access.PRIVATE:
            raise Conflict(
                f"the metadata of {name} is public and cannot be made private, since peers may hold it",
                "restricted access closes its files",
            )


def opens_sooner(before: State, after: State) -> bool:
    """Whether everybody will see the metadata or the files earlier than they would have."""
    return any(new < old for new, old in zip(_openings(after), _openings(before), strict=True))


def _openings(state: State) -> tuple[float, float]:
    end = state.embargo_until.timestamp() if state.embargo_until else math.inf
    return end if state.access is Access.PRIVATE else 0, 0 if state.access is Access.PUBLIC else end


def closed_meanwhile(before: State, after: State) -> State:
    """The state while `after` awaits review: an embargo that it ends or prolongs must not lift."""
    is_later = _openings(after)[1] > _openings(before)[1]
    return replace(before, embargo_until=after.embargo_until) if is_later and before.embargo_until else before


def exposure(state: State) -> int:
    """How much everybody will see, once any embargo is over: nothing, the metadata, or the files too."""
    if state.embargo_until or state.access is Access.PUBLIC:
        return 2
    return int(state.access is Access.RESTRICTED)


def opens(before: State | None, after: State) -> bool:
    """Whether something is to become public or get a DOI. `before` is None if there is a new version."""
    return bool(exposure(after)) and (
        before is None or opens_sooner(before, after) or after.doi != before.doi
    )


def read_embargo(text: str) -> datetime:
    """A day means its start. A time without a zone is in UTC."""
    try:
        end = datetime.fromisoformat(text.strip())
    except ValueError:
        if len(day := iso_date(text) or "") != len("YYYY-MM-DD"):
            raise Invalid(
                f"{text[:100]!r} is not the end of an embargo", "write it like 2030-06-01"
            ) from None
        end = datetime.combine(datetime.fromisoformat(day), time())
    return checked_embargo(end)


def checked_embargo(end: datetime) -> datetime:
    now, end = datetime.now(UTC), end if end.tzinfo else end.replace(tzinfo=UTC)
    if end <= now or end.year > now.year + MAX_EMBARGO_YEARS:
        raise Invalid(f"an embargo must end in the future, and within {MAX_EMBARGO_YEARS} years")
    return end.astimezone(UTC).replace(microsecond=0)
