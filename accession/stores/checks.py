"""Reads replicas whole, and notes in the catalog what was found."""

import time
from collections.abc import Sequence

from accession.bag import Fixity
from accession.errors import Damaged
from accession.events import Event, EventKind, record_events
from accession.stores.base import Absent, Pace, Store
from accession.stores.replicas import Replica, ReplicaState, set_state
from catalog import Writing

Finding = tuple[Replica, ReplicaState]


def state_found(store: Store, key: str, fixity: Fixity, pace: Pace | None = None) -> ReplicaState:
    """Raises StoreUnreachable rather than take a store that is gone for damage."""
    try:
        if store.matches(key, fixity, pace):
            return ReplicaState.GOOD
        state = ReplicaState.DAMAGED
    except Damaged as error:
        state = ReplicaState.MISSING if isinstance(error, Absent) else ReplicaState.DAMAGED
    store.check_mark()
    return state


def note_findings(tx: Writing, findings: Sequence[Finding]) -> list[Replica]:
    """Gives the bad replicas. A finding is void if its replica was removed or written meanwhile."""
    now, bad = time.time(), []
    tx.sql.many(
        "UPDATE replica SET state = 'good', checked = ? WHERE accession = ? AND store = ? AND checked = ?",
        [(now, it.accession, it.store, it.checked) for it, state in findings if state is ReplicaState.GOOD],
    )
    for replica, state in findings:
        if state is not ReplicaState.GOOD and set_state(tx, replica, state):
            bad.append(replica._replace(state=state))
            if state is not replica.state:
                record_events(tx, [Event(EventKind.DAMAGED, f"{replica.accession} {replica.store} {state}")])
    return bad
