"""Who a WebDAV request comes from. Cookies never count, so no page can act here for its visitor."""

import asyncio
import base64
import hmac
import math
import re
import secrets
import time
from contextlib import suppress

from aiohttp import web

from accession.errors import Unauthenticated
from federation.accounts import Account
from federation.accounts.passwords import MAX_CHARACTERS
from federation.accounts.sessions import Session, resume
from federation.accounts.tokens import revoke_secret
from federation.api.routing import Call
from federation.api.sessions import Credentials, open_session
from federation.callers import place_of
from federation.node import Node
from federation.requests import NODE

MAX_SESSIONS = 1_000
DIRECTORY_SECONDS = 300  # the directory does not tell the node when a password changes

_TOKEN = re.compile(r"sheaf_[-\w]{43}", re.ASCII)

Opened = tuple[Session, float]  # and until when its password is trusted


class Doorkeeper:
    """A client sends its password with every request. It is checked once, for a session like a browser's."""

    def __init__(self) -> None:
        self._key = secrets.token_bytes(32)
        self._sessions: dict[bytes, asyncio.Task[Opened]] = {}

    async def account_of(self, request: web.Request) -> Account | None:
        scheme, _, given = request.headers.get("Authorization", "").partition(" ")
        if scheme.lower() == "bearer":
            return await _by_token(request, given.strip())
        if scheme.lower() != "basic":
            return None
        name, password = _read_basic(given)
        if _TOKEN.fullmatch(password):
            return await _by_token(request, password)
        return await self._by_password(request, name, password) if name or password else None

    async def _by_password(self, request: web.Request, name: str, password: str) -> Account:
        key, node = hmac.digest(self._key, f"{name}:{password}".encode(), "sha256"), request.app[NODE]
        if known := self._sessions.get(key):
            session, trusted_until = await asyncio.shield(known)
            if time.monotonic() >= trusted_until:
                await asyncio.to_thread(_end, node, session)
            with suppress(Unauthenticated):  # the session has ended, perhaps with the password
                return await asyncio.to_thread(resume, node, session, name, place_of(request))
        if (task := self._sessions.get(key)) in (None, known):  # parallel requests share one attempt
            task = asyncio.create_task(_open(Call(request, node, None), name, password))
            self._sessions[key] = task
            task.add_done_callback(lambda done: self._tidy(key, done))
        assert task
        return (await asyncio.shield(task))[0].account

    def _tidy(self, key: bytes, done: asyncio.Task[Opened]) -> None:
        if done.cancelled() or done.exception():
            self._sessions.pop(key, None)
        elif len(self._sessions) > MAX_SESSIONS:
            del self._sessions[next(iter(self._sessions))]


async def _open(call: Call, name: str, password: str) -> Opened:
    is_ldap = call.node.settings.ldap and "@" not in name
    session = await open_session(call, Credentials(name, password, "ldap" if is_ldap else "password"))
    return session, time.monotonic() + DIRECTORY_SECONDS if is_ldap else math.inf


def _end(node: Node, session: Session) -> None:
    with node.holdings.write() as tx:
        revoke_secret(tx, session.token)


async def _by_token(request: web.Request, token: str) -> Account:
    return await asyncio.to_thread(request.app[NODE].accounts.by_token, token)


def _read_basic(encoded: str) -> tuple[str, str]:
    try:
        raw = base64.b64decode(encoded.strip(), validate=True)
    except ValueError:
        raise Unauthenticated("the Basic credentials are not in base64") from None
    try:
        text = raw.decode()
    except UnicodeDecodeError:
        text = raw.decode("latin-1")  # as older clients send it
    name, _, password = text.partition(":")
    if "\0" in text or max(len(name), len(password)) > MAX_CHARACTERS:
        raise Unauthenticated("the name or the password is wrong")
    return name, password
