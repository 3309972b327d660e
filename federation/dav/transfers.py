"""COPY and MOVE. Published files can be copied into a draft, which counts as a retrieval."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path

from accession.errors import Conflict, Forbidden
from accession.state import Access
from federation.api.routing import Call
from federation.dav.addresses import RESERVED, STATUS, Names, shown
from federation.dav.blobs import new_blob
from federation.dav.conditions import Conditions
from federation.dav.downloads import content_of
from federation.dav.drafts import Item, save_draft
from federation.dav.editor import Editor, editing
from federation.dav.entries import Entry, Held, Place
from federation.dav.errors import PreconditionFailed
from federation.dav.tree import Tree


@dataclass(frozen=True, slots=True)
class Transfer:
    source: Names
    target: Names
    move: bool
    deep: bool
    overwrite: bool


def carry_out(call: Call, conditions: Conditions, transfer: Transfer) -> bool:
    """Whether the target is new."""
    with editing(call, conditions) as editor:
        entries, _ = _plan(editor, transfer)
        wanted = {it.held: it for it in entries.values() if it.held}
        if not wanted:
            return _apply(editor, transfer, {})
        if sum(it.size or 0 for it in entries.values()) > editor.room(editor.tree.place(transfer.target)):
            raise editor.no_room()
        editor.await_file(transfer.target)
    # Reading an ADO may take long, so it happens between two transactions.
    with call.node.repository.archive.staging() as staging:
        fetched = {
            held: _fetch(call, entry, staging / new_blob(held.accession)) for held, entry in wanted.items()
        }
        with call.node.blobs.taking(fetched.values()) as keep, editing(call, conditions) as editor:
            is_new = _apply(editor, transfer, fetched)
            keep(editor.tx)
    return is_new


def _plan(editor: Editor, transfer: Transfer) -> tuple[dict[str, Entry], bool]:
    """What is to be carried, by its path from the source, and whether the target is new."""
    tree, shorter = editor.tree, min(len(transfer.source), len(transfer.target))
    entry = tree.existing(source := tree.place(transfer.source))
    if transfer.move:
        editor.check_removable(source, entry)
    if source.name is None or source.inner == (STATUS,):
        raise Forbidden(f"{shown(source.names)} cannot be copied on the node", "download it instead")
    if transfer.source[:shorter] == transfer.target[:shorter]:
        raise Forbidden("the source and the destination are the same, or one is inside the other")
    before = editor.check_target(tree.place(transfer.target), folder=entry.is_folder, replacing=True)
    if before and not transfer.overwrite:
        raise PreconditionFailed(f"{shown(transfer.target)} exists")
    return dict(_walk(tree, source, entry, "")) if transfer.deep else {"": entry}, before is None


def _walk(tree: Tree, place: Place, entry: Entry, path: str) -> Iterator[tuple[str, Entry]]:
    yield path, entry
    for child in tree.children(place) if entry.is_folder else ():
        if place.inner or child.name not in RESERVED:
            below = place.at((*place.inner, child.name))
            yield from _walk(tree, below, child, f"{path}/{child.name}" if path else child.name)


def _apply(editor: Editor, transfer: Transfer, fetched: Mapping[Held, Path]) -> bool:
    entries, is_new = _plan(editor, transfer)
    items = [_item(path, entry, fetched) for path, entry in entries.items()]
    source = editor.tree.place(transfer.source)
    is_closed = bool(source.draft and source.draft.progress.has_closed_copy) or bool(
        fetched and source.record and source.record.state.access is not Access.PUBLIC
    )
    if transfer.move:
        editor.remove(source)
    editor.store(editor.tree.place(transfer.target), items)
    # A folder that lacks a file lacks it under its new name too.
    start = f"{source.path}/" if source.inner else ""
    awaited = source.draft.progress.awaited if source.draft and transfer.deep else []
    lacking = [it.removeprefix(start) for it in awaited if it.startswith(start)]
    if lacking or is_closed:
        target = editor.tree.place(transfer.target)
        assert target.draft
        target.draft.progress.has_closed_copy |= is_closed
        target.draft.progress.await_files("/".join([*target.inner, it]) for it in lacking)
        save_draft(editor.tx, target.draft)
    return is_new


def _item(path: str, entry: Entry, fetched: Mapping[Held, Path]) -> Item:
    if entry.item:
        return replace(entry.item, path=path)
    if entry.size is None:
        return Item(path)
    if entry.held is None or entry.held not in fetched:
        raise Conflict(f"{entry.name} changed while it was copied", "copy it again")
    return Item(path, blob=fetched[entry.held].name, size=entry.size)


def _fetch(call: Call, entry: Entry, path: Path) -> Path:
    content = content_of(call, entry, noted=True)
    with path.open("wb") as out:
        if isinstance(content, bytes):
            out.write(content)
        else:
            out.writelines(content.ado.chunks(content.offset, content.offset + content.size))
    return path
