"""Micro-services that prepare changes to a record. The changes are made only if the whole rule succeeds."""

from datetime import UTC, datetime, timedelta
from typing import Any, Literal

from accession.collections.retention import RETAIN_UNTIL
from accession.holdings.rights import Right
from accession.intervals import Duration
from accession.rules.context import Context
from accession.rules.expressions import StepFailed, as_text
from accession.rules.facts import attribute_values
from accession.rules.services.registry import micro_service
from accession.state import Access, format_time
from accession.wishes import checked_embargo


@micro_service()
def set_attribute(context: Context, name: str, value: Any, unit: str = "") -> None:
    for each in value if isinstance(value, list | tuple) else [value]:
        context.set_attribute(name, as_text(each), unit)


@micro_service()
def set_access(context: Context, access: Access, embargo: Duration | None = None) -> None:
    context.require_record(own=True)
    end = checked_embargo(datetime.now(UTC) + timedelta(seconds=embargo)) if embargo else None
    context.amend(access=access, embargo_until=end)
    is_first = not context.subject.name or context.replays == "deposit"  # and so not public yet
    if context.subject.state and not is_first:
        context.wish.check(context.subject.name, context.subject.state)


@micro_service()
def grant(context: Context, to: str | list[str], right: Literal["read", "revise", "manage"] = "read") -> None:
    context.require_record(own=True)
    names = [context.repository.charter.acl_name(it) for it in ([to] if isinstance(to, str) else to)]
    context.amend(grants=(*context.wish.grants, *((it, Right(right)) for it in names)))


@micro_service()
def retention(context: Context, period: Duration) -> None:
    """The record cannot be withdrawn for so long from now. It never shortens an earlier period."""
    end = format_time(datetime.now(UTC) + timedelta(seconds=period))
    if end > max(attribute_values(context, RETAIN_UNTIL), default=""):
        context.amend(attributes=tuple(it for it in context.wish.attributes if it.name != RETAIN_UNTIL))
        context.set_attribute(RETAIN_UNTIL, end)


@micro_service()
def send_for_review(context: Context) -> None:
    context.require_record(own=True)
    if not context.repository.charter.review.reviewers:
        raise StepFailed("it needs review, and sheaf.toml names no reviewer")
    context.amend(review=True)


@micro_service()
def mint_doi(context: Context) -> None:
    context.require_record(own=True)
    if not (prefix := context.repository.charter.doi_prefix):
        raise StepFailed("it needs a DOI, and sheaf.toml has no [doi]")
    context.amend(doi_prefix=prefix)
