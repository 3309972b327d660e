"""Describes a node's tables so that two nodes can be compared, however each came by them."""

import re

from catalog.transfer import anatomy
from federation.node import Node
from tests.support.copies import answering

_VERSIONED = re.compile(r"[th]\d+")
_OF_A_TABLE = {
    "sqlite": [
        'SELECT name, type, "notnull", dflt_value, pk FROM pragma_table_info(?)',
        'SELECT "from", "table", "to", on_delete FROM pragma_foreign_key_list(?)',
        "SELECT name, sql FROM sqlite_master WHERE tbl_name = ? AND type IN ('index', 'trigger')",
    ],
    "postgresql": [
        "SELECT column_name, data_type, is_nullable, column_default, collation_name, is_identity"
        " FROM information_schema.columns WHERE table_schema = current_schema() AND table_name = ?",
        "SELECT pg_get_constraintdef(oid) FROM pg_constraint WHERE conrelid = ?::text::regclass",
        "SELECT pg_get_indexdef(indexrelid) FROM pg_index WHERE indrelid = ?::text::regclass",
        "SELECT pg_get_triggerdef(oid) FROM pg_trigger"
        " WHERE tgrelid = ?::text::regclass AND NOT tgisinternal",
    ],
}


def schema_of(site, admin):
    """The plain tables, and the models that Sheaf defines. Ids are left out: they depend on the past."""
    found = {}
    with Node(site.folder) as node, node.holdings.read() as view:
        for table in anatomy.tables(view.sql):
            if not _VERSIONED.fullmatch(table):
                facts = [view.sql.rows(it, [table]) for it in _OF_A_TABLE[view.sql.dialect.name]]
                found[table] = [[" ".join(map(str, row)).split() for row in rows] for rows in facts]
                found[table][1:] = map(sorted, found[table][1:])
                found[table][0].append(list(anatomy.columns(view.sql, table)))  # `SELECT *` needs their order
                found[table][0].sort()
    with answering(site):
        for schema in ("holdings", "public"):
            model = site.get(f"/ermrest/catalog/1/schema/{schema}", admin).json()
            found |= {f"{schema}:{name}": _without_ids(it) for name, it in model.pop("tables").items()}
            found[f"{schema}:"] = _without_ids(model)
    return found


def _without_ids(value):
    if isinstance(value, dict):
        return {key: _without_ids(it) for key, it in value.items() if key != "RID"}
    return [_without_ids(it) for it in value] if isinstance(value, list) else value
