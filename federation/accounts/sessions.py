"""Signing in: from a password, the directory's word or a provider's, to a token that expires."""

import unicodedata
from dataclasses import dataclass

from accession.errors import Forbidden, NotFound, Unauthenticated
from catalog import Writing
from federation.accounts import passwords
from federation.accounts.attempts import Attempt, Limit, check_limits, count_attempt
from federation.accounts.providers import Person, ProviderError, admit
from federation.accounts.tokens import end_other_sessions, issue_token
from federation.accounts.users import Account, find_by_email
from federation.node import Node
from federation.settings import tls_context

# The tight limit is on the pair, so that a stranger cannot lock somebody out from one place.
PER_NAME_AND_PLACE = Limit("failed sign-ins under this name from your network address", 10, 900)
PER_NAME = Limit("failed sign-ins under this name", 100, 900)
PER_PLACE = Limit("failed sign-ins from your network address", 100, 900)

_WRONG = "the name or the password is wrong"


@dataclass(frozen=True, slots=True)
class Session:
    token: str
    expires: str
    account: Account


def sign_in_with_password(node: Node, email: str, password: str, place: str) -> Session:
    """`place` is the caller's network address."""
    attempt = _count(node, email, place)
    with node.holdings.read() as view:
        account = find_by_email(view, email)
        hashed = passwords.load_hash(view, account.userid) if account else None
    if not passwords.matches(password, hashed) or account is None:
        raise Unauthenticated(_WRONG)
    with node.holdings.write() as tx:
        if passwords.load_hash(tx, account.userid) != hashed:  # it was reset while this one was checked
            raise Unauthenticated(_WRONG)
        return _open(node, tx, attempt, find_by_email(tx, email) or account, "password")


def sign_in_with_ldap(node: Node, name: str, password: str, place: str) -> Session:
    if (settings := node.settings.ldap) is None:
        raise NotFound("this node has no sign-in by LDAP")
    from federation.accounts import ldap

    attempt = _count(node, name, place)
    try:
        person = ldap.authenticate(
            settings, tls_context(node.folder, settings.ca_file), name.strip(), password
        )
    except ProviderError:
        with node.holdings.write() as tx:  # an outage must not leave people locked out
            attempt.forgive(tx)
        raise
    if person is None:
        raise Unauthenticated(_WRONG)
    return sign_in_as(node, person, attempt)


def sign_in_as(node: Node, person: Person, attempt: Attempt) -> Session:
    with node.accounts.writing() as tx:
        account = admit(node.accounts, tx, person, node.settings.accounts.provider_group_days)
        return _open(node, tx, attempt, account, person.provider)


def change_password(node: Node, account: Account, token: str, current: str, new: str, place: str) -> None:
    """It ends every session but the one of `token`."""
    attempt = _count(node, account.email or "", place)
    with node.holdings.read() as view:
        hashed = passwords.load_hash(view, account.userid)
    if not passwords.matches(current, hashed):
        raise Forbidden("the current password is wrong", "if you have none, ask for a link by mail")
    new_hash = passwords.hash_password(new)
    with node.holdings.write() as tx:
        if passwords.load_hash(tx, account.userid) != hashed:  # or the old password would undo a reset
            raise Forbidden("the password has just been changed")
        attempt.forgive(tx)
        passwords.save_hash(tx, account.userid, new_hash)
        end_other_sessions(tx, account.userid, token)


def resume(node: Node, session: Session, name: str, place: str) -> Account:
    """For a password that is remembered. Past a limit it fails too, or guesses could go on unchecked."""
    check_limits(node.holdings, _subjects(name, place))
    return node.accounts.by_token(session.token)


def _count(node: Node, name: str, place: str) -> Attempt:
    return count_attempt(node.holdings, _subjects(name, place))


def _subjects(name: str, place: str) -> dict[Limit, str]:
    # A directory takes many spellings for one name, and they must share one count.
    name = "".join(filter(str.isalnum, unicodedata.normalize("NFKC", name).casefold()))
    return {PER_NAME_AND_PLACE: f"{name} {place}", PER_NAME: name, PER_PLACE: place}


def _open(node: Node, tx: Writing, attempt: Attempt, account: Account, method: str) -> Session:
    if account.disabled:
        raise Forbidden("this account is disabled", "the node's operator can enable it")
    attempt.forgive(tx)
    days = node.settings.accounts.session_days
    issued = issue_token(tx, account.userid, f"sign-in by {method}", days, session=True)
    return Session(issued.token, issued.expires, account)
