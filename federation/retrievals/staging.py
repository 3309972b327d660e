"""The folder of ADOs that were fetched for readers: its quota, and its cleaning."""

import time
from collections.abc import Sequence
from pathlib import Path

from accession.holdings import model
from catalog import Reading
from federation.node import Node
from federation.retrievals.orders import Item

_KEPT_AFTER_EXPIRY_SECONDS = 30 * 86_400
_NEEDED = (
    "SELECT 1 FROM retrieval_item i JOIN retrieval r ON r.id = i.retrieval WHERE i.accession = s.accession"
    " AND i.sha256 = s.sha256 AND i.state <> 'failed' AND (r.expires IS NULL OR r.expires > ?)"
)


def staged_path(node: Node, accession: str, sha256: str) -> Path:
    return node.folder / "retrievals" / f"{accession}.{sha256[:16]}.tar"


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
    long_ago = time.time() - _KEPT_AFTER_EXPIRY_SECONDS
    with node.holdings.read() as view:
        if not _spent(view) and not view.sql.rows(
            "SELECT 1 FROM retrieval WHERE expires < ? LIMIT 1", [long_ago]
        ):
            return
    with node.holdings.write() as tx:
        for accession, sha256 in _spent(tx):
            staged_path(node, accession, sha256).unlink(missing_ok=True)
            tx.sql.execute("DELETE FROM staged WHERE accession = ? AND sha256 = ?", [accession, sha256])
        old = "FROM retrieval WHERE expires < ?"
        tx.sql.execute(f"DELETE FROM retrieval_item WHERE retrieval IN (SELECT id {old})", [long_ago])
        tx.sql.execute(f"DELETE {old}", [long_ago])


def _spent(view: Reading) -> list[tuple[str, str]]:
    rows = view.sql.rows(f"SELECT accession, sha256, EXISTS ({_NEEDED}) FROM staged s", [time.time()])
    query = f"attribute/{model.VERSION}/name=any(?)&!redacted_at::null::/name"
    redacted = {it["name"] for it in view.select(query, [row[0] for row in rows])} if rows else set()
    return [(name, sha256) for name, sha256, needed in rows if not needed or name in redacted]
