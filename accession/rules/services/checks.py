"""Micro-services that let an operation pass, or not."""

from typing import Annotated, Any, Literal

import msgspec

from accession.collections.paths import checked_path
from accession.errors import Forbidden
from accession.rules.context import Context
from accession.rules.expressions import StepFailed, as_text
from accession.rules.facts import metadata_values
from accession.rules.services.registry import micro_service


class Refused(Forbidden):
    """Unlike a failed step, it is final: no further alternative is tried."""

    code = "refused"


@micro_service()
def refuse(context: Context, reason: Any) -> None:
    raise Refused(as_text(reason))


@micro_service()
def fail(context: Context, reason: Any) -> None:
    raise StepFailed(as_text(reason))


@micro_service()
def let(context: Context, value: Any) -> Any:
    return value


@micro_service()
def require_metadata(context: Context, fields: list[str]) -> None:
    if missing := missing_metadata(context, fields):
        raise StepFailed(f"the metadata lacks: {', '.join(missing)}")


@micro_service()
def quota(
    context: Context,
    gib: Annotated[float, msgspec.Meta(ge=0)],
    per: Literal["owner", "collection"] = "owner",
    within: str = "",
) -> None:
    """Counts every version's ADO, and the deposit under way."""
    holder = context.fact("owner") if per == "owner" else checked_path(within or context.subject.collection)
    with context.reading() as view:
        used = context.meter.total(view, (per, holder))
    used += context.fact("size") if context.subject.offered is not None else 0
    if used > gib * 2**30:
        raise StepFailed(f"the quota of {gib:g} GiB for {holder} would be exceeded: {used:,} bytes")
    context.meter.note_room((per, holder), gib * 2**30 - used)


def missing_metadata(context: Context, fields: list[str]) -> list[str]:
    alike = dict.fromkeys(("license", "licence"), ("license", "licenseurl"))
    return [
        it for it in fields if not any(metadata_values(context, name) for name in alike.get(it.lower(), [it]))
    ]
