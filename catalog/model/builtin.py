"""The tables that every catalog starts with, and the system columns that every table has."""

from typing import Any

from catalog.model.elements import INDEXING, SYSTEM_COLUMNS, Schema, Table
from catalog.model.fields import Document, optional, shaped
from catalog.model.model import Model

CLIENTS = "ERMrest_Client"
GROUPS = "ERMrest_Group"
LEASES = "ERMrest_RID_Lease"

_CLOSED: Document = {name: [] for name in ("select", "insert", "update", "delete", "enumerate")}
_LEAN = {INDEXING: {"btree": False}}


def table_document(columns: dict[str, str], key: list[str], **extra: Any) -> Document:
    """A type that ends in `!` is not null."""
    definitions = [
        {"name": name, "type": {"typename": kind.rstrip("!")}, "nullok": not kind.endswith("!")}
        for name, kind in columns.items()
    ]
    return {
        "column_definitions": definitions,
        "keys": [{"unique_columns": key}],
        "annotations": _LEAN,
        **extra,
    }


def with_system_columns(document: Document) -> Document:
    """A batch document whose tables all have the five system columns, first, and the key on RID."""
    schemas = {}
    for name, schema in shaped(shaped(document, dict, "a batch").get("schemas"), dict, "schemas").items():
        tables = shaped(shaped(schema, dict, f"schema {name!r}").get("tables", {}), dict, "tables")
        schemas[name] = schema | {
            "tables": {key: _completed(it, f"table {key!r}") for key, it in tables.items()}
        }
    return {"schemas": schemas}


def _completed(table: Any, what: str) -> Document:
    columns, keys = (
        [
            shaped(it, dict, f"an item of {field}")
            for it in optional(shaped(table, dict, what), field, list[Any](), what)
        ]
        for field in ("column_definitions", "keys")
    )
    system = [
        {"name": name, "type": {"typename": f"ermrest_{name.lower()}"}, "nullok": name in ("RCB", "RMB")}
        | next((it for it in columns if it.get("name") == name), {})
        for name in SYSTEM_COLUMNS
    ]
    others = [it for it in columns if it.get("name") not in SYSTEM_COLUMNS]
    if not any(key.get("unique_columns") == ["RID"] for key in keys):
        keys = [{"unique_columns": ["RID"]}, *keys]
    return {**table, "column_definitions": system + others, "keys": keys}


def public_table(model: Model, name: str) -> Table | None:
    schema = model.child(model.root, Schema, "public")
    return model.child(schema, Table, name) if schema else None


def public_schema() -> Document:
    person = {
        "ID": "text!",
        "Display_Name": "text",
        "Full_Name": "text",
        "Email": "text",
        "Client_Object": "jsonb!",
    }
    group = {"ID": "text!", "URL": "text", "Display_Name": "text", "Description": "text"}
    lessee = {"lessee_access": {"types": ["owner"], "projection": "RCB", "projection_type": "acl"}}
    tables = {
        CLIENTS: table_document(person, ["ID"], acls=_CLOSED),
        GROUPS: table_document(group, ["ID"], acls=_CLOSED),
        LEASES: table_document(
            {"ID": "text"}, ["RCB", "ID"], acls=_CLOSED | {"enumerate": ["*"]}, acl_bindings=lessee
        ),
    }
    return {"schemas": {"public": {"comment": "standard public schema", "tables": tables}}}
