"""What a rule is about: a deposit that is offered, a record that is held or arrives, or a collection."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from accession.collections.paths import split
from accession.collections.tree import collection_at, collection_by_rid
from accession.holdings.changes import Version
from accession.holdings.lookup import find_in_view
from accession.holdings.origins import Origin
from accession.holdings.records import Record
from accession.payload import PayloadFile
from accession.search.cards import Card
from accession.state import State
from catalog import Reading
from formats import Metadata, bkm


@dataclass
class Subject:
    name: str = ""  # the record's identifier; empty for a first deposit, until it is named
    accession: str = ""
    rid: str | None = None
    origin: Origin | None = None
    state: State | None = None
    collection: str = ""  # its path
    ancestry: Sequence[str] = ()
    read_metadata: Callable[[], Metadata] = Metadata
    version: Version | None = None  # where it is at hand, it spares reading the metadata
    offered: Sequence[PayloadFile] | None = None  # the files of a deposit that is not yet stored
    record: Record | None = None
    about: str = ""  # a user's address or a group
    row: dict[str, object] = field(default_factory=dict)  # a result of a rule's query

    @classmethod
    def of_record(cls, view: Reading, record: Record) -> "Subject":
        collection = collection_by_rid(view.seen_by(None), record.collection)
        return cls(
            record.identifier,
            record.version.name,
            record.rid,
            record.origin,
            record.state,
            collection.path if collection else "/",
            collection.ancestry if collection else (),
            lambda: record.metadata,
            record=record,
        )

    @classmethod
    def held(cls, view: Reading, id: str) -> "Subject":
        return cls.of_record(view, find_in_view(view.seen_by(None), id))

    @classmethod
    def of_collection(cls, view: Reading, path: str) -> "Subject":
        """One that is yet to be made has the ancestry of its parent."""
        collection = (collection_at(view, path) or collection_at(view, split(path)[0])) if path else None
        return cls(collection=path, ancestry=collection.ancestry if collection else ())

    @classmethod
    def arriving(cls, origin: Origin, identifier: str, state: State, version: Version) -> "Subject":
        return cls(
            identifier,
            version.name,
            origin=origin,
            state=state,
            read_metadata=lambda: bkm.read_sealed(version.sealed.encode()),
            version=version,
        )

    @property
    def label(self) -> str:
        """How the audit trail names it."""
        return self.accession or self.name or self.collection or self.about

    @cached_property
    def metadata(self) -> Metadata:
        return self.read_metadata()

    @cached_property
    def card(self) -> Card:
        return self.version.card if self.version else Card.of(self.metadata)

    @property
    def files(self) -> list[tuple[str, int]]:
        """The path and size of each data file."""
        listed = self.offered if self.offered is not None else (self.version or self.metadata).files
        return [(it.path.removeprefix("data/"), it.size) for it in listed]
