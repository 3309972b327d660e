"""The durable job queue: rows with a due time, a lease that expires, retries and a unique key."""

import time
from collections.abc import Collection
from dataclasses import dataclass
from datetime import datetime

from accession.state import time_at
from catalog import Reading, Writing

LEASE_SECONDS = 30
MAX_BACKOFF_SECONDS = 3_600

JOB_TABLE = """
CREATE TABLE job (
    kind TEXT NOT NULL,
    subject TEXT NOT NULL,
    due REAL NOT NULL,
    attempts INTEGER NOT NULL DEFAULT 0,
    holder TEXT,
    again INTEGER NOT NULL DEFAULT 0,
    error TEXT,
    PRIMARY KEY (kind, subject)
);
CREATE INDEX job_due ON job (kind, due)
"""


@dataclass(frozen=True, slots=True)
class Job:
    kind: str
    subject: str
    attempts: int
    holder: str


@dataclass(frozen=True, slots=True)
class Waiting:
    kind: str
    subject: str
    due: datetime
    attempts: int
    running: bool
    error: str | None


def enqueue(
    tx: Writing,
    kind: str,
    subject: str = "",
    *,
    delay: float = 0,
    after_current: bool = False,
    sooner: bool = False,
) -> None:
    """A job that waits or runs is not added twice.

    `after_current` makes a running one run once more, and `sooner` brings a waiting one forward.
    """
    if sooner:
        update = "UPDATE job SET due = ? WHERE kind = ? AND subject = ? AND holder IS NULL"
        tx.sql.execute(update, [time.time() + delay, kind, subject])
    tx.sql.execute(
        "INSERT INTO job (kind, subject, due) VALUES (?, ?, ?) ON CONFLICT (kind, subject)"
        " DO UPDATE SET again = 1 WHERE job.holder IS NOT NULL AND ? = 1",
        [kind, subject, time.time() + delay, int(after_current)],
    )


def kinds_due(view: Reading) -> set[str]:
    return {kind for (kind,) in view.sql.rows("SELECT DISTINCT kind FROM job WHERE due <= ?", [time.time()])}


def is_queued(view: Reading, kind: str, subject: str) -> bool:
    return bool(view.sql.rows("SELECT 1 FROM job WHERE kind = ? AND subject = ?", [kind, subject]))


def count_jobs(view: Reading) -> dict[str, int]:
    return dict(view.sql.rows("SELECT kind, count(*) FROM job GROUP BY kind ORDER BY kind"))


def hasten(tx: Writing, kind: str, subject: str) -> None:
    """Ends the wait of a job that has failed."""
    waits = "kind = ? AND subject = ? AND holder IS NULL AND error IS NOT NULL"
    tx.sql.execute(f"UPDATE job SET due = ? WHERE {waits}", [time.time(), kind, subject])


def claim(tx: Writing, kind: str, holder: str, limit: int, *, take_over: bool = True) -> list[Job]:
    """A claimed job falls due again when its lease ends, so the death of its holder needs no handling."""
    now = time.time()
    free = "" if take_over else "AND holder IS NULL"
    query = f"SELECT subject, attempts FROM job WHERE kind = ? AND due <= ? {free} ORDER BY due LIMIT ?"
    jobs = [
        Job(kind, subject, attempts + 1, holder)
        for subject, attempts in tx.sql.rows(query, [kind, now, limit])
    ]
    tx.sql.many(
        "UPDATE job SET holder = ?, due = ?, attempts = ?, again = 0 WHERE kind = ? AND subject = ?",
        [(holder, now + LEASE_SECONDS, job.attempts, kind, job.subject) for job in jobs],
    )
    return jobs


def claim_now(tx: Writing, kind: str, subject: str, holder: str) -> Job | None:
    """Takes one job ahead of its time, unless another holder has it."""
    now = time.time()
    rows = tx.sql.rows(
        "UPDATE job SET holder = ?, due = ?, attempts = attempts + 1, again = 0"
        " WHERE kind = ? AND subject = ? AND (holder IS NULL OR due <= ?) RETURNING attempts",
        [holder, now + LEASE_SECONDS, kind, subject, now],
    )
    return Job(kind, subject, rows[0][0], holder) if rows else None


def renew(tx: Writing, jobs: Collection[Job]) -> None:
    tx.sql.many(
        "UPDATE job SET due = ? WHERE kind = ? AND subject = ? AND holder = ?",
        [(time.time() + LEASE_SECONDS, job.kind, job.subject, job.holder) for job in jobs],
    )


def release_all(tx: Writing, holder: str) -> None:
    """Spares the wait for leases to end when their holder stops or starts again."""
    tx.sql.execute("UPDATE job SET holder = NULL, due = ? WHERE holder = ?", [time.time(), holder])


def finish(tx: Writing, job: Job, go_on_after: float | None = None) -> None:
    """A job that has more to do later stays in the queue."""
    key = [job.kind, job.subject, job.holder]
    is_last = "FROM job WHERE kind = ? AND subject = ? AND holder = ? AND again = 0"
    if not tx.sql.rows(f"SELECT 1 {is_last}", key):
        _put_back(tx, job, 0, 0, None)
    elif go_on_after is None:
        tx.sql.execute(f"DELETE {is_last}", key)
    else:
        _put_back(tx, job, go_on_after, 0, None)


def bring_forward(tx: Writing, kinds: Collection[str]) -> None:
    update = "UPDATE job SET due = ? WHERE kind = ? AND holder IS NULL"
    tx.sql.many(update, [(time.time(), kind) for kind in kinds])


def list_jobs(view: Reading, limit: int = 1_000) -> list[Waiting]:
    rows = view.sql.rows(
        "SELECT kind, subject, due, attempts, holder, error FROM job ORDER BY due LIMIT ?", [limit]
    )
    return [
        Waiting(kind, subject, time_at(due), attempts, holder is not None, error)
        for kind, subject, due, attempts, holder, error in rows
    ]


def last_error(view: Reading, kind: str, subject: str) -> str | None:
    rows = view.sql.rows("SELECT error FROM job WHERE kind = ? AND subject = ?", [kind, subject])
    return rows[0][0] if rows else None


def retry_later(tx: Writing, job: Job, error: str) -> None:
    _put_back(tx, job, min(2 ** min(job.attempts, 20), MAX_BACKOFF_SECONDS), job.attempts, error)


def hand_back(tx: Writing, job: Job) -> None:
    """For a job that a stop has cut short, which is no failure."""
    _put_back(tx, job, 0, job.attempts - 1, None)


def _put_back(tx: Writing, job: Job, delay: float, attempts: int, error: str | None) -> None:
    tx.sql.execute(
        "UPDATE job SET holder = NULL, due = ?, attempts = ?, error = ?"
        " WHERE kind = ? AND subject = ? AND holder = ?",
        [time.time() + delay, attempts, error, job.kind, job.subject, job.holder],
    )
