"""Micro-services that let an operation pass, or not."""

from typing import Annotated, Any, Literal

import msgspec

from accession.collections.paths import checked_path
from accession.collections.tree import subtree_rows
from accession.errors import Forbidden
from accession.holdings import model
from accession.reviews.cases import CaseState, select_cases
from accession.rules.context import Context
from accession.rules.expressions import StepFailed, as_text
from accession.rules.facts import metadata_values
from accession.rules.services.registry import micro_service
from catalog import Reading

BYTES_LET_IN = "bytes let in"  # of the earlier deposits of a batch, which the catalog does not show yet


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
    key = ("quota", per, holder)
    if key not in context.shared:
        context.shared[key] = _used(context, per, holder)
    used = context.shared[key] + context.shared.get(BYTES_LET_IN, 0)
    used += context.fact("size") if context.subject.offered is not None else 0
    if used > gib * 2**30:
        raise StepFailed(f"the quota of {gib:g} GiB for {holder} would be exceeded: {used:,} bytes")


def missing_metadata(context: Context, fields: list[str]) -> list[str]:
    also = {"license": "licenseurl", "licence": "license"}
    return [
        it
        for it in fields
        if not (metadata_values(context, it) or metadata_values(context, also.get(it, "")))
    ]


def _used(context: Context, per: str, holder: str) -> int:
    with context.reading() as view:
        if per == "owner":
            waiting = select_cases(view, "author = ? AND state = ?", [holder, CaseState.OPEN.value])
            return _stored(view, "owner=?", holder) + sum(it.size for it in waiting)
        rids = [row["RID"] for row in subtree_rows(view, holder)]
        return _stored(view, "collection=any(?)", rids) if rids else 0


def _stored(view: Reading, test: str, value: object) -> int:
    (row,) = view.select(f"aggregate/{model.RECORD}/{test}/{model.VERSION}/bytes:=sum(ado_size)", value)
    return int(row["bytes"] or 0)
