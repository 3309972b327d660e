"""The two routes that a browser passes when it signs in by OpenID Connect."""

import asyncio
import re
import secrets
from typing import TYPE_CHECKING, Annotated

import msgspec
from aiohttp import web

from accession.errors import NotFound, Unauthenticated
from federation.accounts.attempts import Limit, count_attempt
from federation.accounts.sessions import PER_PLACE, sign_in_as
from federation.api.routing import Call, Routes
from federation.api.sessions import with_cookie, with_session
from federation.callers import place_of
from federation.mail import Facts
from federation.requests import local_path
from federation.settings import tls_context
from federation.web.confirmations import confirmation_page

if TYPE_CHECKING:
    from federation.accounts.oidc import Flow

FLOW_SECONDS = 600
BEGUN = Limit("sign-ins begun from your network address", 600, FLOW_SECONDS)

_FLOW_COOKIE = "sheaf-sign-in"
_CALLBACK = "/api/session/oidc/callback"
NEXT = r"^(token|/|/[\w~-][\w~./?=&%@:*,;!$'()+-]*)$"  # never `//host`, which would leave the node

route = Routes("sign-in")


class Beginning(msgspec.Struct):
    next: Annotated[
        str,
        msgspec.Meta(
            pattern=NEXT,
            max_length=1_000,
            description="The path to go to afterwards, or `token` for a page that shows the token",
        ),
    ] = "/"


class Callback(msgspec.Struct):
    state: str = ""
    code: str = ""
    error: str = ""


@route("GET /api/session/oidc", "Send the browser to the OpenID provider", status=302, errors=[404, 429, 502])
async def begin_oidc(call: Call, query: Beginning) -> web.Response:
    flow = await asyncio.to_thread(_flow, call, secret := secrets.token_urlsafe(32))
    await asyncio.to_thread(count_attempt, call.node.holdings, {BEGUN: place_of(call.request)})
    reply = web.Response(status=302, headers={"Location": await flow.authorization_url()})
    return with_cookie(call.request, reply, _FLOW_COOKIE, f"{secret}:{query.next.strip()}", FLOW_SECONDS)


@route(
    f"GET {_CALLBACK}",
    "Where the OpenID provider sends the browser back",
    status=303,
    errors=[403, 404, 409, 429, 502],
    other_replies={200: "A page that shows the token"},
)
async def finish_oidc(call: Call, query: Callback) -> web.Response:
    secret, _, target = call.request.cookies.get(_FLOW_COOKIE, "").partition(":")
    flow = await asyncio.to_thread(_flow, call, secret)
    if not secret or not re.fullmatch(NEXT, target):
        raise Unauthenticated("this sign-in took too long, or was not begun in this browser", "sign in again")
    if query.error:
        raise Unauthenticated(f"the provider did not sign you in: {query.error[:100]!r}")
    attempt = await asyncio.to_thread(count_attempt, call.node.holdings, {PER_PLACE: place_of(call.request)})
    session = await asyncio.to_thread(
        sign_in_as, call.node, await flow.finish(query.state, query.code), attempt
    )
    if target == "token":
        facts = Facts([("Token", session.token), ("Expires", session.expires)])
        reply = confirmation_page(
            call.request, "You are signed in", [facts, "Keep it as you would a password."]
        )
    else:
        reply = web.Response(status=303, headers={"Location": local_path(call.request, target)})
    reply.del_cookie(_FLOW_COOKIE, path=local_path(call.request, "/"))
    return with_session(call.request, reply, session)


def _flow(call: Call, secret: str) -> "Flow":
    if (settings := call.node.settings.oidc) is None:
        raise NotFound("this node has no sign-in by OpenID Connect")
    from federation.accounts.oidc import Flow

    return Flow(
        settings, tls_context(call.node.folder, settings.ca_file), call.node.settings.url + _CALLBACK, secret
    )
