"""Short ways to write model documents."""

from catalog.model.builtin import with_system_columns


def table(columns, keys=(), references=(), **extra):
    """A type that ends in `!` is not null. A reference is (column, "schema:table:column", extra fields)."""
    definitions = [
        {"name": name, "type": {"typename": kind.rstrip("!")}, "nullok": not kind.endswith("!")}
        for name, kind in columns.items()
    ]
    foreign_keys = [
        {
            "foreign_key_columns": [{"column_name": column}],
            "referenced_columns": [
                dict(zip(("schema_name", "table_name", "column_name"), to.split(":"), strict=True))
            ],
            **fields,
        }
        for column, to, fields in references
    ]
    unique = [{"unique_columns": key.split(",")} for key in keys]
    return {"column_definitions": definitions, "keys": unique, "foreign_keys": foreign_keys, **extra}


def schema(name, tables, **extra):
    return with_system_columns({"schemas": {name: {"tables": tables, **extra}}})


def readers(*path):
    """Bindings that show a row if the record at the end of the path is not private, or to its owner."""
    open_ = [*path, {"filter": "access", "operand": "private", "negate": True}, "RID"]
    return {
        "open": {"types": ["select"], "projection": open_, "projection_type": "nonnull"},
        "own": {"types": ["select"], "projection": [*path, "owner"], "projection_type": "acl"},
    }


HOLDINGS = schema(
    "h",
    {
        "record": table(
            {"name": "text!", "access": "text", "owner": "text", "tags": "text[]", "extra": "jsonb"}
            | {"seen": "timestamptz", "ok": "boolean", "size": "int8"},
            ["name"],
            acls={"select": []},
            acl_bindings=readers(),
        ),
        "version": table(
            {"record": "text!", "body": "text"},
            references=[("record", "h:record:RID", {})],
            acls={"select": []},
            acl_bindings=readers({"outbound": ["h", "version_record_fkey"]}),
        ),
    },
    acls={"select": ["*"], "enumerate": ["*"]},
)
