"""Signing in and out, registering, and asking for a new password."""

import re

import msgspec
from aiohttp import web

from federation.api import sessions as api
from federation.api.oidc import NEXT
from federation.api.routing import Call
from federation.requests import COOKIE, local_path
from federation.web.forms import Form
from federation.web.pages import page, see_other
from federation.web.routing import Pages

pages = Pages()


class Return(msgspec.Struct):
    next: str = "/"

    @property
    def path(self) -> str:
        """Only a path of this node, or a link could lead people away once they have signed in."""
        return self.next if self.next != "token" and re.fullmatch(NEXT, self.next, re.ASCII) else "/"


@pages("GET /sign-in")
def sign_in_form(call: Call, query: Return) -> web.Response:
    return page(call.request, "sign_in.html", next=query.path)


@pages("POST /sign-in", again=sign_in_form)
async def sign_in(call: Call, query: Return, form: Form) -> web.Response:
    given = api.Credentials(
        form["name"], form.typed("password"), "ldap" if form["method"] == "ldap" else "password"
    )
    with form.about("password"):
        session = await api.open_session(call, given)
    return api.with_session(call.request, see_other(call.request, query.path), session)


@pages("POST /sign-out")
def sign_out(call: Call) -> web.Response:
    if call.signed_in_as:
        api.sign_out(call)
    reply = see_other(call.request, "/", "You are signed out.")
    reply.del_cookie(COOKIE, path=local_path(call.request, "/"))
    return reply


@pages("GET /register")
def register_form(call: Call) -> web.Response:
    return page(call.request, "ask_link.html", registers=True)


@pages("POST /register", again=register_form)
def register(call: Call, form: Form) -> web.Response:
    with form.about("email"):
        api.register(call, api.Address(form["email"]))
    return see_other(call.request, "/sign-in", "A link is on its way. Open it to choose your password.")


@pages("GET /reset")
def reset_form(call: Call) -> web.Response:
    return page(call.request, "ask_link.html", registers=False)


@pages("POST /reset", again=reset_form)
def reset(call: Call, form: Form) -> web.Response:
    with form.about("email"):
        api.ask_for_reset(call, api.Address(form["email"]))
    return see_other(call.request, "/sign-in", "If that address has an account, a link is on its way.")
