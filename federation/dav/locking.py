"""LOCK and UNLOCK. Finder mounts a server without them read-only."""

import re

from aiohttp import web

from accession.errors import Invalid
from federation.api.routing import Call
from federation.dav import locks
from federation.dav.addresses import Address, shown
from federation.dav.blobs import new_blob
from federation.dav.conditions import Conditions
from federation.dav.documents import DAV, DECLARATION, parse, serialized, xml_reply
from federation.dav.editor import editing
from federation.dav.errors import NoSuchLock, PreconditionFailed
from federation.dav.locks import Lock
from federation.dav.properties import active_lock

MAX_OWNER_CHARACTERS = 2_000


def lock(call: Call, address: Address, conditions: Conditions, body: bytes, *, deep: bool) -> web.Response:
    """Without a body, it renews the lock that the If header names."""
    asked = re.search(r"Second-([0-9]{1,10})", call.request.headers.get("Timeout", ""))
    seconds = max(min(int(asked[1]), locks.MAX_SECONDS), 1) if asked else locks.MAX_SECONDS
    wanted, status = _read_lock(body) if body.strip() else None, 200
    with editing(call, conditions) as editor:
        if wanted:
            entry = editor.tree.entry(editor.tree.place(address.names))
            wanted.names, wanted.deep, wanted.folder = address.names, deep, bool(entry and entry.is_folder)
            locks.check_free(editor.locks, wanted)
            if entry is None:  # RFC 4918, 7.3: it becomes an empty file
                editor.put(address.names, new_blob(), 0)
                status = 201
            else:
                editor.check_right(editor.tree.place(address.names))
        held = (it for it in editor.locks if it.token in conditions.tokens and it.covers(address.names))
        if (granted := wanted or next(held, None)) is None:
            raise PreconditionFailed(f"the If header names no lock on {shown(address.names)}")
        locks.save_lock(editor.tx, call.account.userid, granted, seconds)
    discovery = f"<D:lockdiscovery>{active_lock(address, granted)}</D:lockdiscovery>"
    headers = {"Lock-Token": f"<{granted.token}>"} if wanted else {}
    return xml_reply(f'{DECLARATION}<D:prop xmlns:D="DAV:">{discovery}</D:prop>\n', status, headers)


def unlock(call: Call, address: Address, conditions: Conditions) -> None:
    if not (token := call.request.headers.get("Lock-Token", "").strip("<> ")):
        raise Invalid("UNLOCK needs the header Lock-Token")
    with editing(call, conditions) as editor:
        if not (held := [it for it in editor.locks if it.token == token and it.covers(address.names)]):
            raise NoSuchLock(f"{shown(address.names)} has no such lock")
        locks.release(editor.tx, call.account.userid, held)


def _read_lock(body: bytes) -> Lock:
    info = parse(body, "lockinfo")
    scope, owner = info.find(f"{DAV}lockscope/*"), info.find(f"{DAV}owner")
    if scope is None or info.find(f"{DAV}locktype/{DAV}write") is None:
        raise Invalid("a lockinfo needs a lockscope and the locktype write")
    wanted = Lock(shared=scope.tag == f"{DAV}shared", owner="" if owner is None else serialized(owner))
    if len(wanted.owner) > MAX_OWNER_CHARACTERS:
        raise Invalid(f"a lock's owner may have {MAX_OWNER_CHARACTERS:,} characters")
    return wanted
