"""Resolves a model URL to the elements that it names."""

from dataclasses import dataclass

from catalog.errors import CatalogError, Conflict, NotFound, excerpt
from catalog.model.elements import Column, Element, ForeignKey, Key, Schema, Table
from catalog.policy.access import Access
from catalog.query.scanner import END, Scanner

AMENDABLE = {"acl": "acls", "acl_binding": "acl_bindings", "annotation": "annotations"}
_PROPERTIES = AMENDABLE | {"comment": "comment"}
_PARTS: dict[str, type[Element]] = {"column": Column, "key": Key, "foreignkey": ForeignKey}


@dataclass
class Resource:
    """Some elements of one kind in a parent, or one property of the single element among them."""

    parent: Element
    kind: type[Element]
    elements: list[Element]
    is_list: bool = False  # the URL names no element, and so stands for all
    property: str | None = None
    item: str | None = None


def resolve(access: Access, path: str) -> Resource:
    """The last name of a URL is not found (404) if it is unknown; an earlier one is a conflict (409)."""
    walk = _Walk(access, path.removesuffix("/"))
    resource = walk.elements()
    if walk.segments:
        word = walk.segments.pop(0)
        if word not in _PROPERTIES or resource.is_list or len(walk.segments) > 1:
            raise NotFound(f"there is no resource {excerpt(path)}")
        resource.property, resource.item = _PROPERTIES[word], walk.names()[0] if walk.segments else None
        if len(resource.elements) > 1:
            raise Conflict(f"{excerpt(path)} names several foreign keys", "Add /reference/table/columns.")
    return resource


class _Walk:
    def __init__(self, access: Access, path: str) -> None:
        self._access = access
        self._path = path
        self.segments = path.split("/")

    def names(self, separator: str | None = None) -> tuple[str, ...]:
        segment = self.segments.pop(0)
        scanner = Scanner(segment)
        names = scanner.several(scanner.word, separator) if separator else (scanner.word(),)
        scanner.expect(END)
        return names

    def elements(self) -> Resource:
        root = self._access.model.root
        if not self._take("schema"):
            return Resource(root, type(root), [root])
        if not self.segments:
            return self._all(root, Schema)
        schema = self._find(root, Schema)
        if not self._take("table"):
            return Resource(root, Schema, [schema])
        if not self.segments:
            return self._all(schema, Table)
        table = self._find(schema, Table)
        kind = next((kind for word, kind in _PARTS.items() if self._take(word)), None)
        if kind is None:
            return Resource(schema, Table, [table])
        if not self.segments:
            return self._all(table, kind)
        if kind is Column:
            return Resource(table, Column, [self._find(table, Column)])
        return Resource(table, kind, self._keys(table) if kind is Key else self._references(table))

    def _take(self, word: str) -> bool:
        return self.segments[:1] == [word] and bool(self.segments.pop(0))

    def _all(self, parent: Element, kind: type[Element]) -> Resource:
        return Resource(parent, kind, self._access.visible(parent, kind), is_list=True)

    def _missing(self) -> type[CatalogError]:
        return Conflict if len(self.segments) > 1 and self.segments[0] not in _PROPERTIES else NotFound

    def _find(self, parent: Element, kind: type[Element]) -> Element:
        (name,) = self.names()
        return self._access.find(parent, kind, name, self._missing())

    def _spelled(self, ids: tuple[int, ...]) -> list[str]:
        return [column.name for column in self._access.model.columns(ids)]

    def _keys(self, table: Element) -> list[Element]:
        names = self.names(",")
        for key in self._access.visible(table, Key):
            if set(self._spelled(key.columns)) == set(names):
                return [key]
        raise NotFound(f"{table} has no key on {excerpt(','.join(names))}")

    def _references(self, table: Element) -> list[Element]:
        names, missing = self.names(","), self._missing()
        found = [
            it
            for it in self._access.visible(table, ForeignKey)
            if set(self._spelled(it.columns)) == set(names)
        ]
        if self._take("reference") and self.segments:
            *schema, name = self.names(":")
            target = self._access.find_table(":".join(schema) or None, name)
            found = [it for it in found if it.target == target.id]
            if self.segments:
                keys = self.names(",")
                found = [it for it in found if set(self._spelled(it.target_columns)) == set(keys)]
                pairs = dict(zip(names, keys, strict=False))
                exact = [
                    it
                    for it in found
                    if [pairs.get(n) for n in self._spelled(it.columns)] == self._spelled(it.target_columns)
                ]
                found = exact or found
        if not found:
            raise missing(f"{table} has no such foreign key on {excerpt(','.join(names))}")
        return list(found)
