"""Describes a model in ERMrest's documents, as far as one client may see it."""

from catalog.ids import encode_rid
from catalog.model.elements import Column, Element, ForeignKey, Key, Root, Schema, Table
from catalog.model.fields import Document
from catalog.policy.access import Access

_DATA_RIGHTS = ("insert", "update", "delete", "select")
_RIGHTS: dict[type[Element], tuple[str, ...]] = {
    Root: ("owner", "create"),
    Schema: ("owner", "create"),
    Table: ("owner", *_DATA_RIGHTS),
    Column: _DATA_RIGHTS,
    ForeignKey: ("insert", "update"),
}


def summary(access: Access, element: Element) -> Document:
    """What all elements have in common. Only owners see policy."""
    document: Document = {"annotations": element.annotations}
    if not isinstance(element, Root):
        document |= {"RID": encode_rid(element.id), "comment": element.comment}
    if rights := _RIGHTS.get(type(element)):
        document["rights"] = {name: access.right(element, name) for name in rights}
    if element.acl_names and access.granted(element, "owner"):
        document["acls"] = element.acls
        if element.binding_types:
            document["acl_bindings"] = element.acl_bindings
    return document


def describe(access: Access, element: Element) -> Document:
    return _particulars(access, element) | summary(access, element)


def _particulars(access: Access, element: Element) -> Document:
    model = access.model

    def listed(kind: type[Element]) -> list[Document]:
        return [describe(access, child) for child in access.visible(element, kind)]

    def columns(ids: tuple[int, ...]) -> list[Document]:
        table = model.table(model.column(ids[0]).parent)
        place = {"schema_name": model.schema_of(table).name, "table_name": table.name}
        return [place | {"column_name": column.name} for column in model.columns(ids)]

    match element:
        case Schema():
            return {"schema_name": element.name, "tables": {it["table_name"]: it for it in listed(Table)}}
        case Table():
            return {
                "schema_name": model.schema_of(element).name,
                "table_name": element.name,
                "kind": "table",
                "column_definitions": listed(Column),
                "keys": listed(Key),
                "foreign_keys": listed(ForeignKey),
            }
        case Column():
            return {
                "name": element.name,
                "type": element.type.document(),
                "default": element.default,
                "nullok": element.nullok,
            }
        case Key():
            return {
                "names": [[model.schema_of(element).name, element.name]],
                "unique_columns": [column.name for column in model.columns(element.columns)],
            }
        case ForeignKey():
            return {
                "names": [[model.schema_of(element).name, element.name]],
                "foreign_key_columns": columns(element.columns),
                "referenced_columns": columns(element.target_columns),
                "on_delete": element.on_delete,
                "on_update": element.on_update,
            }
    return {"schemas": {it["schema_name"]: it for it in listed(Schema)}}
