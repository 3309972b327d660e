"""The column types: their names, their documents, and how each reads a value."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Literal

from catalog.errors import Conflict, excerpt, suggest
from catalog.model import scalars
from catalog.model.intervals import read_interval

Storage = Literal["text", "int", "float"]


@dataclass(frozen=True, eq=False)
class Type:
    """`family` groups the types whose values compare with each other."""

    name: str
    family: str
    read: Callable[[Any], scalars.Stored]
    base: "Type | None" = None  # of a domain, or the element type of an array
    serial: bool = False

    @property
    def storage(self) -> Storage:
        if self.family in ("int", "boolean"):
            return "int"
        return "float" if self.family == "float" else "text"

    @property
    def is_array(self) -> bool:
        return self.family == "array"

    @property
    def element(self) -> "Type":
        """What a filter compares: the elements of an array, else the value itself."""
        return self.base if self.base and self.is_array else self

    def compares_with(self, other: "Type") -> bool:
        return (self.family, self.element.family) == (other.family, other.element.family)

    def document(self) -> dict[str, Any]:
        if self.base is None:
            return {"typename": self.name}
        kind = "is_array" if self.is_array else "is_domain"
        return {"typename": self.name, kind: True, "base_type": self.base.document()}


def _read_colour(value: Any) -> str:
    if not re.fullmatch(r"#[0-9A-Fa-f]{6}", str(value)):
        raise Conflict(f"{excerpt(value)} is not a color_rgb_hex", "Write it as #RRGGBB.")
    return str(value)


def _all_types() -> dict[str, Type]:
    scalar = [
        Type("text", "text", scalars.read_text),
        Type("boolean", "boolean", scalars.read_boolean),
        *(Type(f"int{size}", "int", scalars.integer_reader(8 * size)) for size in (2, 4, 8)),
        Type("float4", "float", scalars.read_float4),
        Type("float8", "float", scalars.read_float8),
        Type("date", "date", scalars.read_date),
        Type("timestamptz", "timestamptz", scalars.read_timestamptz),
        Type("timestamp", "timestamp", scalars.read_timestamp),
        Type("time", "time", scalars.read_time),
        Type("timetz", "timetz", scalars.read_timetz),
        Type("interval", "interval", read_interval),
        Type("uuid", "uuid", scalars.read_uuid),
        Type("json", "json", scalars.read_json),
        Type("jsonb", "json", scalars.read_jsonb),
    ]
    types = {it.name: it for it in scalar}
    domains = {
        "text": "longtext markdown gene_sequence color_rgb_hex ermrest_uri ermrest_curie"
        " ermrest_rid ermrest_rcb ermrest_rmb",
        "timestamptz": "ermrest_rct ermrest_rmt",
    }
    for base, names in domains.items():
        types |= {name: replace(types[base], name=name, base=types[base]) for name in names.split()}
    types["color_rgb_hex"] = replace(types["color_rgb_hex"], read=_read_colour)
    types |= {f"{it.name}[]": Type(f"{it.name}[]", "array", it.read, it) for it in types.values()}
    for size in (2, 4, 8):
        types[f"serial{size}"] = replace(types[f"int{size}"], name=f"serial{size}", serial=True)
    return types


TYPES = _all_types()
_SYNONYMS = {
    "bool": "boolean",
    "smallint": "int2",
    "int": "int4",
    "integer": "int4",
    "bigint": "int8",
    "real": "float4",
    "float": "float8",
    "double precision": "float8",
    "smallserial": "serial2",
    "serial": "serial4",
    "bigserial": "serial8",
    "timestamp with time zone": "timestamptz",
    "timestamp without time zone": "timestamp",
    "time with time zone": "timetz",
    "time without time zone": "time",
}


def type_named(name: str) -> Type:
    scalar = name.removesuffix("[]")
    found = TYPES.get(_SYNONYMS.get(scalar, scalar) + name[len(scalar) :])
    if found is None:
        raise Conflict(f"there is no column type {excerpt(name)}", suggest(name, TYPES))
    return found
