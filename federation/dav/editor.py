"""Changes to a user's drafts, each in one transaction. Nothing here touches what is published."""

import secrets
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

from accession.collections.paths import MAX_DEPTH, checked_name
from accession.errors import Conflict, Forbidden, Invalid, NotFound
from accession.holdings.rights import Right
from accession.payload import MAX_FILES, path_fault
from accession.reviews.cases import open_case_of
from catalog import Writing
from federation.api.routing import Call
from federation.dav import drafts
from federation.dav.addresses import RESERVED, STATUS, VERSIONS, Names, is_litter, shown
from federation.dav.conditions import Conditions
from federation.dav.drafts import Draft, Item
from federation.dav.entries import Entry, Place
from federation.dav.errors import NoRoom, NotAllowed
from federation.dav.locks import locks_of, release
from federation.dav.sealing import SEAL_DRAFT, reserved
from federation.dav.tree import Tree
from federation.jobs.queue import enqueue

MAX_DRAFTS = 1_000
MAX_ITEMS = 2 * MAX_FILES  # folders and litter count too


@contextmanager
def editing(call: Call, conditions: Conditions) -> Iterator["Editor"]:
    with call.node.blobs.changing() as (tx, removed):
        editor = Editor(call, conditions, tx, removed)
        conditions.check(editor.tree, editor.locks)
        yield editor


