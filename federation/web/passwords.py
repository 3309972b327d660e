"""`/password/SECRET`: the page at which a new or forgetful user chooses a password."""

import asyncio

from aiohttp import web

from accession.errors import Invalid
from federation.accounts.passwords import MIN_CHARACTERS
from federation.accounts.registration import address_of_link, choose_password
from federation.api.sessions import hashing
from federation.mail import Facts, Part
from federation.mail.links import SECRET
from federation.requests import NODE
from federation.web.confirmations import Field, confirmation_page, posted_form

_FIELDS = [
    Field("password", f"Password, of at least {MIN_CHARACTERS} characters", "password"),
    Field("again", "The same again", "password"),
]

routes = web.RouteTableDef()


@routes.get(f"/password/{SECRET}")
async def show(request: web.Request) -> web.Response:
    return await _form(request)


@routes.post(f"/password/{SECRET}")
async def decide(request: web.Request) -> web.Response:
    form = await posted_form(request)
    if (password := form.get("password", "")) != form.get("again"):
        return await _form(request, "The two passwords differ.")
    try:
        account = await hashing(choose_password, request.app[NODE], request.match_info["secret"], password)
    except Invalid as error:
        return await _form(request, f"{error.message.capitalize()}.")
    facts = Facts([("Address", account.email or ""), ("User id", account.userid)])
    return confirmation_page(request, "Your password is set", [facts, "You can sign in now."])


async def _form(request: web.Request, *faults: str) -> web.Response:
    email = await asyncio.to_thread(address_of_link, request.app[NODE], request.match_info["secret"])
    parts: list[Part] = [Facts([("Address", email)]), *faults]
    buttons, status = {"set": "Set the password"}, 400 if faults else 200
    return confirmation_page(request, "Choose a password", parts, buttons, _FIELDS, status)
