"""The folders as one caller sees them: collections and records, with the caller's drafts on top."""

from collections.abc import Iterator
from contextlib import suppress

from accession.collections import paths
from accession.collections.contents import PAGE, members_of
from accession.collections.tree import Collection, children_of, collection_at, collection_by_rid, record_named
from accession.errors import NotFound
from accession.holdings.lookup import find_by_name, find_in_view
from accession.holdings.records import Record
from accession.names import read_name
from catalog import Reading
from federation.dav import published
from federation.dav.addresses import STATUS, Names, shown
from federation.dav.drafts import Draft, item_at, items_in, select_drafts
from federation.dav.entries import Entry, Place
from federation.dav.settings import WebdavSettings
from federation.dav.status import status_text

STRANDED = "_stranded-"  # and its id: the name, in the root, of a draft whose collection is gone or hidden


class Tree:
    def __init__(self, view: Reading, userid: str | None, settings: WebdavSettings) -> None:
        """`view` is the caller's."""
        self.view = view
        self.userid = userid or ""
        self._settings = settings

    def place(self, names: Names) -> Place:
        collection = collection_at(self.view, paths.ROOT)
        assert collection
        for depth, name in enumerate(names):
            draft = self._draft(collection, name)
            below = collection_at(self.view, paths.join(collection.path, name))
            if not below or (draft and not draft.progress.spent):  # a mere receipt hides no collection
                record = self._record(collection, name, draft)
                return Place(names, collection, name, names[depth + 1 :], record, draft)
            collection = below
        return Place(names, collection)

    def entry(self, place: Place) -> Entry | None:
        if place.name is None:
            return _collection_entry(place.collection)
        if place.inner == (STATUS,):
            return self._status(place)
        name, held = place.names[-1], None
        if place.record and place.inner:
            held = published.folder_of(self.view, place.record, place.inner[:-1]).get(name)
        elif place.record:
            held = Entry(name, published.modified(place.record.version), published=True)
        if place.draft and (item := item_at(self.view, place.draft, place.path)):
            return Entry.of_item(name, item, published=bool(held))
        return held or (Entry(name, place.draft.touched) if place.draft and not place.inner else None)

    def existing(self, place: Place) -> Entry:
        if entry := self.entry(place):
            return entry
        if place.record:
            published.folder_of(self.view, place.record, place.inner)  # a redacted version says so
        raise NotFound(f"there is nothing at {shown(place.names)} that you may see")

    def children(self, place: Place) -> Iterator[Entry]:
        if place.name is None:
            yield from self._members(place.collection)
            return
        entries = dict(published.folder_of(self.view, place.record, place.inner)) if place.record else {}
        for item in items_in(self.view, place.draft, place.path) if place.draft else ():
            name = item.path.rpartition("/")[2]
            entries[name] = Entry.of_item(name, item, published=name in entries)
        if not place.inner and (status := self._status(place)):
            entries[STATUS] = status
        yield from entries.values()

    def _members(self, collection: Collection) -> Iterator[Entry]:
        own = dict(self._drafts_in(collection))
        for name, draft in own.items():
            item = item_at(self.view, draft, "")
            yield Entry.of_item(name, item, published=False) if item else Entry(name, draft.touched)
        below = map(_collection_entry, children_of(self.view, collection))
        yield from (it for it in below if it.name not in own)
        after = 0
        while members := members_of(self.view, collection, deep=False, after=after, limit=PAGE):
            after = members[-1].number
            for member in members:
                if (name := paths.split(member.path)[1]) not in own:
                    yield Entry(name, member.modified.timestamp(), published=True)

    def _drafts_in(self, collection: Collection) -> Iterator[tuple[str, Draft]]:
        drafts = select_drafts(self.view, "userid = ?", self.userid)
        yield from ((it.name, it) for it in drafts if it.collection == (collection.rid or ""))
        if collection.rid is None:
            rids = {it.collection for it in drafts if it.collection and it.items}
            gone = {rid for rid in rids if not collection_by_rid(self.view, rid)}
            yield from ((STRANDED + it.id, it) for it in drafts if it.collection in gone and it.items)

    def _draft(self, collection: Collection, name: str) -> Draft | None:
        found = select_drafts(
            self.view, "userid = ? AND collection = ? AND name = ?", self.userid, collection.rid or "", name
        )
        if not found and collection.rid is None and name.startswith(STRANDED):
            found = select_drafts(self.view, "userid = ? AND id = ?", self.userid, name[len(STRANDED) :])
        return found[0] if found else None

    def _record(self, collection: Collection, name: str, draft: Draft | None) -> Record | None:
        if draft and not draft.progress.spent:
            return self._deposit_named(draft.progress.revises or "")
        if rid := record_named(self.view, collection.rid, name):
            with suppress(NotFound):
                return find_in_view(self.view, rid)
        # From the root, a persistent name also reaches a record whose collection is hidden.
        record = self._deposit_named(name)
        return record if record and collection.rid in (None, record.collection) else None

    def _deposit_named(self, text: str) -> Record | None:
        name = read_name(text)
        record = find_by_name(self.view, name) if name and name.persistent == text else None
        return record if record and record.origin.is_local else None

    def _status(self, place: Place) -> Entry | None:
        if not (text := status_text(self.view, place.record, place.draft, self._settings)):
            return None
        time = place.draft.touched if place.draft else 0
        if place.record:
            time = max(time, published.modified(place.record.version))
        return Entry.of_text(STATUS, time, text.encode(errors="replace"))


def _collection_entry(collection: Collection) -> Entry:
    time = collection.modified.timestamp() if collection.modified else 0
    return Entry(paths.split(collection.path)[1], time, published=True)
