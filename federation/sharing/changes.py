"""The repository's changes of access, with users named by their addresses."""

from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any

from accession.errors import Conflict, Invalid, require_account
from accession.holdings import model
from accession.holdings.records import Record
from accession.holdings.rights import Right
from accession.sharing import Terms
from accession.state import Access
from catalog import Client
from federation.node import Node
from federation.retrievals.staging import clean_up
from federation.sharing.requests import pass_on_requests
from harvest.foreign.rework import forget_original

LISTED = 1_000


@dataclass(frozen=True, slots=True)
class OwnRecord:
    name: str
    title: str | None
    latest: str
    state: str
    access: Access
    number: int  # pass the last one as `before` for the next page


def terms(node: Node, client: Client, id: str) -> Terms:
    return _with_addresses(node, node.repository.terms(client, id))


def set_access(node: Node, client: Client, id: str, access: Access | None, embargo: datetime | None) -> Terms:
    return _with_addresses(node, node.repository.set_access(client, id, access, embargo))


def set_grant(node: Node, client: Client, id: str, who: str, right: Right | None) -> Terms:
    held = node.repository.terms(client, id).grants  # first, so that strangers cannot probe for accounts
    name = who if right is None and who in held else node.accounts.acl_name(who)  # a group may be gone
    return _with_addresses(node, node.repository.grant(client, id, name, right))


def hand_over(node: Node, client: Client, id: str, email: str) -> Terms:
    record = node.repository.find_own(client, id, "hand over")
    account = node.accounts.by_email(email)
    if account.disabled:
        raise Conflict(f"the account of {account.email} is disabled")
    handed = node.repository.hand_over(client, id, node.accounts.client(account).id or "")
    if handed.owner != record.state.owner:
        pass_on_requests(node, record.identifier)
    return _with_addresses(node, handed)


def redact(node: Node, client: Client, id: str) -> Record:
    """When it returns, the content is gone from the dump's folder too."""
    record = node.repository.redact(client, id, forget_original)
    erase_redacted_copies(node)
    try:
        node.publisher.publish()
    except Invalid as error:
        message = f"{record.version.name} is erased, but not yet from the dump: {error.message}"
        raise Invalid(message, f"{error.hint}; then run `sheaf publish`") from None
    return record


def erase_redacted_copies(node: Node) -> None:
    """Those fetched for readers, and those in drafts. A server's chores do the same."""
    clean_up(node)
    node.blobs.erase_redacted()
    node.depot.sweep()


def redaction_document(node: Node, record: Record) -> dict[str, Any]:
    """`pending_stores` were down, and still hold the ADO. The sweep erases it when they are back."""
    with node.holdings.read() as view:
        query = "SELECT DISTINCT store FROM intent WHERE name = ? ORDER BY store"
        pending = [store for (store,) in view.sql.rows(query, [record.version.name])]
    return record.to_json() | {"pending_stores": pending}


def own_records(node: Node, client: Client, before: int = 2**62) -> list[OwnRecord]:
    """Up to 1,000 of the client's deposits, the newest first."""
    columns = "identifier,title,latest,state,access,number@sort(number::desc::)"
    with node.holdings.read(client) as view:
        query = f"attribute/{model.RECORD}/owner=?&number::lt::?/{columns}"
        rows = view.select(query, require_account(client), before, limit=LISTED)
    return [
        OwnRecord(
            it["identifier"], it["title"], it["latest"], it["state"], Access(it["access"]), it["number"]
        )
        for it in rows
    ]


def address_of(node: Node, name: str) -> str:
    """A user's address. Any other entry of an access list stays as it is."""
    account = node.accounts.by_client_id(name)
    return (account and account.email) or name


def _with_addresses(node: Node, held: Terms) -> Terms:
    grants = {address_of(node, who): right for who, right in held.grants.items()}
    return replace(held, owner=held.owner and address_of(node, held.owner), grants=grants)
