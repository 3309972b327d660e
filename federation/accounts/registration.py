"""Registration and password reset. Both mail a link at which the address's owner chooses a password.

No account exists before its address is confirmed, and no answer tells whether an address has one.
"""

from accession.errors import Forbidden
from catalog import Writing
from federation.accounts import passwords
from federation.accounts.attempts import Limit, count_attempt
from federation.accounts.users import Account, find_by_email
from federation.mail import Letter, Link, Part, queue_mail
from federation.mail.letters import checked_address
from federation.mail.links import issue_link, link_subject, use_link
from federation.node import Node

PER_RECIPIENT = Limit("letters asked for to this address", 3, 3_600)
PER_PLACE = Limit("letters asked for from your network address", 30, 3_600)
REGISTRATION_HOURS = 24
RESET_HOURS = 2
INVITATION_HOURS = 168

_IGNORE = "If you ignore it, nothing changes."


def register(node: Node, email: str, place: str) -> None:
    _require_admitted(node, email := checked_address(email))
    count_attempt(node.holdings, {PER_RECIPIENT: email, PER_PLACE: place})
    with node.holdings.write() as tx:
        if (account := find_by_email(tx, email)) is None:
            opening = f"Somebody asked for an account at {node.settings.name} with this address."
            _mail_link(node, tx, email, "Confirm your address", opening, REGISTRATION_HOURS)
        elif not account.disabled:
            opening = "Somebody tried to register with this address, which has an account already."
            _mail_link(node, tx, email, "You have an account", opening, RESET_HOURS)


def ask_for_reset(node: Node, email: str, place: str) -> None:
    count_attempt(node.holdings, {PER_RECIPIENT: (email := checked_address(email)), PER_PLACE: place})
    with node.holdings.write() as tx:
        if (account := find_by_email(tx, email)) and not account.disabled:
            opening = f"Somebody asked for a new password for your account at {node.settings.name}."
            _mail_link(node, tx, email, "Choose a new password", opening, RESET_HOURS)


def invite(node: Node, tx: Writing, account: Account) -> Account:
    opening = f"You have an account at {node.settings.name}, and are invited to choose its password."
    _mail_link(node, tx, account.email or "", "Choose your password", opening, INVITATION_HOURS)
    return account


def address_of_link(node: Node, secret: str) -> str:
    with node.holdings.read() as view:
        return link_subject(view, passwords.LINK_PURPOSE, secret)


def choose_password(node: Node, secret: str, password: str) -> Account:
    address_of_link(node, secret)  # a wrong link must not cost a hash
    hashed = passwords.hash_password(password)
    with node.accounts.writing() as tx:
        email = use_link(tx, passwords.LINK_PURPOSE, secret)
        if (account := find_by_email(tx, email)) is None:
            _require_admitted(node, email)
            account = node.accounts.add_in(tx, None, email)
        passwords.reset_hash(tx, account.userid, hashed)
    return account


def _require_admitted(node: Node, email: str) -> None:
    settings = node.settings.accounts
    if not settings.admits(email):
        whom = f"addresses at {', '.join(settings.domains)}" if settings.registration == "open" else "nobody"
        raise Forbidden(
            f"registration at this node is open to {whom}", "its operator can make you an account"
        )


def _mail_link(node: Node, tx: Writing, email: str, subject: str, opening: str, hours: int) -> None:
    url = f"{node.settings.url}/password/{issue_link(tx, passwords.LINK_PURPOSE, email, hours * 3_600)}"
    parts: list[Part] = [
        opening,
        Link("Choose a password", url),
        f"The link works once, for {hours} hours. {_IGNORE}",
    ]
    queue_mail(tx, Letter(email, subject, parts))
