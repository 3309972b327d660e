"""Attribute, value, unit triples on records and collections. They stay on this node, and are not sealed."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import msgspec

from accession.errors import Conflict, Invalid
from accession.holdings import model
from catalog import Reading, Writing

RESERVED = "policy:"  # only admins and rules see and set names that start so
MAX_ATTRIBUTES = 10_000
MAX_NAME_CHARACTERS = 200
MAX_VALUE_CHARACTERS = 2_000
MAX_FOUND = 1_000

Kind = Literal["record", "collection"]


class Attribute(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """A name can have several values."""

    name: str
    value: str
    unit: str = ""


class AttributeQuery(msgspec.Struct):
    """`least` and `most` find values that are numbers."""

    name: str
    value: str | None = None
    unit: str | None = None
    least: float | None = None
    most: float | None = None


@dataclass(frozen=True, slots=True)
class Match:
    kind: Kind
    id: str  # a record's identifier, or a collection's path
    name: str
    value: str
    unit: str


def checked_attribute(name: str, value: str, unit: str = "") -> Attribute:
    texts = [
        it.strip().replace("\0", "\ufffd").encode(errors="replace").decode() for it in (name, value, unit)
    ]
    if not 0 < len(texts[0]) <= MAX_NAME_CHARACTERS or max(map(len, texts)) > MAX_VALUE_CHARACTERS:
        raise Invalid(
            f"an attribute needs a name of up to {MAX_NAME_CHARACTERS} characters;"
            f" its value and unit may have {MAX_VALUE_CHARACTERS:,}"
        )
    return Attribute(*texts)


def attributes_of(view: Reading, kind: Kind, rid: str) -> list[Attribute]:
    query = f"attribute/{model.ATTRIBUTE}/{kind}=?/name,value,unit@sort(name,unit,value)"
    return [Attribute(**row) for row in view.select(query, rid)]


def inherited_values(view: Reading, ancestry: Sequence[str], name: str) -> list[str]:
    """Those of the nearest collection that has any."""
    for rid in reversed(ancestry):
        if values := [it.value for it in attributes_of(view, "collection", rid) if it.name == name]:
            return values
    return []


def replace_attributes(tx: Writing, kind: Kind, rid: str, names: set[str], new: Sequence[Attribute]) -> None:
    """Afterwards, these names have just the new triples."""
    rows = tx.select(f"attribute/{model.ATTRIBUTE}/{kind}=?/RID,name,value,unit", rid)
    held = {Attribute(it["name"], it["value"], it["unit"]): it["RID"] for it in rows}
    wanted = dict.fromkeys(new)
    gone = [row for it, row in held.items() if it.name in names and it not in wanted]
    added = [it for it in wanted if it not in held]
    if len(held) - len(gone) + len(added) > MAX_ATTRIBUTES:
        raise Conflict(f"a {kind} can have {MAX_ATTRIBUTES:,} attributes")
    if gone:
        tx.delete(model.ATTRIBUTE, gone)
    if added:
        extra = [{"number": _number(it.value), "reserved": it.name.startswith(RESERVED)} for it in added]
        tx.insert(
            model.ATTRIBUTE,
            [
                {kind: rid, **msgspec.structs.asdict(it), **more}
                for it, more in zip(added, extra, strict=True)
            ],
        )


def find_attributes(view: Reading, query: AttributeQuery) -> list[Match]:
    """Up to 1,000 of each kind."""
    tests: dict[str, object] = {"name=?": query.name, "value=?": query.value, "unit=?": query.unit}
    tests |= {"number::geq::?": query.least, "number::leq::?": query.most}
    given = {test: it for test, it in tests.items() if it is not None}
    found = f"attribute/A:={model.ATTRIBUTE}/{'&'.join(given)}"
    joins: dict[Kind, str] = {
        "collection": f"{model.COLLECTION}/!path::null::/id:=path",
        "record": f"{model.RECORD}/id:=identifier",
    }
    return [
        Match(kind, **row)
        for kind, join in joins.items()
        for row in view.select(
            f"{found}/{join},A:name,A:value,A:unit@sort(id,value)", *given.values(), limit=MAX_FOUND
        )
    ]


def _number(text: str) -> float | None:
    try:
        return number if math.isfinite(number := float(text)) else None
    except ValueError:
        return None
