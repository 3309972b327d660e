"""The tables that every catalog starts with, and the system columns that every table has."""

from typing import Any

from catalog.model.elements import INDEXING, SYSTEM_COLUMNS, Schema, Table
from catalog.model.fields import Document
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

    def complete(table: Document) -> Document:
        given = {column.get("name"): column for column in table.get("column_definitions", [])}
        system = [
            {"name": name, "type": {"typename": f"ermrest_{name.lower()}"}, "nullok": name in ("RCB", "RMB")}
            | given.get(name, {})
            for name in SYSTEM_COLUMNS
        ]
        others = [it for it in table.get("column_definitions", []) if it.get("name") not in SYSTEM_COLUMNS]
        keys = table.get("keys", [])
        if not any(key.get("unique_columns") == ["RID"] for key in keys):
            keys = [{"unique_columns": ["RID"]}, *keys]
        return table | {"column_definitions": system + others, "keys": keys}

    return {
        "schemas": {
            name: schema
            | {"tables": {key: complete(table) for key, table in schema.get("tables", {}).items()}}
            for name, schema in document["schemas"].items()
        }
    }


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
