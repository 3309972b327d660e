"""What every route needs from a request: the node, the caller, and the formats that the caller accepts."""

import asyncio
import re
from collections.abc import Sequence
from typing import Any
from urllib.parse import urlsplit

import msgspec
from aiohttp import web

from accession.errors import Forbidden, Invalid, Unauthenticated
from catalog import Client
from federation.accounts import Account
from federation.errors import Failure
from federation.node import Node

NODE = web.AppKey("node", Node)
FAILURE = web.RequestKey("failure", Failure)  # for the log
COOKIE = "webauthn"

_NOT_TEXT = re.compile("[\x00\ud800-\udfff]")


def token_of(request: web.Request) -> str | None:
    """A browser adds the cookie to any site's requests, so it counts for a change only from this site."""
    if (token := _bearer(request)) is not None:
        return token
    if (token := request.cookies.get(COOKIE)) and request.method not in ("GET", "HEAD", "OPTIONS"):
        refuse_other_sites(request)
    return token


def refuse_other_sites(request: web.Request) -> None:
    """Browsers say where a request comes from, and pages cannot forge that. Other clients say nothing."""
    site, origin = request.headers.get("Sec-Fetch-Site"), request.headers.get("Origin")
    if site:
        is_own = site in ("same-origin", "none")
    else:
        own_hosts = (request.host, urlsplit(request.app[NODE].settings.url).netloc)
        is_own = origin is None or origin.partition("://")[2] in own_hosts
    if not is_own:
        raise Forbidden("a page of another site cannot act for you here")


async def account_of(request: web.Request) -> Account | None:
    if not (token := token_of(request)):
        return None
    try:
        return await asyncio.to_thread(request.app[NODE].accounts.by_token, token)
    except Unauthenticated:
        if _bearer(request) is None:
            return None  # a cookie that has run out must not bar a browser from public pages or signing in
        raise


async def caller(request: web.Request) -> Client:
    account = await account_of(request)
    return request.app[NODE].accounts.client(account) if account else Client.ANONYMOUS


def _bearer(request: web.Request) -> str | None:
    scheme, _, token = request.headers.get("Authorization", "").partition(" ")
    return token.strip() if scheme.lower() == "bearer" else None


def check_text(value: object, place: str) -> None:
    """Refuses, anywhere in plain data, what a database cannot hold as text."""
    if isinstance(value, str) and _NOT_TEXT.search(value):
        raise Invalid(f"{place} holds a NUL character, or bytes that are not UTF-8")
    if isinstance(value, dict | list):
        for item in [*value, *value.values()] if isinstance(value, dict) else value:
            check_text(item, place)


def local_path(request: web.Request, path: str) -> str:
    """A path of this node as the caller reaches it, which may be through a proxy under a prefix."""
    return urlsplit(request.app[NODE].settings.url).path + path


def set_cookie(request: web.Request, reply: web.Response, name: str, value: str, seconds: int) -> None:
    reply.set_cookie(
        name,
        value,
        max_age=seconds,
        path=local_path(request, "/"),
        secure=request.app[NODE].settings.url.startswith("https:"),
        httponly=True,
        samesite="Lax",
    )


def json_reply(document: Any, status: int = 200, headers: dict[str, str] | None = None) -> web.Response:
    return web.Response(
        body=msgspec.json.encode(document), status=status, headers=headers, content_type="application/json"
    )


def preferred_type(request: web.Request, offered: Sequence[str]) -> str:
    """The offered media type that `Accept` rates highest; the first one if it has no preference."""
    ratings: dict[str, float] = {}
    for item in request.headers.get("Accept", "").lower().split(","):
        kind, *parameters = (part.strip() for part in item.split(";"))
        try:
            ratings[kind] = next((float(it[2:]) for it in parameters if it.startswith("q=")), 1.0)
        except ValueError:
            continue

    def rating(kind: str) -> tuple[float, bool]:
        family = ratings.get(f"{kind.partition('/')[0]}/*", ratings.get("*/*", 0))
        return ratings.get(kind, family), ratings.get(kind, 0) > 0

    return max(offered, key=rating)
