"""Groups that users make and manage. Access lists name one as `group:NAME`."""

import re
from dataclasses import dataclass

from accession.errors import Conflict, Forbidden, Invalid, NotFound
from accession.holdings.model import ADMINS
from catalog import Reading, Writing
from federation.accounts.users import GROUP_PREFIX, Account, Accounts, group_exists, require_by_email

NAME = "[a-z0-9][a-z0-9.-]{0,63}"  # no underscore, which client ids have
MAX_GROUPS_FOUNDED = 100
MAX_MEMBERS = 10_000


@dataclass(frozen=True, slots=True)
class Member:
    email: str
    manager: bool


@dataclass(frozen=True, slots=True)
class Group:
    name: str
    attribute: str
    members: list[Member]


def create_group(accounts: Accounts, tx: Writing, actor: Account, name: str) -> Group:
    if not re.fullmatch(NAME, name):
        raise Invalid(
            f"{name[:200]!r} cannot name a group", "use up to 64 small letters, digits, dots and hyphens"
        )
    ((founded,),) = tx.sql.rows("SELECT count(*) FROM user_group WHERE founder = ?", [actor.userid])
    if founded >= MAX_GROUPS_FOUNDED and not actor.admin:
        raise Conflict(f"a user can make {MAX_GROUPS_FOUNDED} groups", "an admin can make more")
    insert = "INSERT INTO user_group (name, founder) VALUES (?, ?) ON CONFLICT DO NOTHING"
    if GROUP_PREFIX + name == ADMINS or not tx.sql.execute(insert, [name, actor.userid]):
        raise Conflict(
            f"the name {name} is taken", "that of a removed group stays taken, as grants may name it"
        )
    with accounts.changing(tx, actor, GROUP_PREFIX + name, kind="add-group", group=name):
        if actor.email:
            _save_member(tx, name, actor, manager=True)
    return _load(tx, name)


def reserve_names(tx: Writing, acl_names: list[str]) -> None:
    """Of groups that grants name but a restore has lost, so that no new group gets their rights."""
    names = [
        [it.removeprefix(GROUP_PREFIX)] for it in acl_names if it.startswith(GROUP_PREFIX) and it != ADMINS
    ]
    tx.sql.many("INSERT INTO user_group VALUES (?, '', 1) ON CONFLICT DO NOTHING", names)


def list_groups(view: Reading, actor: Account) -> list[Group]:
    """The actor's own, and for an admin all."""
    rows = view.sql.rows("SELECT name FROM user_group WHERE removed = 0 ORDER BY name")
    return [_load(view, name) for (name,) in rows if actor.admin or GROUP_PREFIX + name in actor.groups]


def find_group(view: Reading, actor: Account, name: str) -> Group:
    if not group_exists(view, name):
        raise NotFound(f"there is no group named {name[:200]!r}")
    group = _load(view, name)
    if not actor.admin and all(it.email != actor.email for it in group.members):
        raise Forbidden(f"you are not a member of {name}")
    return group


def set_member(
    accounts: Accounts, tx: Writing, actor: Account, name: str, email: str, *, manager: bool
) -> Group:
    group = _managed(tx, actor, name)
    account = require_by_email(tx, email)
    if sum(it.email != account.email for it in group.members) >= MAX_MEMBERS:
        raise Conflict(f"a group can have {MAX_MEMBERS:,} members")
    with accounts.changing(tx, actor, group.attribute, kind="admit", group=name, email=account.email):
        _save_member(tx, name, account, manager=manager)
    return _still_managed(tx, actor, group)


def remove_member(accounts: Accounts, tx: Writing, actor: Account, name: str, email: str) -> None:
    """Anybody may leave."""
    group = (find_group if email.strip().lower() == actor.email else _managed)(tx, actor, name)
    row = [require_by_email(tx, email).userid, group.attribute]
    with accounts.changing(
        tx, actor, group.attribute, kind="dismiss", group=name, email=email.strip().lower()
    ):
        if not tx.sql.execute("DELETE FROM membership WHERE userid = ? AND attribute = ?", row):
            raise NotFound(f"{email} is not a member of {name}")
    _still_managed(tx, actor, group)


def remove_group(accounts: Accounts, tx: Writing, actor: Account, name: str) -> None:
    attribute = _managed(tx, actor, name).attribute
    with accounts.changing(tx, actor, attribute, kind="remove-group", group=name):
        tx.sql.execute("DELETE FROM membership WHERE attribute = ?", [attribute])
        tx.sql.execute("UPDATE user_group SET removed = 1 WHERE name = ?", [name])


def _managed(view: Reading, actor: Account, name: str) -> Group:
    group = find_group(view, actor, name)
    if not actor.admin and Member(actor.email or "", manager=True) not in group.members:
        raise Forbidden(f"only a manager of {name} or an admin may change it")
    return group


def _still_managed(view: Reading, actor: Account, before: Group) -> Group:
    group = _load(view, before.name)
    had, has = (any(member.manager for member in it.members) for it in (before, group))
    if had and not has and not actor.admin:
        raise Conflict(f"{group.name} would have no manager", "name another first, or remove the group")
    return group


def _save_member(tx: Writing, name: str, account: Account, *, manager: bool) -> None:
    tx.sql.execute(
        "INSERT INTO membership (userid, attribute, manager) VALUES (?, ?, ?)"
        " ON CONFLICT (userid, attribute) DO UPDATE SET manager = excluded.manager",
        [account.userid, GROUP_PREFIX + name, int(manager)],
    )


def _load(view: Reading, name: str) -> Group:
    query = (
        "SELECT email, manager FROM membership JOIN account USING (userid) WHERE attribute = ? ORDER BY email"
    )
    members = [Member(email, bool(manager)) for email, manager in view.sql.rows(query, [GROUP_PREFIX + name])]
    return Group(name, GROUP_PREFIX + name, members)
