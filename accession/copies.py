"""Which nodes hold copies of which ADOs: this node's mirrors, and those that other logs tell of."""

from collections.abc import Sequence
from typing import NamedTuple

from accession.holdings.origins import KnownRepository, Standing, known_repositories
from accession.plain_tables import take_stamps
from accession.stores.replicas import drop_replicas, replicas_of
from catalog import Reading, Writing

OWN = ""  # as a holder; others go by their repository's RID

COPY_TABLE = """
CREATE TABLE ado_copy (
    accession TEXT NOT NULL,
    holder TEXT NOT NULL,
    sha256 TEXT NOT NULL,
    stamp TEXT NOT NULL,
    held INTEGER NOT NULL,
    unlogged INTEGER NOT NULL,
    PRIMARY KEY (accession, holder)
);
CREATE INDEX ado_copy_unlogged ON ado_copy (stamp) WHERE unlogged = 1
"""


class Copy(NamedTuple):
    accession: str
    sha256: str
    stamp: str
    held: bool


def note_copies(tx: Writing, holder: str, copies: Sequence[Copy]) -> None:
    """The later stamp holds, whatever the order of arrival."""
    tx.sql.many(
        "INSERT INTO ado_copy VALUES (?, ?, ?, ?, ?, ?) ON CONFLICT (accession, holder) DO UPDATE SET"
        " sha256 = excluded.sha256, stamp = excluded.stamp, held = excluded.held,"
        " unlogged = excluded.unlogged WHERE excluded.stamp > ado_copy.stamp",
        [(it.accession, holder, it.sha256, it.stamp, int(it.held), int(holder == OWN)) for it in copies],
    )


def give_up_copy(tx: Writing, accession: str) -> None:
    if sha256 := own_copies(tx, [accession]).get(accession):
        note_copies(tx, OWN, [Copy(accession, sha256, take_stamps(tx, 1)[0], held=False)])
        drop_replicas(tx, replicas_of(tx, accession))


def own_copies(view: Reading, accessions: Sequence[str]) -> dict[str, str]:
    """The checksum of each that this node holds."""
    marks = ", ".join("?" * len(accessions))
    query = f"SELECT accession, sha256 FROM ado_copy WHERE holder = ? AND held = 1 AND accession IN ({marks})"
    return dict(view.sql.rows(query, [OWN, *accessions])) if accessions else {}


def other_holders(view: Reading, accession: str, sha256: str) -> list[KnownRepository]:
    """Direct peers first."""
    query = "SELECT holder FROM ado_copy WHERE accession = ? AND sha256 = ? AND held = 1"
    rids = {rid for (rid,) in view.sql.rows(query, [accession, sha256])}
    holders = [
        it for it in known_repositories(view) if it.rid in rids and it.standing is not Standing.DISPLACED
    ]
    return sorted(holders, key=lambda it: it.standing.rank)


def unlogged_copies(view: Reading, limit: int) -> list[Copy]:
    query = "SELECT accession, sha256, stamp, held FROM ado_copy WHERE unlogged = 1 ORDER BY stamp LIMIT ?"
    return [
        Copy(name, sha256, stamp, bool(held)) for name, sha256, stamp, held in view.sql.rows(query, [limit])
    ]


def mark_logged(tx: Writing, copies: Sequence[Copy]) -> None:
    rows = [(it.accession, OWN) for it in copies]
    tx.sql.many("UPDATE ado_copy SET unlogged = 0 WHERE accession = ? AND holder = ?", rows)
