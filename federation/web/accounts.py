"""A user's password, tokens and groups."""

from aiohttp import web

from federation.accounts import tokens
from federation.api import accounts as api
from federation.api import sessions
from federation.api.routing import Call
from federation.web.forms import Form
from federation.web.pages import page, see_other
from federation.web.routing import Pages, Who
from federation.web.wording import segment

pages = Pages(Who.USER)


@pages("GET /my/account")
def account(call: Call) -> web.Response:
    return _account_page(call, None)


@pages("POST /my/password", again=account)
async def change_password(call: Call, form: Form) -> web.Response:
    if form.typed("new") != form.typed("again"):
        form.refuse("again", "The two passwords differ.")
    form.check()
    await sessions.change_password(call, sessions.PasswordChange(form.typed("current"), form.typed("new")))
    return see_other(
        call.request, "/my/account", "Your password is changed, and your other sessions are ended."
    )


@pages("POST /my/tokens", again=account)
def change_tokens(call: Call, form: Form) -> web.Response:
    if "revoke" in form:
        api.revoke_token(call, form["revoke"])
        return see_other(call.request, "/my/account", "The token is revoked.")
    days = form["days"]
    if not (days.isascii() and days.isdigit() and len(days) < 6 and 0 < int(days) <= tokens.MAX_DAYS):
        form.refuse("days", f"Give a number of days from 1 to {tokens.MAX_DAYS:,}.")
    form.check()
    with form.about("token"):
        made = api.add_token(call, api.TokenRequest(form["token"], int(days)))
    form.values.clear()
    reply = _account_page(call, made)
    reply.headers["Cache-Control"] = "no-store"
    return reply


@pages("GET /my/groups")
def groups(call: Call) -> web.Response:
    return page(call.request, "groups.html", groups=api.list_groups(call))


@pages("POST /my/groups", again=groups)
def add_group(call: Call, form: Form) -> web.Response:
    with form.about("group"):
        api.add_group(call, api.GroupRequest(form["group"]))
    return see_other(call.request, "/my/groups", "The group is made.")


@pages("POST /my/groups/{name}", again=groups)
def change_group(call: Call, name: str, form: Form) -> web.Response:
    if "remove" in form:
        api.remove_group(call, name)
    elif "dismiss" in form:
        api.remove_member(call, name, form["dismiss"])
    else:
        with form.about(f"member-{name}"):
            api.set_member(call, name, form[f"member-{name}"], api.Role(f"manager-{name}" in form))
    return see_other(call.request, f"/my/groups#group-{segment(name)}")


def _account_page(call: Call, made: tokens.NewToken | None) -> web.Response:
    return page(
        call.request, "account.html", tokens=api.list_tokens(call), made=made, days=tokens.DEFAULT_DAYS
    )
