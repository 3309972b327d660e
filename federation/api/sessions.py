"""Signing in and out, registering, and passwords."""

import asyncio
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from typing import Annotated, Literal, TypeVar, TypeVarTuple

import msgspec
from aiohttp import web

from federation.accounts import Account, passwords, registration, sessions, tokens
from federation.accounts.sessions import Session
from federation.api.routing import Call, Input, Routes
from federation.callers import place_of
from federation.requests import COOKIE, NODE, json_reply, local_path, refuse_other_sites, set_cookie, token_of

T = TypeVar("T")
Ts = TypeVarTuple("Ts")

Email = Annotated[str, msgspec.Meta(max_length=320, examples=["reader@example.org"])]
Typed = Annotated[str, msgspec.Meta(max_length=passwords.MAX_CHARACTERS)]
NewPassword = Annotated[Typed, msgspec.Meta(min_length=passwords.MIN_CHARACTERS)]

# Threads of their own bound the memory that hashes take, and keep a slow directory from holding up readers.
_HASHING = ThreadPoolExecutor(2, "hashing")
_DIRECTORY = ThreadPoolExecutor(8, "ldap")

route = Routes("sign-in")


class Credentials(Input):
    name: Annotated[Typed, msgspec.Meta(description="The mail address, or the name in the directory")]
    password: Typed
    method: Literal["password", "ldap"] = "password"


class SessionState(msgspec.Struct):
    account: Account | None
    methods: list[str]
    registration: str


class Address(Input):
    email: Email


class PasswordChoice(Input):
    secret: Annotated[Typed, msgspec.Meta(description="The last part of the mailed link")]
    password: NewPassword


class PasswordChange(Input):
    current: Typed
    new: NewPassword


@route("GET /api/session", "The caller's account, if any, and the ways to sign in")
async def get_session(call: Call) -> SessionState:
    settings = call.node.settings
    methods = {"password": True, "ldap": settings.ldap, "oidc": settings.oidc}
    offered = [name for name, is_set in methods.items() if is_set]
    return SessionState(call.signed_in_as, offered, settings.accounts.registration)


@route("POST /api/session", "Sign in", status=201, reply=Session, errors=[404, 409, 429, 502])
async def sign_in(call: Call, body: Credentials) -> web.Response:
    """The token works as a bearer token, and is also set as the cookie."""
    refuse_other_sites(call.request)  # or another site could sign a visitor in to its own account
    session = await open_session(call, body)
    return with_session(call.request, json_reply(session, 201), session)


@route(
    "DELETE /api/session", "Sign out, revoking the token that the request carries", signed_in=True, status=204
)
def sign_out(call: Call) -> web.Response:
    with call.node.holdings.write() as tx:
        tokens.revoke_secret(tx, token_of(call.request) or "")
    reply = web.Response(status=204)
    reply.del_cookie(COOKIE, path=local_path(call.request, "/"))
    return reply


@route("POST /api/registrations", "Ask for an account; a link arrives by mail", status=202, errors=[429])
def register(call: Call, body: Address) -> None:
    registration.register(call.node, body.email, place_of(call.request))


@route(
    "POST /api/password-resets", "Ask for a new password; a link arrives by mail", status=202, errors=[429]
)
def ask_for_reset(call: Call, body: Address) -> None:
    registration.ask_for_reset(call.node, body.email, place_of(call.request))


@route("POST /api/password", "Choose a password with the secret of a mailed link", errors=[404, 410])
async def choose_password(call: Call, body: PasswordChoice) -> Account:
    return await hashing(registration.choose_password, call.node, body.secret, body.password)


@route("PUT /api/password", "Change the password, ending all other sessions", signed_in=True, errors=[429])
async def change_password(call: Call, body: PasswordChange) -> None:
    token, place = token_of(call.request) or "", place_of(call.request)
    await hashing(sessions.change_password, call.node, call.account, token, body.current, body.new, place)


async def open_session(call: Call, credentials: Credentials) -> Session:
    given = (call.node, credentials.name, credentials.password, place_of(call.request))
    if credentials.method == "ldap":
        return await _in_threads(_DIRECTORY, sessions.sign_in_with_ldap, *given)
    return await hashing(sessions.sign_in_with_password, *given)


async def hashing(work: Callable[[*Ts], T], *arguments: *Ts) -> T:
    return await _in_threads(_HASHING, work, *arguments)


async def _in_threads(threads: ThreadPoolExecutor, work: Callable[[*Ts], T], *arguments: *Ts) -> T:
    """The context tells the audit trail and the rules by which door an account is made."""
    context = copy_context()
    return await asyncio.wrap_future(threads.submit(lambda: context.run(work, *arguments)))


def with_session(request: web.Request, reply: web.Response, session: Session) -> web.Response:
    seconds = request.app[NODE].settings.accounts.session_days * tokens.DAY
    return with_cookie(request, reply, COOKIE, session.token, int(seconds))


def with_cookie(
    request: web.Request, reply: web.Response, name: str, value: str, seconds: int
) -> web.Response:
    reply.headers["Cache-Control"] = "no-store"
    set_cookie(request, reply, name, value, seconds)
    return reply
