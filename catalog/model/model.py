"""One version of a catalog's model: its elements, the ways to walk them, and what is cached on it."""

from collections.abc import Callable, Hashable, Iterable, Iterator
from typing import Any, TypeVar, cast

from catalog.model.elements import ROOT, Column, Element, ForeignKey, Key, Root, Schema, Table

E = TypeVar("E", bound=Element)
T = TypeVar("T")

_CACHE_ENTRIES = 2000


class Model:
    """Shared between threads and never changed once stored; a writer changes a `copy`."""

    def __init__(self, elements: Iterable[Element], *, amended: bool = False) -> None:
        self.amended = amended  # whether history has ever been amended or redacted
        self.elements: dict[int, Element] = {}
        self._children: dict[int, dict[int, Element]] = {}
        self._cache: dict[Hashable, Any] = {}
        for element in elements:
            self.put(element)

    def copy(self) -> "Model":
        return Model(self.elements.values(), amended=self.amended)

    def put(self, element: E) -> E:
        old = self.elements.get(element.id)
        if old and old.parent != element.parent:
            del self._children[old.parent][old.id]
        self.elements[element.id] = element
        self._children.setdefault(element.parent, {})[element.id] = element
        self._cache.clear()
        return element

    def remove(self, element: Element) -> None:
        for child in self.children(element, Element):
            self.remove(child)
        del self.elements[element.id], self._children[element.parent][element.id]
        self._cache.clear()

    def cached(self, key: Hashable, make: Callable[[], T]) -> T:
        """Something derived from this version of the model alone, such as a compiled query."""
        found = self._cache.get(key)
        if found is None:
            if len(self._cache) >= _CACHE_ENTRIES:
                self._cache.clear()
            found = self._cache[key] = make()
        return cast(T, found)

    @property
    def root(self) -> Root:
        return cast(Root, self.elements[ROOT])

    def table(self, id: int) -> Table:
        return cast(Table, self.elements[id])

    def column(self, id: int) -> Column:
        return cast(Column, self.elements[id])

    def columns(self, ids: Iterable[int]) -> list[Column]:
        return [self.column(id) for id in ids]

    def schema_of(self, element: Element) -> Schema:
        return next(it for it in self.lineage(element) if isinstance(it, Schema))

    def lineage(self, element: Element) -> Iterator[Element]:
        """The element and all that enclose it, out to the catalog."""
        yield element
        while element.id != ROOT:
            element = self.elements[element.parent]
            yield element

    def children(self, parent: Element, kind: type[E]) -> list[E]:
        return [it for it in self._children.get(parent.id, {}).values() if isinstance(it, kind)]

    def child(self, parent: Element, kind: type[E], name: str) -> E | None:
        return next((it for it in self.children(parent, kind) if it.name == name), None)

    def every(self, kind: type[E]) -> list[E]:
        return self.cached(kind, lambda: [it for it in self.elements.values() if isinstance(it, kind)])

    def system_column(self, table: Table, name: str) -> Column:
        return cast(Column, self.child(table, Column, name))

    def references_to(self, table: Table) -> list[ForeignKey]:
        return [reference for reference in self.every(ForeignKey) if reference.target == table.id]

    def key_on(self, table: Table, columns: Iterable[int]) -> Key | None:
        wanted = set(columns)
        return next((key for key in self.children(table, Key) if set(key.columns) == wanted), None)

    def is_protected(self, element: Element) -> bool:
        return any(isinstance(it, Schema) and it.protected for it in self.lineage(element))

    def label(self, table: Table) -> str:
        return f"{self.elements[table.parent].name}:{table.name}"
