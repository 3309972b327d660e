"""The catalog's list of replicas. It is a plain table, so a check makes no snapshot."""

import time
from collections.abc import Collection, Mapping, Sequence
from enum import StrEnum
from typing import NamedTuple

from accession.bag import Fixity
from accession.intents import leave_to_sweep
from accession.names import parse_name
from catalog import Reading, Writing

REPLICA_TABLE = """
CREATE TABLE replica (
    accession TEXT NOT NULL,
    store TEXT NOT NULL,
    size INTEGER NOT NULL,
    sha256 TEXT NOT NULL,
    state TEXT NOT NULL,
    checked REAL NOT NULL,
    PRIMARY KEY (accession, store)
) WITHOUT ROWID;
CREATE INDEX replica_checked ON replica (store, state, checked)
"""


class ReplicaState(StrEnum):
    GOOD = "good"
    DAMAGED = "damaged"
    MISSING = "missing"
    WAITING = "waiting"  # for review, outside the archive's names
    ACCEPTED = "accepted"  # and still to be moved in
    REDACTED = "redacted"  # no bytes; the row keeps the record's state file in the store


WAITING_PREFIX = "review/"  # before an accession number in an intent, for its waiting file alone
ARCHIVED = "state IN ('good', 'damaged', 'missing')"
_STATES = {it.value: it for it in ReplicaState}


class Replica(NamedTuple):
    accession: str
    store: str
    size: int
    sha256: str
    state: ReplicaState
    checked: float  # when it was last read whole, or written, in seconds since 1970

    @property
    def fixity(self) -> Fixity:
        return Fixity(self.size, self.sha256)

    @property
    def is_good(self) -> bool:
        return self.state is ReplicaState.GOOD

    @property
    def is_archived(self) -> bool:
        return self.state in (ReplicaState.GOOD, ReplicaState.DAMAGED, ReplicaState.MISSING)


def select_replicas(view: Reading, condition: str, values: Sequence[object]) -> list[Replica]:
    rows = view.sql.rows(f"SELECT * FROM replica WHERE {condition}", values)
    return [Replica(name, store, size, sha, _STATES[state], at) for name, store, size, sha, state, at in rows]


def replicas_of(view: Reading, accession: str) -> list[Replica]:
    return select_replicas(view, "accession = ? AND state <> 'redacted' ORDER BY store", [accession])


def note_replicas(tx: Writing, store: str, ados: Mapping[str, Fixity], state: ReplicaState) -> None:
    now = time.time()
    tx.sql.many(
        "INSERT INTO replica VALUES (?, ?, ?, ?, ?, ?) ON CONFLICT (accession, store) DO UPDATE SET"
        " size = excluded.size, sha256 = excluded.sha256, state = excluded.state, checked = excluded.checked",
        [(name, store, it.size, it.sha256, state.value, now) for name, it in ados.items()],
    )


def set_state(tx: Writing, seen: Replica, state: ReplicaState) -> bool:
    """False if the replica has been removed, checked or written since it was seen."""
    return bool(
        tx.sql.execute(
            "UPDATE replica SET state = ?, checked = ?"
            " WHERE accession = ? AND store = ? AND state = ? AND checked = ?",
            [state.value, time.time(), seen.accession, seen.store, seen.state.value, seen.checked],
        )
    )


def drop_replicas(tx: Writing, replicas: Sequence[Replica]) -> None:
    """Their files go at the next sweep, which a crash cannot make the node forget."""
    for it in replicas:
        tx.sql.execute("DELETE FROM replica WHERE accession = ? AND store = ?", [it.accession, it.store])
        if it.state is ReplicaState.WAITING:
            # Only the waiting file: a store can be ahead of a restored catalog, and hold it as accepted.
            leave_to_sweep(tx, it.store, [WAITING_PREFIX + it.accession])
        else:
            leave_to_sweep(tx, it.store, [it.accession, parse_name(it.accession).persistent])


def drop_waiting(tx: Writing, accession: str) -> None:
    """An ADO that its review has accepted stays."""
    drop_replicas(tx, [it for it in replicas_of(tx, accession) if it.state is ReplicaState.WAITING])


def redact_replicas(tx: Writing, accession: str) -> None:
    for it in replicas_of(tx, accession):
        redact_replica(tx, it.store, accession)
    renew_state_files(tx, parse_name(accession).persistent)


def redact_replica(tx: Writing, store: str, accession: str) -> None:
    note_replicas(tx, store, {accession: Fixity(0, "")}, ReplicaState.REDACTED)
    leave_to_sweep(tx, store, [accession])


def renew_state_files(tx: Writing, record: str) -> None:
    for store in stores_of_record(tx, record):
        leave_to_sweep(tx, store, [record])


def count_bad(view: Reading, stores: Collection[str]) -> dict[str, int]:
    """By state. It asks for each store by name, so that the index spares it the good ones."""
    query = "SELECT count(*) FROM replica WHERE store = ? AND state = ?"
    return {
        state.value: sum(view.sql.rows(query, [store, state.value])[0][0] for store in stores)
        for state in (ReplicaState.DAMAGED, ReplicaState.MISSING)
    }


def stores_in_use(view: Reading) -> list[str]:
    return [store for (store,) in view.sql.rows(f"SELECT DISTINCT store FROM replica WHERE {ARCHIVED}")]


def stores_of_record(view: Reading, record: str) -> list[str]:
    query = "SELECT DISTINCT store FROM replica WHERE accession > ? AND accession < ? AND state <> 'waiting'"
    return [store for (store,) in view.sql.rows(query, [f"{record}_", f"{record}_~"])]
