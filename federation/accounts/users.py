"""Accounts, and the names by which access lists know them and their groups."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import groupby

from accession.errors import Conflict, Invalid, NotFound, Unauthenticated
from accession.holdings.model import ADMINS
from accession.names import owner_id, userid
from accession.plain_tables import take_numbers
from accession.rules.enforcer import Enforcer
from accession.rules.subjects import Subject
from catalog import Catalog, Client, Reading, Writing
from federation.accounts.tokens import DEFAULT_DAYS, issue_token, revoke_all
from federation.mail.letters import checked_address
from federation.mail.links import digest

GROUP_PREFIX = "group:"
PROVIDER_PREFIXES = ("ldap:", "oidc:")


@dataclass(frozen=True, slots=True)
class Account:
    userid: str
    email: str | None
    admin: bool
    disabled: bool = False
    groups: tuple[str, ...] = ()  # as access lists name them


OPERATOR = Account(userid(0), None, True)


class Accounts:
    rules: Enforcer  # set by the node, whose repository needs the accounts first

    def __init__(self, catalog: Catalog, repository: str) -> None:
        self._catalog = catalog
        self._repository = repository

    def add(self, email: str, *, admin: bool = False, days: float = DEFAULT_DAYS) -> tuple[Account, str]:
        """The account, and its first token, which is never shown again."""
        with self.writing() as tx:
            account = self.add_in(tx, OPERATOR, email, admin=admin)
            return account, issue_token(tx, account.userid, "first token", days).token

    def add_in(self, tx: Writing, actor: Account | None, email: str, *, admin: bool = False) -> Account:
        """Without an actor, it is the person's own doing."""
        email = checked_address(email)
        if find_by_email(tx, email):
            raise Conflict(f"{email} already has an account", "`sheaf user token` gives it a new token")
        with self.changing(tx, actor, email, kind="add", email=email, admin=admin):
            account = Account(userid(*take_numbers(tx, "user", 1)), email, admin)
            row = [account.userid, email, int(admin)]
            tx.sql.execute("INSERT INTO account (userid, email, admin) VALUES (?, ?, ?)", row)
        return account

    @contextmanager
    def writing(self) -> Iterator[Writing]:
        """The transaction in which `changing` may be used."""
        with self.rules.operation(), self._catalog.write() as tx:
            yield tx

    @contextmanager
    def changing(self, tx: Writing, actor: Account | None, about: str, /, **change: object) -> Iterator[None]:
        """The enforcement point around every change of a user or a group."""
        client = self.client(actor) if actor else Client.ANONYMOUS
        ticket = self.rules.check("user", client, Subject(about=about), change, view=tx)
        yield
        self.rules.record(tx, ticket)

    def change(
        self,
        actor: Account,
        email: str,
        *,
        admin: bool | None = None,
        disabled: bool | None = None,
        unlink: bool = False,
    ) -> Account:
        email = checked_address(email)
        change = {"kind": "change", "email": email, "admin": admin, "disabled": disabled}
        with self.writing() as tx, self.changing(tx, actor, email, **change):
            user = require_by_email(tx, email).userid
            for column, value in (("admin", admin), ("disabled", disabled)):
                if value is not None:
                    tx.sql.execute(f"UPDATE account SET {column} = ? WHERE userid = ?", [int(value), user])
            if disabled:
                revoke_all(tx, user)
            if unlink:
                tx.sql.execute("DELETE FROM provider_identity WHERE userid = ?", [user])
                tx.sql.execute("DELETE FROM membership WHERE userid = ? AND expires IS NOT NULL", [user])
            return require_by_email(tx, email)

    def replace_tokens(self, account: Account, days: float = DEFAULT_DAYS) -> str:
        with self._catalog.write() as tx:
            revoke_all(tx, account.userid)
            return issue_token(tx, account.userid, "from the operator", days).token

    def all(self) -> list[Account]:
        with self._catalog.read() as view:
            return select_accounts(view, "1 = 1")

    def by_email(self, email: str) -> Account:
        with self._catalog.read() as view:
            return require_by_email(view, email)

    def by_token(self, token: str) -> Account:
        """One indexed query and no cache, so that every process sees a revocation at once."""
        condition = "disabled = 0 AND a.userid = (SELECT userid FROM token WHERE hash = ? AND expires > ?)"
        with self._catalog.read() as view:
            found = select_accounts(view, condition, digest(token), time.time())
        if not found:
            raise Unauthenticated(
                "the token is not valid at this node", "it may have expired or been revoked"
            )
        return found[0]

    def by_client_id(self, id: str | None) -> Account | None:
        """None for the user of another node."""
        repository, _, user = (id or "").rpartition("_")
        if repository != self._repository:
            return None
        if user == OPERATOR.userid:
            return OPERATOR
        with self._catalog.read() as view:
            return next(iter(select_accounts(view, "a.userid = ?", user)), None)

    def client(self, account: Account) -> Client:
        attributes = frozenset([*account.groups, ADMINS] if account.admin else account.groups)
        return Client(owner_id(self._repository, account.userid), attributes, email=account.email)

    def client_of(self, id: str) -> Client:
        account = self.by_client_id(id)
        return self.client(account) if account else Client(id)

    def acl_name(self, who: str) -> str:
        """What an access list calls an address, a client id, a group, or a provider's group."""
        who = who.strip()
        if who.startswith(PROVIDER_PREFIXES):
            prefix, _, name = who.partition(":")
            if attribute := provider_attribute(prefix, name):
                return attribute
            raise Invalid(f"{who[:200]!r} cannot be the name of a provider's group")
        if "@" in who:
            return owner_id(self._repository, self.by_email(who).userid)
        if self.by_client_id(who):
            return who
        name = who.lower().removeprefix(GROUP_PREFIX)
        with self._catalog.read() as view:
            # A grant to a name that is still free would go to whoever takes it.
            if GROUP_PREFIX + name == ADMINS or group_exists(view, name):
                return GROUP_PREFIX + name
        raise NotFound(f"{who[:200]!r} is neither a user nor a group", "name a user by their mail address")

    def holders(self, acl_name: str) -> list[Account]:
        """The enabled accounts that an entry of an access list stands for."""
        if ":" not in acl_name:
            return [it for it in [self.by_client_id(acl_name)] if it and it.email and not it.disabled]
        with self._catalog.read() as view:
            if acl_name == ADMINS:
                return list_admins(view)
            members = "disabled = 0 AND a.userid IN (SELECT userid FROM membership WHERE attribute = ?)"
            return [it for it in select_accounts(view, members, acl_name) if acl_name in it.groups]


