"""Retires the names and numbers that the lost node may have given out, so that none gets a new meaning."""

import secrets
from datetime import UTC, datetime, timedelta

from accession.holdings import model
from accession.names import last_stamp_of, stamp_time
from accession.plain_tables import read_counter, retire_stamps_until, take_numbers
from catalog import Writing
from catalog.ids import snapshot_at
from federation.accounts.groups import reserve_names
from federation.node import Node


def retire_stamps(node: Node) -> None:
    """Call it when all is taken back, since the latest stamp shows how far the lost node's clock had got."""
    with node.holdings.write() as tx:
        now = datetime.now(UTC)
        latest = stamp_time(read_counter(tx, "stamp") or last_stamp_of(now))
        if latest > now + timedelta(seconds=1):  # with the clock behind, stamps count up from the last one
            latest += timedelta(seconds=secrets.randbelow(3_600))
        retire_stamps_until(tx, max(latest, now))
        grantees = tx.select(f"attributegroup/{model.GRANT}/who")
        reserve_names(tx, [row["who"] for row in grantees])


def retire_ids(node: Node) -> None:
    with node.holdings.write() as tx:
        skip_user_ids(tx)
        stamp = read_counter(tx, "stamp")
    node.catalogs.mark_restored(snapshot_at(stamp_time(stamp)) if stamp else 0)


def skip_user_ids(tx: Writing) -> None:
    """By chance, so that two restores of one backup do not skip to the same place."""
    take_numbers(tx, "user", 1_000_000 + secrets.randbelow(500_000_000))
