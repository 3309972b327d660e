"""A lost life may have begun an epoch and told nothing in it."""

import shutil
import time

from harvest.dump import epochs
from tests.recovery.conftest import listed_logs


def test_a_rebuild_goes_above_an_empty_log_of_a_clock_that_was_ahead(sqlite_site, monkeypatch):
    site, tomorrow = sqlite_site, time.time_ns() + 86_400 * 10**9
    with monkeypatch.context() as patch:
        patch.setattr(epochs.time, "time_ns", lambda: tomorrow)
        site.ok("recover")
    lost = max(it["epoch"] for it in listed_logs(site))
    shutil.rmtree(site.folder / "catalogs")
    site.ok("rebuild")
    assert max(it["epoch"] for it in listed_logs(site)) > lost
