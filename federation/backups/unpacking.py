"""Puts the ADOs of a backup back. It only reads the stores outside the new node, which may be ahead of it."""

from collections.abc import Iterable
from contextlib import suppress
from itertools import islice

from accession import intents
from accession.names import parse_name
from accession.payload import PayloadFile
from accession.stores.base import Store, StoreUnreachable, verified
from accession.stores.checks import state_found
from accession.stores.replicas import Replica, ReplicaState, note_replicas, replicas_of, set_state
from accession.stores.settings import ARCHIVE
from accession.stores.shelf import ado_key, waiting_key
from catalog import Writing
from federation.backups.packing import Progress
from federation.node import Node

_AT_ONCE = 500
# What an operation had begun at the time of the backup, it may since have finished. Only a redaction,
# which is for good, and an acceptance, which writes the same bytes, are safe to carry out in a shared store.
_STALE_INTENTS = (
    "DELETE FROM intent WHERE NOT EXISTS (SELECT 1 FROM replica r"
    " WHERE accession = name AND r.store = intent.store AND state IN ('redacted', 'accepted'))"
)


def forget_operations(tx: Writing) -> None:
    tx.sql.execute("DELETE FROM counter WHERE name LIKE 'cluster%'")  # the folders that shared the database
    tx.sql.execute("DELETE FROM parked")  # their files, which they may still use
    tx.sql.execute("DELETE FROM upload WHERE outcome IS NULL")
    tx.sql.execute(_STALE_INTENTS)
    for holder in intents.holders(tx):
        intents.abandon(tx, holder)


def reachable_stores(node: Node) -> dict[str, Store]:
    """Those besides `archive` that show their mark."""
    found = {}
    for name, store in node.repository.archive.shelf.stores.items():
        with suppress(StoreUnreachable):
            if name != ARCHIVE:
                store.check_mark()
                found[name] = store
    return found


def place_ados(node: Node, members: Iterable[PayloadFile], progress: Progress) -> int:
    """An ADO goes to `archive` if it was there, or if no other store has it whole. Gives how many did."""
    archive, others, count = node.repository.archive.shelf.named(ARCHIVE), reachable_stores(node), 0
    archive.put_mark()
    ados = (it for it in members if it.path.endswith(".tar"))
    while batch := {it.path.rpartition("/")[2].removesuffix(".tar"): it for it in islice(ados, _AT_ONCE)}:
        with node.holdings.read() as view:
            listed = [held for accession in batch if (held := replicas_of(view, accession))]
        placed, findings = [], []
        for replicas in listed:
            first = replicas[0]
            found = [(it, _look(others[it.store], it)) for it in replicas if it.store in others]
            findings += [(it, state) for it, state in found if it.is_archived and state is not it.state]
            if any(it.store == ARCHIVE for it in replicas) or ReplicaState.GOOD not in dict(found).values():
                chunks = verified(batch[first.accession].chunks(), first.fixity, f"{first.accession}.tar")
                archive.put(_key(archive, first), chunks, first.size)
                placed.append(first)
            progress(first.size)
        with node.holdings.write() as tx:
            for replica, state in findings:
                set_state(tx, replica, state)
            for replica in placed:
                _note_in_archive(tx, replica)
        count += len(placed)
    with node.holdings.write() as tx:
        for rows in tx.sql.batches("SELECT accession FROM replica WHERE store = ?", [ARCHIVE]):
            intents.leave_to_sweep(tx, ARCHIVE, {parse_name(name).persistent for (name,) in rows})
    return count


def open_empty_archive(node: Node, *, has_copy: bool) -> bool:
    """For a backup without ADOs. If it should hold some and no copy will fill it, it stays unreachable."""
    with node.holdings.read() as view:
        in_use = view.sql.rows(
            "SELECT 1 FROM replica WHERE store = ? AND state <> 'redacted' LIMIT 1", [ARCHIVE]
        )
    if in_use and not has_copy:
        return False
    place_ados(node, [], lambda _: None)
    return True


def _key(store: Store, replica: Replica) -> str:
    return ado_key(replica.accession) if replica.is_archived else waiting_key(store, replica.accession)


def _look(store: Store, replica: Replica) -> ReplicaState:
    return state_found(store, _key(store, replica), replica.fixity)


def _note_in_archive(tx: Writing, like: Replica) -> None:
    if (
        not like.is_archived
    ):  # its other store may hold it as accepted by now, and a verdict must not reach that
        tx.sql.execute("DELETE FROM replica WHERE accession = ?", [like.accession])
        tx.sql.execute("DELETE FROM intent WHERE name = ?", [like.accession])
    state = ReplicaState.GOOD if like.is_archived else like.state
    note_replicas(tx, ARCHIVE, {like.accession: like.fixity}, state)
    if state is ReplicaState.ACCEPTED:
        intents.leave_to_sweep(tx, ARCHIVE, [like.accession])
