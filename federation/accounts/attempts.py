"""Limits on attempts. They are rows, so they hold across restarts and processes."""

import math
import secrets
import time
from collections.abc import Mapping
from dataclasses import dataclass

from accession.errors import SheafError
from catalog import Catalog, Reading, Writing
from federation.mail.links import digest


class TooManyAttempts(SheafError):
    code = "too-many-attempts"
    status = 429

    def __init__(self, what: str, seconds: int) -> None:
        super().__init__(f"too many {what}", f"try again in {math.ceil(seconds / 60)} min")
        self.seconds = seconds


@dataclass(frozen=True, slots=True)
class Limit:
    what: str
    most: int
    seconds: int


@dataclass(frozen=True, slots=True)
class Attempt:
    id: str
    keys: list[str]

    def forgive(self, tx: Writing) -> None:
        """An attempt that succeeded does not count."""
        tx.sql.many("DELETE FROM attempt WHERE key = ? AND id = ?", [(key, self.id) for key in self.keys])


def count_attempt(catalog: Catalog, subjects: Mapping[Limit, str]) -> Attempt:
    """Call it before the work, so that attempts made in parallel cannot all pass. Raises past a limit."""
    limits = check_limits(catalog, subjects)  # a flood that is refused here never holds up the writer
    attempt, now = Attempt(secrets.token_hex(8), list(limits)), time.time()
    with catalog.write() as tx:
        _check(tx, limits)
        tx.sql.execute("DELETE FROM attempt WHERE expires <= ?", [now])
        rows = [(key, attempt.id, now + limit.seconds) for key, limit in limits.items()]
        tx.sql.many("INSERT INTO attempt VALUES (?, ?, ?)", rows)
    return attempt


def check_limits(catalog: Catalog, subjects: Mapping[Limit, str]) -> dict[str, Limit]:
    """Raises past a limit, and counts nothing. Gives the limits by their keys."""
    # Hashed, since people type their password where the name belongs.
    limits = {digest(f"{limit.what}\n{subject}"): limit for limit, subject in subjects.items()}
    with catalog.read() as view:
        _check(view, limits)
    return limits


def _check(view: Reading, limits: Mapping[str, Limit]) -> None:
    now = time.time()
    for key, limit in limits.items():
        query = "SELECT count(*), min(expires) FROM attempt WHERE key = ? AND expires > ?"
        ((count, first_end),) = view.sql.rows(query, [key, now])
        if count >= limit.most:
            raise TooManyAttempts(limit.what, math.ceil(first_end - now))
