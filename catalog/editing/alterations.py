"""Alters, renames and drops the elements of a draft model."""

from typing import Any

from msgspec.structs import replace

from catalog.editing.definitions import Draft, with_constraints
from catalog.errors import Conflict
from catalog.model import fields
from catalog.model.elements import SYSTEM_COLUMNS, Column, Element, ForeignKey, Key, Schema, Table
from catalog.model.fields import Document, read_name, shaped


def alter(draft: Draft, element: Element, document: Any) -> None:
    """Change the aspects of an element that a document names, and keep the rest."""
    draft.access.require(element, "owner")
    document = shaped(document, dict, f"the new definition of {element}")
    match element:
        case Schema():
            element = _renamed(element, document, "schema_name")
        case Table():
            element = _renamed(_moved(draft, element, document), document, "table_name")
        case Column():
            element = _altered_column(draft, element, document)
        case Key():
            names = {column.name for column in draft.model.columns(element.columns)}
            if set(map(str, fields.optional(document, "unique_columns", list(names), element))) != names:
                raise Conflict(f"the columns of {element} cannot be changed", "Drop it and add another.")
            element = replace(element, name=fields.read_constraint_name(document, "key") or element.name)
        case ForeignKey():
            element = replace(
                element,
                name=fields.read_constraint_name(document, "foreign key") or element.name,
                on_delete=fields.read_action(document, "on_delete", element.on_delete),
                on_update=fields.read_action(document, "on_update", element.on_update),
            )
    draft.keep_ownership(draft.describe(element, document))
    if isinstance(element, Column):
        for reference in draft.model.every(ForeignKey):
            if element.id in reference.columns + reference.target_columns:
                draft.check_types(reference)


def drop(draft: Draft, element: Element) -> None:
    """A column takes its table's constraints on it along; nothing takes another table's."""
    model = draft.model
    draft.access.require(element, "owner")
    parent = model.elements[element.parent]
    match element:
        case Schema() if model.children(element, Table):
            raise Conflict(f"{element} still has tables", "Drop them first.")
        case Table() if any(it.parent != element.id for it in model.references_to(element)):
            raise Conflict(f"other tables refer to {element}", "Drop their foreign keys first.")
        case Column() if element.is_system:
            raise Conflict(f"the system {element} cannot be dropped")
        case Column():
            for reference in model.children(parent, ForeignKey):
                if element.id in reference.columns + reference.target_columns:
                    drop(draft, reference)
            for key in model.children(parent, Key):
                if element.id in key.columns:
                    drop(draft, key)
        case Key() if [column.name for column in model.columns(element.columns)] == ["RID"]:
            raise Conflict("the key on RID cannot be dropped")
        case Key() if any(set(it.target_columns) == set(element.columns) for it in model.every(ForeignKey)):
            raise Conflict(f"a foreign key refers to {element}", "Drop that first.")
    model.remove(element)


def _renamed(element: Element, document: Document, field: str) -> Element:
    name = document.get(field)
    return element if name is None else replace(element, name=read_name(name, field))


def _moved(draft: Draft, table: Table, document: Document) -> Table:
    if document.get("schema_name") in (None, draft.model.schema_of(table).name):
        return table
    schema = draft.access.find(draft.model.root, Schema, read_name(document["schema_name"], "schema_name"))
    draft.access.require(schema, "create")
    return replace(table, parent=schema.id)


def _altered_column(draft: Draft, column: Column, document: Document) -> Column:
    name = _renamed(column, document, "name").name
    if name != column.name and (column.is_system or name in SYSTEM_COLUMNS):
        raise Conflict(f"{column} cannot be renamed to {name!r}: the system columns keep their names")
    if document.get("type") is not None:
        type_ = fields.read_type(document["type"], str(column))
        if type_.name != column.typename:
            column = replace(column, typename=type_.name, slot=f"c{draft.new_id()}")
    return with_constraints(replace(column, name=name), document)
