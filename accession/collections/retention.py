"""How long a record must be kept, by its own attribute and its collections'."""

from collections.abc import Sequence
from datetime import UTC, datetime

from accession.collections.attributes import Kind, attributes_of
from accession.errors import Conflict
from accession.holdings.model import ADMINS
from accession.rules.subjects import Subject
from accession.state import format_time
from catalog import Client, Reading

RETAIN_UNTIL = "policy:retain-until"


def check_not_retained(view: Reading, subject: Subject) -> None:
    if (end := _end(view, subject.rid, subject.ancestry)) > format_time(datetime.now(UTC)):
        raise Conflict(
            f"{subject.name} must be kept until {end}", f"an admin can change its attribute {RETAIN_UNTIL}"
        )


def check_stays_retained(view: Reading, client: Client, subject: Subject, ancestry: Sequence[str]) -> None:
    """Or its owner could move a record out of the collection that retains it, and then withdraw it."""
    before, after = _end(view, subject.rid, subject.ancestry), _end(view, subject.rid, ancestry)
    if ADMINS not in client.attributes and before > max(after, format_time(datetime.now(UTC))):
        raise Conflict(
            f"{subject.name or subject.collection} must be kept until {before}, which a move would shorten",
            "an admin can move it",
        )


def _end(view: Reading, record: str | None, ancestry: Sequence[str]) -> str:
    holders: list[tuple[Kind, str]] = [("record", record)] if record else []
    holders += (("collection", rid) for rid in ancestry)
    found = (it for kind, rid in holders for it in attributes_of(view, kind, rid))
    return max((it.value for it in found if it.name == RETAIN_UNTIL), default="")
