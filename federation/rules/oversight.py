"""What operators and admins can ask about the rules and the audit trail."""

from dataclasses import dataclass
from datetime import datetime

import msgspec

from accession import audit
from accession.holdings.rights import require_admin
from accession.rules import tasks
from accession.rules.assessment import Assessment, assess
from accession.state import time_at
from catalog import Client
from federation.node import Node
from federation.sharing.changes import address_of


@dataclass(frozen=True, slots=True)
class WaitingTask:
    action: str
    subject: str
    due: datetime
    attempts: int
    error: str | None


@dataclass(frozen=True, slots=True)
class RulesStatus:
    version: str  # empty if there are no rules
    file_in_force: bool  # else it has faults
    actions: dict[str, list[str]]  # the alternatives of each, in order
    policies: list[str]
    tasks: list[WaitingTask]


def rules_status(node: Node, client: Client) -> RulesStatus:
    require_admin(client, "see the rules and the audit trail")
    in_force = node.repository.rules.in_force
    in_force.follow_file()
    book = in_force.book()
    with node.holdings.read() as view:
        waiting = [
            WaitingTask(
                it.action,
                it.record or it.collection,
                time_at(due),
                it.attempts,
                it.error,
            )
            for due, it in tasks.waiting(view)
        ]
    actions = {action: [it.name for it in rules] for action, rules in book.actions.items()}
    return RulesStatus(
        book.version, in_force.fault is None, actions, [it.name for it in book.policies], waiting
    )


def audit_entries(
    node: Node, client: Client, query: audit.AuditQuery, limit: int = audit.MAX_LISTED
) -> list[audit.Entry]:
    """Actors are asked for and shown by their addresses."""
    require_admin(client, "see the rules and the audit trail")
    if query.actor and "@" in query.actor:
        query = msgspec.structs.replace(query, actor=node.accounts.acl_name(query.actor))
    with node.holdings.read() as view:
        entries = audit.select_entries(view, query, limit)
    addresses = {actor: address_of(node, actor) for actor in {it.actor for it in entries}}
    return [msgspec.structs.replace(it, actor=addresses[it.actor]) for it in entries]


def assessment(node: Node, client: Client, since: datetime | None) -> Assessment:
    require_admin(client, "see the rules and the audit trail")
    return assess(node.repository, since)
