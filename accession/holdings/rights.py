"""What a caller may do with a record, beyond what its access level allows everybody."""

from collections.abc import Mapping
from enum import StrEnum
from typing import Any

from accession.errors import Forbidden, require_account
from accession.holdings import model
from catalog import Client, Reading


class Right(StrEnum):
    """Each includes those before it."""

    READ = "read"  # its metadata and files
    REVISE = "revise"
    MANAGE = "manage"  # access, grants, DOIs, withdrawal, and the list of who has copies
    OWN = "own"  # also handing it over; the owner's and the admins', never granted

    def includes(self, other: "Right") -> bool:
        return _ORDER.index(self) >= _ORDER.index(other)


_ORDER = list(Right)
GRANTABLE = _ORDER[:-1]


def require_admin(client: Client, action: str) -> None:
    """Call it before any lookup, so that the refusal tells nothing of what exists."""
    require_account(client)
    if model.ADMINS not in client.attributes:
        raise Forbidden(f"only an admin may {action}")


def grants_of(view: Reading, record: str) -> dict[str, Right]:
    """By user or group. Policy shows a caller only the grants that name them, unless they own the record."""
    rows = view.select(f"attribute/{model.GRANT}/record=?/who,right@sort(who)", record)
    return {row["who"]: Right(row["right"]) for row in rows}


def right_of(view: Reading, record: Mapping[str, Any]) -> Right | None:
    """The strongest right that the view's client has on the record of a row."""
    client = view.client
    if client is None or model.ADMINS in client.attributes or (client.id and client.id == record["owner"]):
        return Right.OWN
    if client.id is None:
        return None
    held = [right for who, right in grants_of(view, record["RID"]).items() if who in client.attributes]
    inherited = record["collection"] and collection_right(view, record["collection"])
    return max(filter(None, [*held, inherited]), key=_ORDER.index, default=None)


def collection_right(view: Reading, collection: str) -> Right | None:
    client = view.client
    if client is None or model.ADMINS in client.attributes:
        return Right.OWN
    if client.id is None:
        return None
    query = f"attribute/{model.COLLECTION}/RID=?/{','.join(model.COLLECTION_ACLS)}"
    acls = view.seen_by(None).select(query, collection)[0].values()
    held = [right for right, acl in zip(GRANTABLE, acls, strict=True) if client.matches(acl or [])]
    return held[-1] if held else None
