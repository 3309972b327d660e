"""The ADOs that were fetched for readers: their quota, and their removal."""

import time
from collections.abc import Sequence
from pathlib import Path

from accession.holdings.erasure import redacted_among
from accession.stores.handle import Ado
from catalog import Reading
from federation.node import Node
from federation.retrievals.orders import Item
from harvest.errors import Unavailable

_AREA = "retrievals"
_KEPT_AFTER_EXPIRY_SECONDS = 30 * 86_400
_NEEDED = (
    "SELECT 1 FROM retrieval_item i JOIN retrieval r ON r.id = i.retrieval WHERE i.accession = s.accession"
    " AND i.sha256 = s.sha256 AND i.state <> 'failed' AND (r.expires IS NULL OR r.expires > ?)"
)


def find_staged(node: Node, item: Item) -> Ado | None:
    try:
        return node.depot.find(f"{_AREA}/{_file_name(item.accession, item.sha256)}")
    except (FileNotFoundError, NotADirectoryError):
        return None


def stage(node: Node, item: Item, file: Path) -> None:
    """Unless its room was freed while it was fetched, as by a redaction."""
    name = _file_name(item.accession, item.sha256)
    with node.depot.taking({f"{_AREA}/{name}": file}) as keep, node.holdings.write() as tx:
        if not _has_room(tx, name):
            raise Unavailable("its room on this node was freed while it was fetched")
        keep(tx)


def reserve(node: Node, items: Sequence[Item]) -> bool:
    """Room for all or for none, so that two orders never wait for each other."""
    with node.holdings.write() as tx:
        held = {(name, sha256): size for name, sha256, size in tx.sql.rows("SELECT * FROM staged")}
        new = {(it.accession, it.sha256): it.size for it in items if (it.accession, it.sha256) not in held}
        if new and sum((held | new).values()) > node.settings.retrievals.quota_bytes:
            return False
        tx.sql.many("INSERT INTO staged VALUES (?, ?, ?)", [(*key, size) for key, size in new.items()])
    return True


def clean_up(node: Node) -> None:
    """Removes the files that no live link needs or that were redacted, and forgets old orders."""
    node.depot.hand_over(_AREA, _has_room)
    long_ago = time.time() - _KEPT_AFTER_EXPIRY_SECONDS
    with node.holdings.read() as view:
        if not _spent(view) and not view.sql.rows(
            "SELECT 1 FROM retrieval WHERE expires < ? LIMIT 1", [long_ago]
        ):
            return
    with node.holdings.write() as tx:
        for accession, sha256 in _spent(tx):
            name = f"{_AREA}/{_file_name(accession, sha256)}"
            (node.folder / name).unlink(missing_ok=True)
            node.depot.give_up(tx, [name])
            tx.sql.execute("DELETE FROM staged WHERE accession = ? AND sha256 = ?", [accession, sha256])
        old = "FROM retrieval WHERE expires < ?"
        tx.sql.execute(f"DELETE FROM retrieval_item WHERE retrieval IN (SELECT id {old})", [long_ago])
        tx.sql.execute(f"DELETE {old}", [long_ago])


def _file_name(accession: str, sha256: str) -> str:
    return f"{accession}.{sha256[:16]}.tar"


def _has_room(view: Reading, name: str) -> bool:
    rows = view.sql.rows("SELECT accession, sha256 FROM staged WHERE accession = ?", [name.rsplit(".", 2)[0]])
    return any(_file_name(*row) == name for row in rows)


def _spent(view: Reading) -> list[tuple[str, str]]:
    rows = view.sql.rows(f"SELECT accession, sha256, EXISTS ({_NEEDED}) FROM staged s", [time.time()])
    redacted = redacted_among(view, [row[0] for row in rows])
    return [(name, sha256) for name, sha256, needed in rows if not needed or name in redacted]