def find_by_email(view: Reading, email: str) -> Account | None:
    return next(iter(select_accounts(view, "email = ?", email.strip().lower())), None)


def require_by_email(view: Reading, email: str) -> Account:
    if account := find_by_email(view, email := checked_address(email)):
        return account
    raise NotFound(f"{email} has no account", "`sheaf user add` makes one")


def list_admins(view: Reading) -> list[Account]:
    return select_accounts(view, "admin = 1 AND disabled = 0")


def group_exists(view: Reading, name: str) -> bool:
    return bool(view.sql.rows("SELECT 1 FROM user_group WHERE name = ? AND removed = 0", [name]))


def provider_attribute(provider: str, name: str) -> str | None:
    """A provider's groups have a prefix of their own, so no group that a user makes can pose as one."""
    name = name.strip()
    if not name or len(name) > 256 or not name.isprintable():
        return None
    return f"{provider}:{name.lower() if provider == 'ldap' else name}"  # LDAP ignores case


def select_accounts(view: Reading, condition: str, *values: object) -> list[Account]:
    rows = view.sql.rows(
        "SELECT a.userid, email, admin, disabled, attribute FROM account a LEFT JOIN membership m"
        f" ON m.userid = a.userid AND (m.expires IS NULL OR m.expires > ?) WHERE {condition}"
        " ORDER BY a.userid, attribute",
        [time.time(), *values],
    )
    return [
        Account(user, email, bool(admin), bool(disabled), tuple(row[4] for row in group if row[4]))
        for (user, email, admin, disabled), group in groupby(rows, key=lambda row: row[:4])
    ]
