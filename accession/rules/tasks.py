"""Actions that are still to run: after an operation, deferred, or periodic.

A task is written in the commit that causes it and removed in the one that ends it, so it is never lost.
While it runs it names a lock as its holder and keeps the recoveries of its chain, for the case of a kill.
"""

import time
from collections.abc import Sequence
from typing import Any

import msgspec

from accession.audit import Door
from accession.rules.chains import Recovery
from catalog import Client, Reading, Writing

_LONGEST_PAUSE_SECONDS = 6 * 3_600

TASK_TABLE = """
CREATE TABLE rule_task (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    action TEXT NOT NULL,
    due REAL NOT NULL,
    holder TEXT,
    task TEXT NOT NULL
);
CREATE INDEX rule_task_due ON rule_task (due);
CREATE INDEX rule_task_holder ON rule_task (holder) WHERE holder IS NOT NULL
"""


class Task(msgspec.Struct, kw_only=True, omit_defaults=True):
    id: int = 0
    action: str
    record: str = ""  # an ID
    collection: str = ""
    user: tuple[str | None, list[str], str | None] = (None, [], None)  # id, attributes and address
    door: Door = "job"
    change: dict[str, Any] = {}
    once: bool = False  # asked for by hand or by the clock, so not tried again
    attempts: int = 0
    error: str | None = None
    at_work_on: str = ""  # the record that the recoveries are about
    recoveries: list[Recovery] = []

    @property
    def client(self) -> Client:
        return Client(self.user[0], frozenset(self.user[1]), email=self.user[2])


def user_of(client: Client) -> tuple[str | None, list[str], str | None]:
    return client.id, sorted(client.attributes), client.email


def add_task(tx: Writing, task: Task, delay: float = 0, holder: str | None = None) -> int:
    insert = "INSERT INTO rule_task (action, due, holder, task) VALUES (?, ?, ?, ?) RETURNING id"
    ((task.id,),) = tx.sql.rows(insert, [task.action, time.time() + delay, holder, _encode(task)])
    return int(task.id)


def claim(tx: Writing, holder: str, ids: Sequence[int]) -> list[Task]:
    update = f"UPDATE rule_task SET holder = ? WHERE holder IS NULL AND id IN ({', '.join('?' * len(ids))})"
    return _tasks(sorted(tx.sql.rows(f"{update} RETURNING id, task", [holder, *ids])))


def due_ids(view: Reading, limit: int) -> list[int]:
    query = "SELECT id FROM rule_task WHERE due <= ? AND holder IS NULL ORDER BY due LIMIT ?"
    return [id for (id,) in view.sql.rows(query, [time.time(), limit])]


def holders(view: Reading) -> list[str]:
    return [it for (it,) in view.sql.rows("SELECT DISTINCT holder FROM rule_task WHERE holder IS NOT NULL")]


def held_by(view: Reading, holder: str) -> list[Task]:
    return _tasks(view.sql.rows("SELECT id, task FROM rule_task WHERE holder = ? ORDER BY id", [holder]))


def waiting(view: Reading, limit: int = 1_000) -> list[tuple[float, Task]]:
    rows = view.sql.rows("SELECT due, id, task FROM rule_task ORDER BY due LIMIT ?", [limit])
    return list(zip((row[0] for row in rows), _tasks([row[1:] for row in rows]), strict=True))


def has_task(view: Reading, action: str) -> bool:
    return bool(view.sql.rows("SELECT 1 FROM rule_task WHERE action = ? LIMIT 1", [action]))


def save(tx: Writing, task: Task) -> None:
    tx.sql.execute("UPDATE rule_task SET task = ? WHERE id = ?", [_encode(task), task.id])


def put_back(tx: Writing, task: Task, error: str | None) -> None:
    """With an error, it waits longer each time. Only one that runs `once` is ever given up."""
    task.attempts, task.error = task.attempts + 1, error
    if task.once and not task.recoveries:
        remove(tx, task)
        return
    pause = min(2 ** min(task.attempts, 20), _LONGEST_PAUSE_SECONDS) if error else 0
    update = "UPDATE rule_task SET holder = NULL, due = ?, task = ? WHERE id = ?"
    tx.sql.execute(update, [time.time() + pause, _encode(task), task.id])


def remove(tx: Writing, task: Task) -> None:
    tx.sql.execute("DELETE FROM rule_task WHERE id = ?", [task.id])


def bring_retries_forward(tx: Writing) -> None:
    for _, task in waiting(tx):
        if task.error:
            tx.sql.execute("UPDATE rule_task SET due = ? WHERE id = ?", [time.time(), task.id])


def _tasks(rows: Sequence[Sequence[Any]]) -> list[Task]:
    return [msgspec.structs.replace(msgspec.json.decode(text, type=Task), id=id) for id, text in rows]


def _encode(task: Task) -> str:
    return msgspec.json.encode(task).decode()
