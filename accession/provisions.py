"""Carries out the parts of a wish that stay on this node: place, attributes and grants."""

from collections import defaultdict
from collections.abc import Mapping

from accession.collections.attributes import replace_attributes
from accession.collections.filing import file_records
from accession.collections.tree import Collection, check_name_is_free, collection_by_rid
from accession.errors import Conflict
from accession.holdings import model
from accession.holdings.origins import Origin
from accession.holdings.rights import Right
from accession.wishes import Wish
from catalog import Writing

MAX_GRANTS = 1_000


def provide(tx: Writing, origin: Origin, wishes: Mapping[str, Wish]) -> None:
    """By identifier. If a wished collection or name has gone meanwhile, the record does without it."""
    if not (
        wanted := [
            name for name, it in wishes.items() if it.collection or it.name or it.attributes or it.grants
        ]
    ):
        return
    query = f"attribute/{model.RECORD}/identifier=any(?)&origin=?/RID,identifier"
    places: dict[tuple[str | None, str | None], list[str]] = defaultdict(list)
    for row in tx.select(query, wanted, origin.rid):
        rid, wish = row["RID"], wishes[row["identifier"]]
        if wish.collection or wish.name:
            places[wish.collection, wish.name].append(rid)
        if wish.attributes:
            replace_attributes(tx, "record", rid, {it.name for it in wish.attributes}, wish.attributes)
        for who, right in wish.grants:
            set_grant(tx, rid, who, right)
    for (place, name), rids in places.items():
        if collection := collection_by_rid(tx, place):
            file_records(tx, rids, collection, name if name and _is_free(tx, collection, name) else None)


def set_grant(tx: Writing, record: str, who: str, right: Right | None) -> None:
    rows = tx.select(f"attribute/{model.GRANT}/record=?/RID,who", record)
    held = [row["RID"] for row in rows if row["who"] == who]
    if right is None:
        tx.delete(model.GRANT, held)
    elif held:
        tx.update(model.GRANT, [{"RID": held[0], "right": right.value}])
    elif len(rows) >= MAX_GRANTS:
        raise Conflict(f"a record can have {MAX_GRANTS:,} grants", "grant to a group")
    else:
        tx.insert(model.GRANT, [{"record": record, "who": who, "right": right.value}])


def _is_free(tx: Writing, collection: Collection, name: str) -> bool:
    try:
        check_name_is_free(tx, collection, name)
    except Conflict:
        return False
    return True
