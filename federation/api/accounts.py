"""A user's tokens and groups, and an admin's list of users."""

from typing import Annotated

import msgspec

from accession.errors import Conflict
from accession.holdings.rights import require_admin
from federation.accounts import Account, groups, registration, tokens
from federation.accounts.groups import Group
from federation.accounts.tokens import NewToken, Token
from federation.api.routing import Call, Input, Routes
from federation.api.sessions import Email
from federation.requests import token_of

route = Routes("accounts")


class TokenRequest(Input):
    name: Annotated[str, msgspec.Meta(min_length=1, max_length=tokens.MAX_NAME_CHARACTERS)]
    days: Annotated[float, msgspec.Meta(gt=0, le=tokens.MAX_DAYS)] = tokens.DEFAULT_DAYS


class GroupRequest(Input):
    name: Annotated[str, msgspec.Meta(pattern=f"^{groups.NAME}$")]


class Role(Input):
    manager: bool = False


class UserRequest(Input):
    email: Email
    admin: bool = False


class UserChange(Input):
    admin: bool | None = None
    disabled: bool | None = None
    unlink: Annotated[bool, msgspec.Meta(description="Forget who they are at the providers")] = False


@route("GET /api/tokens", "The caller's tokens and sessions", signed_in=True)
def list_tokens(call: Call) -> list[Token]:
    with call.node.holdings.read() as view:
        return tokens.list_tokens(view, call.account.userid)


@route("POST /api/tokens", "Make a named token", signed_in=True, status=201, errors=[409])
def add_token(call: Call, body: TokenRequest) -> NewToken:
    """It is shown only now. One that is made with a named token ends no later than that."""
    with call.node.holdings.write() as tx:
        days = min(body.days, tokens.days_allowed(tx, token_of(call.request) or ""))
        return tokens.issue_token(tx, call.account.userid, body.name, days)


@route("DELETE /api/tokens/{id}", "Revoke a token or a session", signed_in=True)
def revoke_token(call: Call, id: str) -> None:
    with call.node.holdings.write() as tx:
        tokens.revoke_token(tx, call.account.userid, id)


@route("GET /api/groups", "The caller's groups; for an admin, all", signed_in=True)
def list_groups(call: Call) -> list[Group]:
    with call.node.holdings.read() as view:
        return groups.list_groups(view, call.account)


@route("POST /api/groups", "Make a group, managed by the caller", signed_in=True, status=201, errors=[409])
def add_group(call: Call, body: GroupRequest) -> Group:
    with call.node.accounts.writing() as tx:
        return groups.create_group(call.node.accounts, tx, call.account, body.name)


@route("GET /api/groups/{name}", "A group with its members", signed_in=True, errors=[403])
def get_group(call: Call, name: str) -> Group:
    with call.node.holdings.read() as view:
        return groups.find_group(view, call.account, name)


@route("DELETE /api/groups/{name}", "Remove a group", signed_in=True)
def remove_group(call: Call, name: str) -> None:
    with call.node.accounts.writing() as tx:
        groups.remove_group(call.node.accounts, tx, call.account, name)


@route(
    "PUT /api/groups/{name}/members/{email}",
    "Add a member, or change their role",
    signed_in=True,
    errors=[409],
)
def set_member(call: Call, name: str, email: str, body: Role) -> Group:
    with call.node.accounts.writing() as tx:
        return groups.set_member(call.node.accounts, tx, call.account, name, email, manager=body.manager)


@route("DELETE /api/groups/{name}/members/{email}", "Remove a member, or leave", signed_in=True, errors=[409])
def remove_member(call: Call, name: str, email: str) -> None:
    with call.node.accounts.writing() as tx:
        groups.remove_member(call.node.accounts, tx, call.account, name, email)


@route("GET /api/users", "All accounts, for admins", signed_in=True, errors=[403])
def list_users(call: Call) -> list[Account]:
    require_admin(call.client, "manage users")
    return call.node.accounts.all()


@route(
    "POST /api/users",
    "Make an account and mail its invitation, for admins",
    signed_in=True,
    status=201,
    errors=[409],
)
def add_user(call: Call, body: UserRequest) -> Account:
    require_admin(call.client, "manage users")
    with call.node.accounts.writing() as tx:
        return registration.invite(
            call.node, tx, call.node.accounts.add_in(tx, call.account, body.email, admin=body.admin)
        )


@route("PATCH /api/users/{email}", "Change an account, for admins", signed_in=True, errors=[409])
def change_user(call: Call, email: str, body: UserChange) -> Account:
    require_admin(call.client, "manage users")
    if email.strip().lower() == call.account.email and (body.admin is False or body.disabled):
        raise Conflict("you would lock yourself out", "another admin or the operator can do this")
    return call.node.accounts.change(
        call.account, email, admin=body.admin, disabled=body.disabled, unlink=body.unlink
    )
