"""Rights and access pass down the tree. Each row holds what it inherits, so that policy needs no walk."""

from typing import Any

from accession.collections import paths, tree
from accession.collections.filing import follow_collection
from accession.holdings import model
from accession.holdings.rights import GRANTABLE, Right
from accession.state import Access
from catalog import Writing


def inherit(tx: Writing, path: str) -> None:
    """Works out, for a collection and all below it, what follows from those above."""
    rows = tree.subtree_rows(tx, path)
    known = {it["RID"]: it for it in tx.select(f"entity/{model.COLLECTION}/path=?", paths.split(path)[0])}
    for row in rows:
        parent = known.get(row["parent"], {})
        grants = {who: Right(right) for who, right in row["grants"].items()} | {row["owner"]: Right.MANAGE}
        derived: dict[str, Any] = {
            column: sorted(
                {*parent.get(column, []), *(who for who, it in grants.items() if it.includes(right))}
            )
            for right, column in zip(GRANTABLE, model.COLLECTION_ACLS, strict=True)
        }
        derived["access"] = max(
            row["own_access"], parent.get("access", Access.PUBLIC.value), key=list(Access).index
        )
        derived["ancestry"] = [*parent.get("ancestry", []), row["RID"]]
        known[row["RID"]] = derived
        tx.update(model.COLLECTION, [{"RID": row["RID"], **derived}])
        if row["ancestry"] not in (None, derived["ancestry"]):
            follow_collection(tx, row["RID"], derived["ancestry"])
