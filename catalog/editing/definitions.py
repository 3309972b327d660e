"""Adds elements to a draft model from ERMrest's documents."""

from collections.abc import Callable
from typing import Any, TypeVar

from msgspec.structs import replace

from catalog import limits
from catalog.errors import Conflict, Forbidden, Invalid, excerpt
from catalog.model import fields
from catalog.model.elements import INDEXING, SYSTEM_COLUMNS, Column, Element, ForeignKey, Key, Schema, Table
from catalog.model.fields import Document, optional, read_name, shaped
from catalog.model.model import Model
from catalog.model.values import store, to_json
from catalog.policy.access import Access
from catalog.policy.acls import read_acls
from catalog.policy.client import Client
from catalog.query.bindings import read_bindings

E = TypeVar("E", bound=Element)

_NO_ITEMS: list[Any] = []
_NO_FIELDS: Document = {}
_BULKY = ("longtext", "markdown", "gene_sequence")


class Draft:
    """A model that one client is changing. `finish` settles what must wait until every table exists."""

    def __init__(
        self, model: Model, client: Client | None, new_id: Callable[[], int], *, protect: bool
    ) -> None:
        self.model = model
        self.client = client
        self.new_id = new_id
        self._protect = protect
        self._references: list[tuple[Table, Any]] = []
        self._bindings: list[tuple[int, Any]] = []

    @property
    def access(self) -> Access:
        return Access(self.model, self.client)

    def finish(self) -> None:
        while self._references:
            self.add_foreign_key(*self._references.pop(0))
        while self._bindings:
            id, document = self._bindings.pop()
            element = self.model.elements[id]
            self.model.put(replace(element, acl_bindings=read_bindings(self.model, element, document)))

    def add_batch(self, document: Any) -> list[Element]:
        if isinstance(document, dict):
            schemas = shaped(document.get("schemas"), dict, "schemas")
            return [self.add_schema(name, schema) for name, schema in schemas.items()]
        added: dict[int, Element] = {}
        items = [shaped(item, dict, "an item of a batch") for item in shaped(document, list, "a batch")]
        for position, item in enumerate(items):
            if "table_name" in item and "foreign_key_columns" not in item:
                schema = read_name(item.get("schema_name"), "the schema_name of a table")
                added[position] = self.add_table(self.access.find(self.model.root, Schema, schema), item)
            elif "foreign_key_columns" not in item:
                added[position] = self.add_schema(item.get("schema_name"), item)
        for position, item in enumerate(items):
            if position not in added:
                added[position] = self.add_foreign_key(None, item)
        return [added[position] for position in range(len(items))]

    def add_schema(self, name: Any, document: Any) -> Schema:
        root, name = self.model.root, read_name(name, "a schema's name")
        self.access.require(root, "create")
        document = shaped(document, dict, f"schema {name!r}")
        _expect_name(document, "schema_name", name)
        schema = self._add(
            Schema(id=self.new_id(), parent=root.id, name=name, protected=self._protect), document
        )
        for table_name, table in optional(document, "tables", _NO_FIELDS, schema).items():
            _expect_name(shaped(table, dict, f"table {table_name!r}"), "table_name", table_name)
            self.add_table(schema, table | {"table_name": table_name})
        return schema

    def add_table(self, schema: Schema, document: Any) -> Table:
        self.access.require(schema, "create")
        name = read_name(shaped(document, dict, "a table").get("table_name"), "table_name")
        _expect_name(document, "schema_name", schema.name)
        if document.get("kind") not in (None, "table"):
            raise Invalid(f"table {name!r} must be of the kind 'table', not {excerpt(document['kind'])}")
        table = self._add(Table(id=self.new_id(), parent=schema.id, name=name), document)
        columns = [
            self._column(table, it) for it in optional(document, "column_definitions", _NO_ITEMS, table)
        ]
        if missing := [name for name in SYSTEM_COLUMNS if not self.model.child(table, Column, name)]:
            raise Invalid(f"{table} lacks the system columns {', '.join(missing)}")
        for column in columns:
            self._choose_index(column)
        for key in optional(document, "keys", _NO_ITEMS, table):
            self.add_key(table, key)
        if not self.model.key_on(table, [self.model.system_column(table, "RID").id]):
            raise Invalid(f"{table} lacks a key on RID")
        self._references += [(table, it) for it in optional(document, "foreign_keys", _NO_ITEMS, table)]
        return table

    def add_column(self, table: Table, document: Any) -> Column:
        self.access.require(table, "owner")
        return self._choose_index(self._column(table, document))

    def add_key(self, table: Table, document: Any) -> Key:
        self.access.require(table, "owner")
        name = fields.read_constraint_name(shaped(document, dict, f"a key of {table}"), "key")
        names = _column_list(document.get("unique_columns"), "unique_columns")
        columns = [
            self.access.find(table, Column, shaped(it, str, "a key's column"), Invalid) for it in names
        ]
        ids = _distinct(columns)
        if self.model.key_on(table, ids):
            raise Conflict(f"{table} already has a key on ({', '.join(names)})")
        name = name or self._constraint_name(table, columns, "key")
        return self._add(Key(id=self.new_id(), parent=table.id, name=name, columns=ids), document)

    def add_foreign_key(self, table: Table | None, document: Any) -> ForeignKey:
        name = fields.read_constraint_name(shaped(document, dict, "a foreign key"), "foreign key")
        table, columns = self._end(document, "foreign_key_columns", table)
        self.access.require(table, "owner")
        target, keys = self._end(document, "referenced_columns", None)
        for column in keys:  # or a reference could test for values that the client may not read
            self.access.require(column, "select")
        ids, key_ids = _distinct(columns), _distinct(keys)
        if len(ids) != len(key_ids):
            raise Invalid("a foreign key needs as many referenced columns as columns of its own")
        if not self.model.key_on(target, key_ids):
            raise Conflict(f"({', '.join(it.name for it in keys)}) is not a key of {target}")
        pairs = set(zip(ids, key_ids, strict=True))
        for other in self.model.children(table, ForeignKey):
            if set(zip(other.columns, other.target_columns, strict=True)) == pairs:
                raise Conflict(f"{other} of {table} already makes this reference")
        reference = ForeignKey(
            id=self.new_id(),
            parent=table.id,
            name=name or self._constraint_name(table, columns, "fkey"),
            columns=ids,
            target=target.id,
            target_columns=key_ids,
            on_delete=fields.read_action(document, "on_delete", "NO ACTION"),
            on_update=fields.read_action(document, "on_update", "NO ACTION"),
        )
        self.check_types(reference)
        acls = {"insert": ["*"], "update": ["*"]} | optional(document, "acls", _NO_FIELDS, reference)
        return self._add(reference, document | {"acls": acls})

    def check_types(self, reference: ForeignKey) -> None:
        for here, there in zip(
            *map(self.model.columns, (reference.columns, reference.target_columns)), strict=True
        ):
            if not here.type.compares_with(there.type):
                raise Conflict(f"{here} ({here.typename}) cannot refer to {there} ({there.typename})")

    def describe(self, element: E, document: Document) -> E:
        """Put an element in the model, with the comment, annotations and policy that a document gives."""
        parent = self.model.elements.get(element.parent)
        kinds = (Key, ForeignKey) if isinstance(element, Key | ForeignKey) else (type(element),)
        for twin in (self.model.child(parent, kind, element.name) for kind in kinds if parent):
            if twin and twin.id != element.id:
                raise Conflict(f"{parent} already has a {twin}")
        changes: Document = {}
        if "comment" in document:
            comment = document["comment"]
            changes["comment"] = (
                comment if comment is None else shaped(comment, str, f"the comment of {element}")
            )
        if document.get("annotations") is not None:
            changes["annotations"] = fields.read_annotations(document["annotations"], element)
        if document.get("acls") is not None:
            changes["acls"] = read_acls(element, document["acls"])
        if document.get("acl_bindings") is not None:
            self._bindings.append((element.id, document["acl_bindings"]))
        return self.model.put(replace(element, **changes))

    def keep_ownership(self, element: Element) -> None:
        if not self.access.granted(element, "owner"):
            raise Forbidden(
                f"the change would take {element} out of your own hands", "Keep yourself an owner."
            )

    def _add(self, element: E, document: Document) -> E:
        element = self.describe(element, document)
        if (
            self.client
            and self.client.id
            and not self.access.granted(element, "owner")
            and "owner" not in element.acls
        ):
            element = self.model.put(replace(element, acls=element.acls | {"owner": [self.client.id]}))
        self.keep_ownership(element)
        return element

    def _column(self, table: Table, document: Any) -> Column:
        name = read_name(shaped(document, dict, f"a column of {table}").get("name"), "a column's name")
        if len(self.model.children(table, Column)) >= limits.TABLE_COLUMNS:
            raise Invalid(f"{table} may have at most {limits.TABLE_COLUMNS} columns")
        id, type_ = self.new_id(), fields.read_type(document.get("type"), f"column {name!r}")
        slot = name.lower() if name in SYSTEM_COLUMNS else f"c{id}"
        column = Column(id=id, parent=table.id, name=name, typename=type_.name, slot=slot)
        return self._add(with_constraints(column, document), document)

    def _choose_index(self, column: Column) -> Column:
        """The nearest `btree` preference decides; bulky types are indexed only at their own wish."""
        for holder in self.model.lineage(column):
            preferences = holder.annotations.get(INDEXING)
            if isinstance(preferences, dict) and preferences.get("btree") is not None:
                wish, inherited = preferences["btree"], holder.id != column.id
                break
        else:
            wish, inherited = True, True
        if not wish or (inherited and (column.typename in _BULKY or column.type.family in ("json", "array"))):
            return column
        index: tuple[int, ...] = (column.id,)
        if isinstance(wish, list) and not inherited:
            names = _column_list(wish, f"the btree preference of {column}")
            table = self.model.table(column.parent)
            index = _distinct([self.access.find(table, Column, str(name)) for name in names])
        return self.model.put(replace(column, index=index, index_inherited=inherited))

    def _end(self, document: Document, field: str, expected: Table | None) -> tuple[Table, list[Column]]:
        table, columns = expected, []
        for item in _column_list(document.get(field), field):
            name = shaped(shaped(item, dict, f"an item of {field}").get("column_name"), str, "column_name")
            if table is None or item.get("table_name") is not None:
                schema = item.get("schema_name") or (table and self.model.schema_of(table).name)
                named = self.access.find_table(
                    shaped(schema, str, "schema_name"), shaped(item.get("table_name"), str, "table_name")
                )
                if table and named.id != table.id:
                    raise Conflict(f"all the {field} must be in {table}")
                table = named
            columns.append(self.access.find(table, Column, name))
        assert table is not None
        return table, columns

    def _constraint_name(self, table: Table, columns: list[Column], suffix: str) -> str:
        stem = "_".join([table.name, *(column.name for column in columns)]).encode()
        taken = {it.name for it in self.model.children(table, Element)}
        endings = (f"_{suffix}{number or ''}" for number in range(len(taken) + 1))
        names = (stem[: limits.NAME_BYTES - len(end)].decode(errors="ignore") + end for end in endings)
        return next(name for name in names if name not in taken)


