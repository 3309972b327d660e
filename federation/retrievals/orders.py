"""A reader's request for ADOs: placing it, and following it."""

import secrets
import time
from collections.abc import Sequence
from dataclasses import astuple, dataclass
from datetime import datetime
from enum import StrEnum

from accession.bag import Fixity
from accession.errors import Conflict, Forbidden, Invalid, NotFound, TooLarge
from accession.holdings.records import Record
from accession.state import time_at
from accession.stores.handle import Ado
from catalog import Client, Reading
from federation.accounts import Account
from federation.jobs.queue import enqueue
from federation.node import Node

RETRIEVE = "retrieve"
MAX_ITEMS = 1_000
MAX_WAITING = 20
MAX_A_DAY = 200
_LISTED = 200


class ItemState(StrEnum):
    WAITING = "waiting"
    READY = "ready"
    FAILED = "failed"


@dataclass(frozen=True, slots=True)
class Item:
    version: str  # its RID
    accession: str
    size: int
    sha256: str
    state: ItemState
    error: str | None  # for one that waits, why the last attempt failed


@dataclass(frozen=True, slots=True)
class Order:
    id: str
    userid: str
    named: bool  # other nodes may be told who asked
    state: str  # waiting, ready, partial, failed or expired
    made: datetime
    expires: datetime | None
    items: list[Item]

    def items_that_are(self, state: ItemState) -> list[Item]:
        return [it for it in self.items if it.state is state]


def place_order(node: Node, account: Account, ids: Sequence[str], *, named: bool = False) -> Order:
    """Refuses the whole order at once if it is known already that an item cannot be had."""
    if not account.email:
        raise Invalid("the link is mailed, and the operator has no address", "act as a user with --as")
    if not 0 < len(ids) <= MAX_ITEMS:
        raise Invalid(f"a retrieval takes 1 to {MAX_ITEMS:,} IDs")
    client = node.accounts.client(account)
    records = {it.version.name: it for it in (node.repository.find(client, id) for id in ids)}
    fetched = sum(_size(it) for it in records.values() if local_ado(node, client, it) is None)
    if fetched > node.settings.retrievals.quota_bytes:
        raise TooLarge(
            f"{fetched:,} bytes would have to be fetched, more than this node stages",
            "ask for fewer at a time, or ask the origin",
        )
    id, now = secrets.token_hex(12), time.time()
    with node.holdings.write() as tx:
        _check_limits(tx, account, now)
        tx.sql.execute(
            "INSERT INTO retrieval VALUES (?, ?, ?, ?, NULL, NULL)", [id, account.userid, int(named), now]
        )
        tx.sql.many(
            "INSERT INTO retrieval_item VALUES (?, ?, ?, ?, ?, ?, ?, NULL)",
            [
                (
                    id,
                    position,
                    it.version.rid,
                    it.version.name,
                    *astuple(it.version.ado or Fixity(0, "")),
                    ItemState.WAITING.value,
                )
                for position, it in enumerate(records.values())
            ],
        )
        enqueue(tx, RETRIEVE, id)
        return load_order(tx, id)


def local_ado(node: Node, client: Client, record: Record) -> Ado | None:
    """None if it has to be fetched. Raises if the client cannot have it."""
    place = node.repository.locate_ado(client, record)
    if not record.files_are_open:
        origin = record.origin.repository
        raise Forbidden(
            f"the files of {record.id} are closed", f"ask for access at {origin.name}, {origin.url}"
        )
    return place if isinstance(place, Ado) else None


def find_order(node: Node, account: Account, id: str) -> Order:
    with node.holdings.read() as view:
        order = load_order(view, id)
    if order.userid != account.userid and not account.admin:
        raise NotFound(f"there is no retrieval {id[:100]!r}")
    return order


def list_orders(node: Node, account: Account) -> list[Order]:
    """The account's own, the newest first."""
    with node.holdings.read() as view:
        query = "SELECT id FROM retrieval WHERE userid = ? ORDER BY made DESC LIMIT ?"
        return [load_order(view, id) for (id,) in view.sql.rows(query, [account.userid, _LISTED])]


def load_order(view: Reading, id: str) -> Order:
    rows = view.sql.rows("SELECT userid, named, made, ended, expires FROM retrieval WHERE id = ?", [id])
    if not rows:
        raise NotFound(f"there is no retrieval {id[:100]!r}")
    userid, named, made, ended, expires = rows[0]
    query = "SELECT version, accession, size, sha256, state, error FROM retrieval_item WHERE retrieval = ?"
    items = [
        Item(version, accession, size, sha256, ItemState(state), error)
        for version, accession, size, sha256, state, error in view.sql.rows(
            f"{query} ORDER BY position", [id]
        )
    ]
    states = {it.state.value for it in items}
    state = "waiting" if not ended else states.pop() if len(states) == 1 else "partial"
    if ended and state != "failed" and expires < time.time():
        state = "expired"
    return Order(id, userid, bool(named), state, time_at(made), time_at(expires) if ended else None, items)


def _check_limits(view: Reading, account: Account, now: float) -> None:
    query = "SELECT count(*), count(ended) FROM retrieval WHERE userid = ? AND (made > ? OR ended IS NULL)"
    ((recent, ended),) = view.sql.rows(query, [account.userid, now - 86_400])
    if recent - ended >= MAX_WAITING or recent >= MAX_A_DAY:
        raise Conflict(
            f"a reader can have {MAX_WAITING} retrievals waiting, and make {MAX_A_DAY} a day",
            f"one retrieval takes up to {MAX_ITEMS:,} IDs",
        )


def _size(record: Record) -> int:
    return record.version.ado.size if record.version.ado else 0
