"""Background work outlives a full disk or a restart of the database."""

import logging
import threading
import time
from collections.abc import Callable

from accession.audit import through
from catalog import Catalog, Writing
from catalog.errors import Unavailable
from federation.errors import EXPECTED, failure_of

PATIENCE_SECONDS = 600
_REPEAT_SECONDS = 60

log = logging.getLogger("sheaf.jobs")


def attempt(what: str, work: Callable[[], object]) -> str | None:
    """Gives what went wrong."""
    try:
        with through("job"):
            work()
    except EXPECTED as error:
        return failure_of(error).message
    except Exception as error:
        log.exception("%s failed", what)
        return repr(error)
    return None


def write_patiently(holdings: Catalog, change: Callable[[Writing], object], stop: threading.Event) -> None:
    """Notes work that is done, and waits for the database rather than have the work done again."""
    deadline = time.monotonic() + PATIENCE_SECONDS
    while True:
        try:
            with holdings.write() as tx:
                change(tx)
            return
        except Unavailable:
            if time.monotonic() > deadline or stop.wait(0.5):
                raise


class Chores:
    """Attempts work that is repeated anyway. A failure that lasts is logged once a minute."""

    def __init__(self) -> None:
        self._logged: dict[str, float] = {}

    def attempt(self, what: str, work: Callable[[], object]) -> str | None:
        if (error := attempt(what, work)) is None:
            self._logged.pop(what, None)
        elif time.monotonic() >= self._logged.get(what, 0):
            self._logged[what] = time.monotonic() + _REPEAT_SECONDS
            log.error("%s failed: %s", what, error, extra={"action": "chore"})
        return error
