"""The account that each run gives of itself."""

from collections.abc import Sequence
from datetime import UTC, datetime
from enum import StrEnum

import msgspec

from accession.errors import NotFound
from accession.events import Event, EventKind, forget_events, record_events
from accession.holdings.changes import Applied, Outcome
from accession.state import format_time
from catalog import Reading, Writing
from catalog.ids import encode_snapshot

KEPT_RUNS = 200
MAX_CHANGES_LISTED = 1_000

RUN_TABLE = """
CREATE TABLE run (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    peer TEXT NOT NULL,
    action TEXT NOT NULL,
    status TEXT NOT NULL,
    cancelled INTEGER NOT NULL DEFAULT 0,
    report TEXT NOT NULL
);
CREATE INDEX run_peer ON run (peer, id)
"""


def now() -> str:
    return format_time(datetime.now(UTC))


class Action(StrEnum):
    HARVEST = "harvest"
    CONFIRM = "confirm"
    REMAP = "remap"
    REVERT = "revert"
    REPUBLISH = "republish"


class RunStatus(StrEnum):
    RUNNING = "running"
    OK = "ok"
    PARTIAL = "partial"
    FAILED = "failed"


class Problem(msgspec.Struct, frozen=True):
    message: str
    record: str | None = None


class Report(msgspec.Struct):
    peer: str
    action: Action = Action.HARVEST
    status: RunStatus = RunStatus.RUNNING
    added: int = 0
    updated: int = 0
    withdrawn: int = 0
    unchanged: int = 0
    failed: int = 0
    refused: int = 0  # by the operator's rules
    mirrored: int = 0  # ADOs copied
    held: int = 0  # deletions that wait for the operator
    snapshot_before: str | None = None
    snapshot: str | None = None
    problems: list[Problem] = []
    repairs: list[str] = []
    changes: dict[str, Outcome] = {}  # in a dry run: the first records that would change
    run: int | None = None
    started: str = msgspec.field(default_factory=now)
    ended: str | None = None

    def counts(self) -> str:
        """In words. The rarer ones are left out at zero."""
        names = ["added", "updated", "withdrawn", "unchanged", "failed"]
        names += (it for it in ("refused", "mirrored", "held") if getattr(self, it))
        return ", ".join(f"{getattr(self, it):,} {it}" for it in names)

    def note_change(self, applied: Applied) -> None:
        if applied.outcome is not Outcome.UNCHANGED and len(self.changes) < MAX_CHANGES_LISTED:
            self.changes.setdefault(applied.identifier, applied.outcome)


def open_report(tx: Writing, report: Report) -> None:
    """Call it under the peer's lock: a run that is still marked as running then has died."""
    report.snapshot_before = encode_snapshot(tx.snapshot)
    for dead in recent_reports(tx, report.peer, 1):
        if dead.status is RunStatus.RUNNING:
            dead.status, dead.problems = RunStatus.FAILED, [Problem("the run was killed")]
            dead.snapshot = report.snapshot_before
            _save(tx, dead)
    query = "INSERT INTO run (peer, action, status, report) VALUES (?, ?, '', '') RETURNING id"
    ((report.run,),) = tx.sql.rows(query, [report.peer, report.action.value])
    _save(tx, report)
    _forget_old_runs(tx, report.peer)


def close_report(tx: Writing, report: Report) -> None:
    _save(tx, report)
    record_events(tx, [Event(EventKind.RUN_ENDED, str(report.run))])


def forget_runs(tx: Writing, peer: str) -> None:
    _forget(tx, "peer = ?", [peer])


def _forget_old_runs(tx: Writing, peer: str) -> None:
    """The last success stays, however old."""
    success = last_harvest(tx, peer, RunStatus.OK)
    newest_old = "SELECT id FROM run WHERE peer = ? ORDER BY id DESC LIMIT 1 OFFSET ?"
    values = [peer, success.run if success else 0, peer, KEPT_RUNS]
    _forget(tx, f"peer = ? AND id <> ? AND id <= ({newest_old})", values)


def _forget(tx: Writing, condition: str, values: Sequence[object]) -> None:
    gone = tx.sql.rows(f"DELETE FROM run WHERE {condition} RETURNING id", values)
    forget_events(tx, [Event(EventKind.RUN_ENDED, str(id)) for (id,) in gone])


def find_report(view: Reading, number: int) -> Report:
    found = _select(view, "id = ?", [number], 1) if 0 < number < 2**63 else []
    if not found:
        raise NotFound(f"there is no run {number}", "`sheaf run list PEER` shows a peer's runs")
    return found[0]


def recent_reports(view: Reading, peer: str, limit: int) -> list[Report]:
    return _select(view, "peer = ?", [peer], limit)


def last_harvest(view: Reading, peer: str, status: RunStatus | None = None) -> Report | None:
    condition = "peer = ? AND action = ?" + (" AND status = ?" if status else "")
    found = _select(view, condition, [peer, Action.HARVEST.value, *([status.value] if status else [])], 1)
    return found[0] if found else None


def ask_to_cancel(tx: Writing, peer: str) -> None:
    tx.sql.execute(
        "UPDATE run SET cancelled = 1 WHERE peer = ? AND status = ?", [peer, RunStatus.RUNNING.value]
    )


def is_cancelled(view: Reading, report: Report) -> bool:
    return bool(view.sql.rows("SELECT 1 FROM run WHERE id = ? AND cancelled = 1", [report.run or 0]))


def _select(view: Reading, condition: str, values: list[object], limit: int) -> list[Report]:
    rows = view.sql.rows(
        f"SELECT report FROM run WHERE {condition} ORDER BY id DESC LIMIT ?", [*values, limit]
    )
    return [msgspec.json.decode(report, type=Report) for (report,) in rows]


def _save(tx: Writing, report: Report) -> None:
    row = [report.status.value, msgspec.json.encode(report).decode(), report.run]
    tx.sql.execute("UPDATE run SET status = ?, report = ? WHERE id = ?", row)
