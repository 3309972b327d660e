"""A file or folder as a WebDAV client sees it, and the place that a path leads to."""

import hashlib
from dataclasses import dataclass
from typing import NamedTuple

from accession.collections.tree import Collection
from accession.holdings.records import Record
from federation.dav.addresses import Names
from federation.dav.drafts import Draft, Item


class Held(NamedTuple):
    """A file of a published version."""

    accession: str
    path: str  # in its ADO


@dataclass(frozen=True, slots=True)
class Entry:
    name: str
    modified: float
    size: int | None = None  # None for a folder
    tag: str | None = None  # changes whenever the bytes do
    text: bytes | None = None  # the content, where it is at hand
    held: Held | None = None
    item: Item | None = None  # if it is in the caller's draft
    published: bool = False  # the holdings have something here, perhaps under the draft's item

    @property
    def is_folder(self) -> bool:
        return self.size is None

    @classmethod
    def of_text(cls, name: str, modified: float, text: bytes, held: Held | None = None) -> "Entry":
        return cls(
            name, modified, len(text), hashlib.sha256(text).hexdigest(), text, held, published=bool(held)
        )

    @classmethod
    def of_item(cls, name: str, item: Item, *, published: bool) -> "Entry":
        size = item.size if item.blob else None
        return cls(name, item.modified, size, item.blob, item=item, published=published)


@dataclass(frozen=True, slots=True)
class Place:
    """A collection, or else a path inside the record or draft that has a name in it. It need not exist."""

    names: Names
    collection: Collection
    name: str | None = None
    inner: Names = ()
    record: Record | None = None
    draft: Draft | None = None

    @property
    def path(self) -> str:
        return "/".join(self.inner)

    def at(self, inner: Names) -> "Place":
        """Another path in the same record or draft."""
        top = self.names[: len(self.names) - len(self.inner)]
        return Place(top + inner, self.collection, self.name, inner, self.record, self.draft)
