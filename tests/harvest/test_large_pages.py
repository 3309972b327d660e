"""Large pages are read in other processes, while the next ones are fetched."""

import pytest

from harvest import pipeline
from tests.harvest.test_oai_faults import SPOILS, spoiling
from tests.support.nodes import counts
from tests.support.oai_feed import Feed, offset_of, sets


@pytest.fixture(autouse=True)
def every_page_is_large(monkeypatch):
    monkeypatch.setattr(pipeline, "_WORTH_A_PROCESS_BYTES", 0)


def test_each_page_is_asked_for_once(sqlite_site, add_feed):
    feed = Feed(20)
    feed.token_prefix = "a&b %2B+<"
    server = add_feed(sqlite_site, feed)
    assert counts(sqlite_site.harvest("feed")) == ("ok", {"added": 20})
    assert [it for it in map(offset_of, server.requests) if it is not None] == list(range(0, 20, 3))


@pytest.mark.parametrize("case", ["cut before its token", "an error page", "status 500"])
def test_the_pages_before_a_broken_one_are_kept_and_none_is_skipped(sqlite_site, add_feed, case):
    site, feed = sqlite_site, Feed(14)
    server = add_feed(site, spoiling(feed, 6, SPOILS[case]))
    first = site.harvest("feed")
    assert first["status"] == "partial" and 6 <= first["added"] <= 9
    server.answer = spoiling(feed, 9, SPOILS[case], times=1)
    assert site.harvest("feed")["status"] == "ok"
    assert site.titles() == sets(14)


def test_the_segments_before_a_damaged_one_are_kept(new_sqlite_site):
    a, b = new_sqlite_site("A"), new_sqlite_site("B")
    for number in range(5):
        a.deposit(f"Set {number}")
        a.ok("publish")
    (third,) = a.dump.glob("segments/3-3-*")
    third.write_bytes(third.read_bytes()[:-9])
    b.follow(a)
    report = b.harvest("a")
    assert counts(report) == ("partial", {"added": 2})
    assert f"{third.name}: it is cut short" in report["problems"][0]["message"]
    assert counts(b.pull(a)) == ("ok", {"added": 3})