class Editor:
    def __init__(self, call: Call, conditions: Conditions, tx: Writing, removed: list[Item]) -> None:
        self.tx = tx
        self.tree = Tree(tx.seen_by(call.client), call.account.userid, call.node.settings.webdav)
        self.locks = locks_of(tx, self.tree.userid)
        self.conditions = conditions
        self._node = call.node
        self._removed = removed

    def make_folder(self, names: Names) -> None:
        if self.tree.entry(place := self.tree.place(names)):
            raise NotAllowed(f"{shown(names)} exists")
        self.check_target(place, folder=True)
        self.store(place, [Item("")])

    def await_file(self, names: Names) -> None:
        """Until the file arrives, whatever stops it, the draft is not sealed by itself."""
        place = self.tree.place(names)
        self.check_right(place)
        if place.inner and (place.draft or place.record) and not is_litter(place.path):
            draft = self._touched(place)
            draft.progress.await_files([place.path])
            drafts.save_draft(self.tx, draft)

    def put(self, names: Names, blob: str, size: int) -> bool:
        """Whether it is new."""
        before = self.check_target(place := self.tree.place(names), folder=False)
        properties = before.item.properties if before and before.item else {}
        self.store(place, [Item("", blob=blob, size=size, properties=properties)])
        return before is None

    def delete(self, names: Names) -> None:
        entry = self.tree.existing(place := self.tree.place(names))
        if place.inner == (STATUS,):
            return  # file managers empty a folder before they remove it
        self.check_removable(place, entry)
        self.remove(place)

    def discard(self, names: Names) -> None:
        if (place := self.tree.place(names)).draft is None:
            raise NotFound(f"you have no draft at {shown(names)}")
        self.conditions.check_unlocked(self.locks, names, whole=True)
        self.remove(place)

    def check_target(self, place: Place, *, folder: bool, replacing: bool = False) -> Entry | None:
        """Refuses a place that cannot be written. Gives what is there now."""
        self.check_right(place)
        _check_path(place.path)
        if not place.inner and not place.record:
            checked_name(place.name or "")
        if not place.inner and not folder and not is_litter(place.name or ""):
            raise Forbidden("a collection holds folders, not files", "make a folder for each data set")
        if place.inner and not ((above := self.tree.entry(place.at(place.inner[:-1]))) and above.is_folder):
            raise Conflict(f"there is no folder {shown(place.names[:-1])}")
        entry = self.tree.entry(place)
        if entry and entry.is_folder != folder and (entry.published or not replacing):
            raise NotAllowed(f"{shown(place.names)} is a {'folder' if entry.is_folder else 'file'}")
        self.conditions.check_unlocked(self.locks, place.names, whole=entry is None or replacing)
        return entry

    def check_removable(self, place: Place, entry: Entry) -> None:
        if entry.published and (entry.is_folder or not entry.item):
            raise Forbidden(
                f"{shown(place.names)} is published, and cannot be deleted or moved over WebDAV",
                "write a file over it to make a new version, or manage it on its page",
            )
        if place.inner == (STATUS,):
            raise Forbidden(f"{STATUS} is written by the node")
        self.conditions.check_unlocked(self.locks, place.names, whole=True)

    def room(self, place: Place) -> int:
        """The bytes that may be written here, in place of what the draft has."""
        replaced = drafts.items_within(self.tx, place.draft, place.path) if place.draft else []
        used = drafts.usage(self.tx, self.tree.userid)[2] - sum(it.size for it in replaced)
        return self._node.uploads.max_bytes - used

    def no_room(self) -> NoRoom:
        return NoRoom(
            f"your drafts may hold {self._node.settings.max_upload_gib:g} GiB together",
            "deposit or delete some, or ask the operator to raise max_upload_gib",
        )

    def store(self, place: Place, items: Sequence[Item]) -> None:
        """They take the place of what the draft has there. Their paths start from it."""
        draft = self._touched(place)
        self._drop(draft, place.path)
        placed = [replace(it, path="/".join(filter(None, [place.path, it.path]))) for it in items]
        for item in placed:
            _check_path(item.path)
        above = ("/".join(place.inner[:depth]) for depth in range(len(place.inner)))
        folders = [Item(path) for path in above if not drafts.item_at(self.tx, draft, path)]
        arrived = {it.path for it in placed}
        draft.progress.awaited = [it for it in draft.progress.awaited if it not in arrived]
        drafts.save_draft(self.tx, draft)
        drafts.add_items(self.tx, draft, folders + placed)
        count, held, size = drafts.usage(self.tx, self.tree.userid)
        if size > self._node.uploads.max_bytes:
            raise self.no_room()
        if count > MAX_DRAFTS or held > MAX_ITEMS:
            raise NoRoom(
                f"you may have {MAX_DRAFTS:,} drafts, with {MAX_ITEMS:,} files and folders together",
                "deposit or delete some",
            )

    def remove(self, place: Place) -> None:
        assert place.draft
        if place.inner:
            drafts.save_draft(self.tx, self._touched(place))
            self._drop(place.draft, place.path)
        else:
            # A seal would publish what was just dropped, or leave a renamed copy to be sealed again.
            with reserved(self._node, place.draft.id):
                self._removed += drafts.drop_draft(self.tx, place.draft)
        release(self.tx, self.tree.userid, [it for it in self.locks if it.is_within(place.names)])

    def set_properties(self, place: Place, item: Item, properties: dict[str, str]) -> None:
        assert place.draft
        drafts.remove_items(self.tx, place.draft, [item])
        drafts.add_items(self.tx, place.draft, [replace(item, properties=properties)])

    def _drop(self, draft: Draft, path: str) -> None:
        drafts.remove_items(self.tx, draft, items := drafts.items_within(self.tx, draft, path))
        self._removed += items

    def check_right(self, place: Place) -> None:
        record = place.record
        if place.name is None:
            raise Forbidden(f"{shown(place.names)} is a collection", "write into a folder inside it")
        if place.inner[:1] == (VERSIONS,) and record:
            raise Forbidden("a published version never changes", "write into the record's own folder")
        if record and not record.allows(Right.REVISE):
            raise Forbidden(f"you may not revise {record.id}", "it needs the right to revise")
        if record and record.state.withdrawn_at:
            raise Conflict(f"{record.id} is withdrawn and takes no more versions")
        if not record and not place.collection.allows(Right.REVISE):
            raise Forbidden(f"you may not add to {place.collection.path}", "it needs the right to revise")
        if place.inner:
            _check_not_reserved(place.inner[0])

    def _touched(self, place: Place) -> Draft:
        """The place's draft, begun if need be, with its quiet time started again. The caller saves it."""
        assert place.name
        draft = place.draft or Draft(
            secrets.token_hex(8), self.tree.userid, place.collection.rid or "", place.name
        )
        if place.draft is None or draft.progress.spent:
            revises = place.record.identifier if place.record else self._under_review(draft)
            draft.progress = drafts.Progress(revises=revises)
        draft.touched = time.time()
        if quiet := self._node.settings.webdav.quiet_seconds:
            enqueue(self.tx, SEAL_DRAFT, draft.id, delay=quiet, after_current=True)
        return draft

    def _under_review(self, draft: Draft) -> str | None:
        """A new record that awaits review is not in the tree yet, but the folder is already its own."""
        name = draft.progress.revises
        return name if name and open_case_of(self.tx, name) else None


def _check_path(path: str) -> None:
    _check_not_reserved(path.partition("/")[0])
    if path and (fault := path_fault(f"data/{path}")):
        raise Invalid(f"the name {path[:300]!r} {fault}", "rename it")
    if path.count("/") >= MAX_DEPTH:
        raise Invalid(f"a path in a draft may have {MAX_DEPTH} parts")


def _check_not_reserved(name: str) -> None:
    if name in RESERVED:
        raise Forbidden(f"the name {name} is the node's own in this folder", "leave it out, or rename it")
