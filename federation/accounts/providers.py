"""What OpenID Connect and LDAP share: from a person that a provider vouches for to an account."""

import time
from collections.abc import Sequence
from dataclasses import dataclass

from accession.errors import Conflict, Forbidden, SheafError
from catalog import Writing
from catalog.extras import install_hint, is_installed
from federation.accounts.tokens import DAY
from federation.accounts.users import Account, Accounts, find_by_email, provider_attribute, select_accounts


class ProviderError(SheafError):
    """The provider is down or wrongly set up. It says nothing about the person."""

    code = "provider-failed"
    status = 502


@dataclass(frozen=True, slots=True)
class Person:
    provider: str  # "ldap" or "oidc"
    subject: str  # the provider's lasting name for them
    email: str | None  # only if the provider vouches for it
    groups: Sequence[str]


def require_extra(provider: str) -> None:
    if not is_installed(provider):
        raise SheafError(f"the settings have [{provider}], which needs an extra", install_hint(provider))


def admit(accounts: Accounts, tx: Writing, person: Person, group_days: float) -> Account:
    """The person's account, made on their first visit, with the provider's groups as they are now."""
    known = "a.userid = (SELECT userid FROM provider_identity WHERE provider = ? AND subject = ?)"
    (account,) = select_accounts(tx, known, person.provider, person.subject) or [_link(accounts, tx, person)]
    attributes = {it for name in person.groups if (it := provider_attribute(person.provider, name))}
    tx.sql.execute(
        "DELETE FROM membership WHERE userid = ? AND attribute LIKE ?",
        [account.userid, f"{person.provider}:%"],
    )
    # They lapse, or a named token would keep them long after the person has left.
    rows = [(account.userid, it, time.time() + group_days * DAY) for it in attributes]
    tx.sql.many("INSERT INTO membership (userid, attribute, expires) VALUES (?, ?, ?)", rows)
    return select_accounts(tx, "a.userid = ?", account.userid)[0]


def _link(accounts: Accounts, tx: Writing, person: Person) -> Account:
    if not person.email:
        raise Forbidden("the provider gave no confirmed mail address for you", "an account here needs one")
    account = find_by_email(tx, person.email) or accounts.add_in(tx, None, person.email)
    row = [person.provider, person.subject, account.userid]
    if not tx.sql.execute("INSERT INTO provider_identity VALUES (?, ?, ?) ON CONFLICT DO NOTHING", row):
        raise Conflict(
            f"the account of {account.email} belongs to another person at the provider",
            "the operator can free it with `sheaf user set --unlink`",
        )
    return account
