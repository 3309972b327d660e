"""Withdraws what a source has deleted or no longer lists, unless it looks like an outage."""

from collections.abc import Iterator, Mapping
from datetime import UTC, datetime

from accession.holdings import model
from accession.holdings.changes import Applied, Change, Outcome
from accession.holdings.origins import own_origin
from accession.plain_tables import take_stamps
from accession.state import State, Status
from catalog import Reading, Writing
from harvest.foreign.intake import Intake, held_records
from harvest.foreign.tables import BATCH, rows_for

_REASONS = {False: "The source deleted this record.", True: "The source no longer lists this record."}


def mark_absent(intake: Intake) -> None:
    """Call it only when this run has read a complete, clean listing."""
    run, origin = intake.run, intake.origin
    for table in ("original", "owed"):
        for identifiers in _identifiers(intake, table):
            listed = run.tally.listed(origin.key, identifiers)
            if not (absent := [it for it in identifiers if it not in listed]):
                continue
            with run.batch() as tx:
                tx.sql.many(
                    "DELETE FROM owed WHERE origin = ? AND identifier = ?",
                    [(origin.rid, it) for it in absent],
                )
                marked = (
                    run.would_leave
                    if run.options.dry_run
                    else rows_for(tx, "leaving", "absent", origin.rid, absent)
                )
                held = held_records(tx, origin, [it for it in absent if it not in marked])
                live = [identifier for identifier, row in held.items() if row["state"] == Status.PUBLISHED]
                intake.mark_leaving(tx, origin, live, absent=True)


def settle_deletions(intake: Intake, *, confirmed: bool = False) -> None:
    run, origin = intake.run, intake.origin
    with run.catalog.read() as view:
        leaving, absent = count_leaving(view, origin.rid)
        if run.options.dry_run:
            leaving, absent = len(run.would_leave), sum(run.would_leave.values())
        if not leaving:
            return
        query = f"aggregate/{model.RECORD}/origin=?&state=?/live:=cnt(*)"
        live = view.select(query, origin.rid, Status.PUBLISHED.value)[0]["live"]
    # Records that this run added say nothing of how many of the earlier ones have vanished.
    live -= 0 if run.options.dry_run else run.tally.counts()[Outcome.ADDED]
    if is_mass_deletion(leaving, absent, live) and not confirmed:
        run.hold(
            leaving,
            f"{leaving:,} of {live:,} records would be withdrawn;"
            f" they are held until `sheaf peer confirm {run.peer.name}`",
        )
    elif run.options.dry_run:
        with run.batch():
            run.note(origin, [Applied(identifier, Outcome.WITHDRAWN) for identifier in run.would_leave])
    else:
        _withdraw_leaving(intake)


def is_mass_deletion(leaving: int, absent: int, live: int) -> bool:
    """A source's word that it deleted records is trusted further than their mere absence."""
    return (
        (absent > 0 and absent >= live)
        or (absent >= 5 and 3 * absent > live)
        or (leaving >= 10 and 2 * leaving > live)
    )


def count_leaving(view: Reading, origin: str) -> tuple[int, int]:
    """How many deletions wait, and how many of them are by absence."""
    ((leaving, absent),) = view.sql.rows(
        "SELECT count(*), sum(absent) FROM leaving WHERE origin = ?", [origin]
    )
    return leaving, int(absent or 0)


def list_leaving(view: Reading, peer: str, limit: int) -> list[str]:
    """The identifiers of the first of a source's deletions that wait."""
    query = f"attribute/{model.ORIGIN}/repository=?&source=?/RID"
    origins = view.select(query, own_origin(view).repository.rid, peer)
    query = "SELECT identifier FROM leaving WHERE origin = ? ORDER BY identifier LIMIT ?"
    return [identifier for it in origins for (identifier,) in view.sql.rows(query, [it["RID"], limit])]


def withdrawals(tx: Writing, reasons: Mapping[str, str]) -> list[Change]:
    (stamp,), now = take_stamps(tx, 1), datetime.now(UTC).replace(microsecond=0)
    return [
        Change(identifier, State(stamp, withdrawn_at=now, reason=reason))
        for identifier, reason in reasons.items()
    ]


def _withdraw_leaving(intake: Intake) -> None:
    origin = intake.origin
    while True:
        with intake.run.batch() as tx:
            rows = tx.sql.rows(
                "SELECT identifier, absent FROM leaving WHERE origin = ? LIMIT ?", [origin.rid, BATCH]
            )
            intake.run.apply(tx, origin, withdrawals(tx, {it: _REASONS[bool(absent)] for it, absent in rows}))
            tx.sql.many(
                "DELETE FROM leaving WHERE origin = ? AND identifier = ?",
                [(origin.rid, it) for it, _ in rows],
            )
        if len(rows) < BATCH:
            return


def _identifiers(intake: Intake, table: str) -> Iterator[list[str]]:
    query = f"SELECT identifier FROM {table} WHERE origin = ? AND identifier > ? ORDER BY identifier LIMIT ?"
    last = ""
    while True:
        with intake.run.catalog.read() as view:
            identifiers = [it for (it,) in view.sql.rows(query, [intake.origin.rid, last, BATCH])]
        if not identifiers:
            return
        yield identifiers
        last = identifiers[-1]
