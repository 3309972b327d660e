"""The parts of a model, as immutable records that refer to each other by id.

These are also the stored form of a model, one JSON document an element.
"""

from typing import Any, ClassVar, Literal

import msgspec

from catalog.model.types import TYPES, Type

ROOT = 0
SYSTEM_COLUMNS = ("RID", "RCT", "RMT", "RCB", "RMB")
HISTORY_CAPTURE = "tag:isrd.isi.edu,2020:history-capture"
INDEXING = "tag:isrd.isi.edu,2018:indexing-preferences"

Action = Literal["NO ACTION", "RESTRICT", "CASCADE", "SET NULL", "SET DEFAULT"]


class Element(msgspec.Struct, frozen=True, kw_only=True, omit_defaults=True, tag=True):
    noun: ClassVar[str]
    acl_names: ClassVar[tuple[str, ...]] = ()
    binding_types: ClassVar[tuple[str, ...]] = ()

    id: int
    parent: int
    name: str
    comment: str | None = None
    annotations: dict[str, Any] = {}
    acls: dict[str, list[str]] = {}
    acl_bindings: dict[str, Any] = {}

    def __str__(self) -> str:
        return f"{self.noun} {self.name!r}"


class Root(Element, frozen=True, kw_only=True):
    noun = "catalog"
    acl_names = ("owner", "create", "write", "insert", "update", "delete", "select", "enumerate")

    def __str__(self) -> str:
        return "the catalog"


class Schema(Element, frozen=True, kw_only=True):
    noun = "schema"
    acl_names = Root.acl_names

    protected: bool = False  # only the system may change it or its rows


class Table(Element, frozen=True, kw_only=True):
    noun = "table"
    acl_names = ("owner", "write", "insert", "update", "delete", "select", "enumerate")
    binding_types = ("owner", "update", "delete", "select")

    @property
    def live(self) -> str:
        """The physical table of current rows."""
        return f"t{self.id}"

    @property
    def past(self) -> str:
        """The physical table of superseded rows."""
        return f"h{self.id}"

    @property
    def keeps_history(self) -> bool:
        return self.annotations.get(HISTORY_CAPTURE) is not False


class Column(Element, frozen=True, kw_only=True):
    noun = "column"
    acl_names = ("write", "insert", "update", "select", "enumerate")
    binding_types = Table.binding_types

    typename: str
    slot: str  # the physical column; a change of type takes a new one and leaves the old to history
    nullok: bool = True
    default: Any = None
    index: tuple[int, ...] = ()  # the columns of the index that this column brings
    index_inherited: bool = False

    @property
    def type(self) -> Type:
        return TYPES[self.typename]

    @property
    def indexes_long_text(self) -> bool:
        """Text that did not ask for its index may be of any length."""
        return self.index_inherited and self.type.family == "text" and not self.is_system

    @property
    def is_system(self) -> bool:
        return self.name in SYSTEM_COLUMNS


class Key(Element, frozen=True, kw_only=True):
    noun = "key"

    columns: tuple[int, ...]


class ForeignKey(Element, frozen=True, kw_only=True):
    noun = "foreign key"
    acl_names = ("write", "insert", "update", "enumerate")
    binding_types = ("owner", "insert", "update")

    columns: tuple[int, ...]
    target: int
    target_columns: tuple[int, ...]
    on_delete: Action = "NO ACTION"
    on_update: Action = "NO ACTION"


AnyElement = Root | Schema | Table | Column | Key | ForeignKey
