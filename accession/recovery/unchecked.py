"""Replicas that a recovery has noted without reading them. They are the first that a fixity check reads."""

from accession.bag import Fixity
from accession.stores.replicas import ReplicaState
from catalog import Writing

_NOTE = "INSERT INTO replica VALUES (?, ?, ?, ?, ?, 0) ON CONFLICT (accession, store)"


def note_sought(tx: Writing, store: str, accession: str, fixity: Fixity) -> None:
    row = [accession, store, fixity.size, fixity.sha256, ReplicaState.MISSING.value]
    tx.sql.execute(f"{_NOTE} DO NOTHING", row)


def note_found(tx: Writing, store: str, accession: str, fixity: Fixity) -> None:
    tx.sql.execute(
        "DELETE FROM replica WHERE accession = ? AND state = 'missing' AND checked = 0", [accession]
    )
    row = [accession, store, fixity.size, fixity.sha256, ReplicaState.GOOD.value]
    tx.sql.execute(f"{_NOTE} DO UPDATE SET state = 'good', checked = 0 WHERE replica.state = 'missing'", row)


def seek_again(tx: Writing) -> None:
    """What an earlier recovery did not find may lie in a place that is named now."""
    tx.sql.execute("UPDATE replica SET checked = 0 WHERE state = 'missing'")
