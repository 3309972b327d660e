"""Gives a writer and its groups their rows in ERMrest_Client and ERMrest_Group, to which tables may refer."""

from typing import Any

from catalog.model.builtin import CLIENTS, GROUPS, public_table
from catalog.model.elements import Column
from catalog.model.model import Model
from catalog.model.values import store
from catalog.policy.client import Client
from catalog.storage.rows import Rows


def enrol(model: Model, rows: Rows, client: Client) -> None:
    if client.id is None:
        return
    details = {"Display_Name": client.display_name, "Full_Name": client.full_name, "Email": client.email}
    person = {"id": client.id} | {name.lower(): value for name, value in details.items()}
    _add_missing(model, rows, CLIENTS, {client.id: details | {"Client_Object": person}})
    _add_missing(model, rows, GROUPS, {it: {"Display_Name": it} for it in client.attributes - {client.id}})


def _add_missing(model: Model, rows: Rows, name: str, by_id: dict[str, dict[str, Any]]) -> None:
    """Owners may have changed the table, and one that no longer takes such a row is left alone."""
    table = public_table(model, name)
    key = model.child(table, Column, "ID") if table else None
    if table is None or key is None or key.type.family != "text":
        return
    present = {id for (id,) in rows.find(table, [key], zip(by_id), [key])}
    for id in sorted(by_id.keys() - present):
        given = by_id[id] | {"ID": id}
        columns = [it for it in model.children(table, Column) if not it.is_system]
        values = {it.id: [store(it.type, given[it.name])] for it in columns if it.name in given}
        if all(it.nullok or values.get(it.id, [it.default]) != [None] for it in columns):
            rows.insert(table, 1, values)