def with_constraints(column: Column, document: Document) -> Column:
    """The column with the nullok and the default of a document, checked against its type."""
    nullok = optional(document, "nullok", column.nullok, column) and not column.type.serial
    if column.is_system:
        if column.typename != f"ermrest_{column.name.lower()}":
            raise Invalid(f"the system {column} must have the type ermrest_{column.name.lower()}")
        if nullok and column.name in ("RID", "RCT", "RMT"):
            raise Invalid(f"the system {column} must have nullok false")
        return replace(column, nullok=nullok)
    try:
        default = to_json(column.type, store(column.type, document.get("default", column.default)))
    except Invalid as error:
        raise Invalid(f"the default of {column}: {error.message}", error.hint) from None
    return replace(column, nullok=nullok, default=default)


def _expect_name(document: Document, field: str, name: str) -> None:
    if document.get(field) not in (None, name):
        raise Conflict(f"{field} is {excerpt(document[field])} where {name!r} was expected")


def _column_list(value: Any, what: str) -> list[Any]:
    if not 0 < len(shaped(value, list, what)) <= limits.KEY_COLUMNS:
        raise Invalid(f"{what} must name from 1 to {limits.KEY_COLUMNS} columns")
    return list(value)


def _distinct(columns: list[Column]) -> tuple[int, ...]:
    ids = tuple(column.id for column in columns)
    if len(set(ids)) != len(ids):
        raise Invalid(f"({', '.join(column.name for column in columns)}) names a column twice")
    return ids
