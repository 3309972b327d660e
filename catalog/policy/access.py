"""What one client may see and do in one model: rights, and names resolved under them."""

from collections.abc import Hashable
from typing import Any, TypeVar

from catalog.errors import CatalogError, Conflict, Forbidden, excerpt, suggest
from catalog.model.elements import ROOT, Column, Element, ForeignKey, Key, Schema, Table
from catalog.model.model import Model
from catalog.policy.client import Client

E = TypeVar("E", bound=Element)

# The ACLs, besides `owner`, that grant each right.
_GRANTED_BY = {
    "owner": (),
    "create": ("create",),
    "insert": ("insert", "write"),
    "update": ("update", "write"),
    "delete": ("delete", "write"),
    "select": ("select", "update", "delete", "write"),
    "enumerate": ("enumerate", "select", "insert", "update", "delete", "write", "create"),
}
_READING = ("select", "enumerate")


class Access:
    """A right is True, False, or None where it depends on the row. The system (no client) has them all.

    `rules` is the model whose policy counts. It is `model`, except at the snapshots of a protected
    catalog, where it is today's.
    """

    def __init__(
        self, model: Model, client: Client | None, *, rules: Model | None = None, read_only: bool = False
    ) -> None:
        self.model = model
        self.client = client
        self.rules = rules or model
        self.follows_today = rules is not None
        self.read_only = read_only
        self.key: Hashable = (client and (client.id is None, client.attributes), rules, read_only)
        self._rights: dict[tuple[int, str], bool | None] = model.cached(("rights", self.key), dict)

    def right(self, element: Element, name: str) -> bool | None:
        key = (element.id, name)
        if key not in self._rights:
            self._rights[key] = self._decide(element, name)
        return self._rights[key]

    def require(self, element: Element, name: str) -> bool | None:
        """Refuse a right that no row could grant."""
        right = self.right(element, name)
        if right is False:
            if self.client and name not in _READING and self.model.is_protected(element):
                raise Forbidden(f"{element} is protected: only the repository itself changes it")
            raise Forbidden(f"{name} access to {element} is denied")
        return right

    def granted(self, element: Element, name: str) -> bool:
        """Whether the element's static ACLs grant a right, whatever its table's do."""
        if self.client is None:
            return True
        lineage = [self.rules.elements.get(it.id, it).acls for it in self.model.lineage(element)]
        if self.model.is_protected(element):  # an ACL meant for the operator's own tables must not open these
            lineage[-1] = {"owner": lineage[-1]["owner"]}
        if any(self.client.matches(acls.get("owner", [])) for acls in lineage):
            return True
        if isinstance(element, ForeignKey) and name in element.acl_names and name not in lineage[0]:
            return True  # left unset, a reference restricts nothing that its columns allow
        # A column has no delete ACL, so its table's counts only until the column sets its own readers.
        inherits_delete = isinstance(element, Column) and "select" not in lineage[0]
        return any(
            self.client.matches(next((acls[acl] for acls in lineage if acl in acls), []))
            for acl in _GRANTED_BY[name]
            if acl in element.acl_names or (acl == "delete" and inherits_delete)
        )

    def bindings(self, element: Element, name: str) -> list[dict[str, Any]]:
        """The ACL bindings that can grant this client a right on some rows."""
        current = self.rules.elements.get(element.id)
        if current is None or self.client is None:
            return []
        if name == "insert" and not isinstance(element, ForeignKey):
            return []
        inherited = self.rules.elements[current.parent].acl_bindings if isinstance(current, Column) else {}
        types = {"owner", *_GRANTED_BY[name]}
        return [
            binding
            for binding in (inherited | current.acl_bindings).values()
            if binding and types.intersection(binding["types"]) and self.client.matches(binding["scope_acl"])
        ]

    def _decide(self, element: Element, name: str) -> bool | None:
        if name == "enumerate":
            return self._is_visible(element)
        if name != "select" and self._is_frozen(element, name):
            return False
        if name == "owner" or not element.binding_types:
            return self.granted(element, name)
        own = self.granted(element, name) or (None if self.bindings(element, name) else False)
        rights = [own]
        if isinstance(element, Column):
            rights.append(self.right(self.model.table(element.parent), name))
        elif isinstance(element, ForeignKey):
            rights += [self.right(column, name) for column in self.model.columns(element.columns)]
        return False if False in rights else None if None in rights else True

    def _is_frozen(self, element: Element, name: str) -> bool:
        if self.read_only or (isinstance(element, Column) and element.is_system and name == "update"):
            return True
        return self.client is not None and (self.client.id is None or self.model.is_protected(element))

    def _is_visible(self, element: Element) -> bool:
        if element.id != ROOT and not self.right(self.model.elements[element.parent], "enumerate"):
            return False
        if isinstance(element, Table) and self.read_only and not element.keeps_history:
            return False
        if isinstance(element, Key | ForeignKey):
            ids = element.columns + (element.target_columns if isinstance(element, ForeignKey) else ())
            for column in self.model.columns(ids):
                if not self.right(column, "enumerate") or self.right(column, "select") is False:
                    return False
        return isinstance(element, Key) or self.granted(element, "enumerate")

    def visible(self, parent: Element, kind: type[E]) -> list[E]:
        return [it for it in self.model.children(parent, kind) if self.right(it, "enumerate")]

    def readable(self, table: Element) -> list[Column]:
        return [it for it in self.visible(table, Column) if self.right(it, "select") is not False]

    def shows_with_row(self, column: Column) -> bool:
        """Whether the client can read this field in every row that it can see."""
        if column.name in ("RID", "RCT", "RMT") or self.granted(column, "select"):
            return True
        table, own = self.model.table(column.parent), self.bindings(column, "select")
        rows = [] if self.granted(table, "select") else self.bindings(table, "select")
        return bool(rows) and all(binding in own for binding in rows)

    def find(self, parent: Element, kind: type[E], name: str, missing: type[CatalogError] = Conflict) -> E:
        """A hidden element is as good as absent."""
        found = self.model.child(parent, kind, name)
        if found is None or not self.right(found, "enumerate"):
            known = (it.name for it in self.visible(parent, kind))
            raise missing(f"{parent} has no {kind.noun} {excerpt(name)}", suggest(name, known))
        return found

    def find_table(self, schema: str | None, name: str) -> Table:
        if schema is not None:
            return self.find(self.find(self.model.root, Schema, schema), Table, name)
        tables = [table for table in self.model.every(Table) if self.right(table, "enumerate")]
        found = [table for table in tables if table.name == name]
        if len(found) > 1:
            raise Conflict(f"several schemas have a table {name!r}", "Write it as schema:table.")
        if not found:
            raise Conflict(f"there is no table {excerpt(name)}", suggest(name, (it.name for it in tables)))
        return found[0]
