"""The methods that change files and folders: PUT, MKCOL, DELETE, COPY and MOVE."""

import asyncio
import shutil
from contextlib import suppress
from pathlib import Path

from aiohttp import web

from accession.errors import Conflict, DiskFull, Invalid, SheafError
from federation.api.bodies import body_chunks
from federation.api.routing import Call
from federation.dav.addresses import DISCARD, SEAL, Names, shown
from federation.dav.blobs import new_blob
from federation.dav.conditions import Conditions
from federation.dav.editor import Editor, editing
from federation.dav.errors import NoRoom, PreconditionFailed
from federation.dav.reading import tree_of
from federation.dav.sealing import seal
from federation.dav.transfers import Transfer, carry_out
from federation.requests import json_reply


async def put(call: Call, names: Names, conditions: Conditions) -> web.Response:
    request = call.request
    room, no_room = await asyncio.to_thread(_begin_put, call, names, conditions)
    with call.node.repository.archive.staging() as staging:
        with (file := staging / new_blob()).open("wb") as out:
            async for chunk in body_chunks(request):
                if out.tell() + len(chunk) > room:
                    raise no_room
                await asyncio.to_thread(out.write, chunk)
        is_new = await asyncio.to_thread(_end_put, call, names, conditions, file)
    return web.Response(status=201 if is_new else 204, headers={"ETag": f'"{file.name}"'})


def make_folder(call: Call, names: Names, conditions: Conditions) -> web.Response:
    if _is_command(call, names):
        return _obey(call, names, conditions)
    try:
        with editing(call, conditions) as editor:
            editor.make_folder(names)
    except (Invalid, NoRoom):
        note_missing(call, names)  # the client will not even try the files in it
        raise
    return web.Response(status=201)


def delete(call: Call, names: Names, conditions: Conditions) -> web.Response:
    with editing(call, conditions) as editor:
        editor.delete(names)
    return web.Response(status=204)


def copy_or_move(call: Call, transfer: Transfer, conditions: Conditions) -> web.Response:
    if transfer.move and _is_command(call, transfer.target) and _is_empty_folder(call, transfer.source):
        delete(call, transfer.source, conditions)  # a file manager makes a folder first, and then names it
        return _obey(call, transfer.target, Conditions(transfer.target, [], None, []))
    try:
        return web.Response(status=201 if carry_out(call, conditions, transfer) else 204)
    except SheafError as error:
        if not transfer.move and not isinstance(error, PreconditionFailed):
            note_missing(call, transfer.target)  # rclone copies a folder on the node file by file
        raise


def note_missing(call: Call, names: Names) -> None:
    """Keeps a draft that lacks this from being sealed by itself. The caller has the refusal to tell."""
    with suppress(SheafError), editing(call, Conditions(names, [], None, [])) as editor:
        editor.await_file(names)


def _begin_put(call: Call, names: Names, conditions: Conditions) -> tuple[int, NoRoom]:
    """The bytes that may come, and the refusal of more."""
    with editing(call, conditions) as editor:
        editor.await_file(names)
        try:
            return _check_put(call, editor, names), editor.no_room()
        except SheafError as error:
            refusal = error  # raised after the commit, since the file is to stay awaited
    raise refusal


def _check_put(call: Call, editor: Editor, names: Names) -> int:
    if "Content-Range" in call.request.headers or "Content-Encoding" in call.request.headers:
        raise Invalid("a file is sent whole, without Content-Range or Content-Encoding")
    editor.check_target(place := editor.tree.place(names), folder=False)
    size, room = call.request.content_length or 0, editor.room(place)
    if size > room:
        raise editor.no_room()
    if size > shutil.disk_usage(call.node.folder).free:
        raise DiskFull("the node's disk has no room for this file", "tell its operator")
    return room


def _end_put(call: Call, names: Names, conditions: Conditions, file: Path) -> bool:
    with call.node.blobs.taking([file]) as keep, editing(call, conditions) as editor:
        is_new = editor.put(names, file.name, file.stat().st_size)
        keep(editor.tx)
    return is_new


def _is_command(call: Call, names: Names) -> bool:
    if names[-1:] not in ((SEAL,), (DISCARD,)):
        return False
    with tree_of(call) as tree:
        return len(tree.place(names).inner) <= 1


def _is_empty_folder(call: Call, names: Names) -> bool:
    with tree_of(call) as tree:
        entry = tree.existing(place := tree.place(names))
        return entry.is_folder and not any(tree.children(place))


def _obey(call: Call, names: Names, conditions: Conditions) -> web.Response:
    """Making a folder is a request that every client can send, and whose refusal it shows."""
    if names[-1] == DISCARD:
        with editing(call, conditions) as editor:
            editor.discard(names[:-1])
        return web.Response(status=201)
    with tree_of(call) as tree:
        draft = tree.place(names[:-1]).draft
    if draft is None:
        raise Conflict(f"you have no draft at {shown(names[:-1])}", "copy files into a folder first")
    if draft.progress.spent and draft.progress.receipt:  # for a client that missed the reply
        return json_reply(draft.progress.receipt, 201)
    return json_reply(seal(call.node, call.account, draft.id), 201)
