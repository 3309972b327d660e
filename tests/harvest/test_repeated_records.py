"""A list that names one record several times."""

import pytest

from harvest.sources import oai
from tests.support.nodes import counts, problems
from tests.support.oai_feed import Feed

ID = "oai:example.org:0"


def listing(*pages):
    """A page is a text such as "gone:3 live:2": the copies of one record, each with its day."""
    feed = Feed()

    def copy(text, verb):
        kind, day = text.split(":")
        feed.now = f"2001-01-0{day}T00:00:00Z"
        if kind == "live":
            feed.put(0, f"Day {day}")
        else:
            feed.put_raw(0, "<unknown/>" if kind == "bad" else None)
        return feed.record(ID) if verb == "ListRecords" else feed.header(ID)

    def answer(request):
        verb, at = request.query["verb"], int(request.query.get("resumptionToken", 0))
        if verb not in ("ListRecords", "ListIdentifiers"):
            return feed(request)
        copies = "".join(copy(it, verb) for it in pages[at].split())
        token = at + 1 if at + 1 < len(pages) else ""
        return feed.reply(f"<{verb}>{copies}<resumptionToken>{token}</resumptionToken></{verb}>")

    return answer


@pytest.mark.parametrize(
    ("pages", "status", "counted", "titles"),
    [
        (["gone:3", "live:2"], "ok", "withdrawn", []),
        (["gone:3", "bad:2"], "ok", "withdrawn", []),
        (["bad:2", "gone:3"], "ok", "withdrawn", []),
        (["gone:2", "live:3"], "ok", "updated", ["Day 3"]),
        (["bad:2", "live:2"], "ok", "updated", ["Day 2"]),
        (["bad:1", "live:1"], "ok", "unchanged", ["Day 1"]),
        (["live:2", "bad:2"], "ok", "updated", ["Day 2"]),
        (["live:2 bad:2"], "ok", "updated", ["Day 2"]),
        (["bad:3", "live:2"], "failed", "failed", ["Day 1"]),
        (["live:2", "bad:3"], "failed", "failed", ["Day 2"]),
    ],
    ids=str,
)
def test_the_newest_copy_counts(sqlite_site, add_feed, pages, status, counted, titles):
    site = sqlite_site
    server = add_feed(site, listing("live:1"))
    site.harvest("feed")
    server.answer = listing(*pages)
    if pages[0].startswith("gone"):
        assert counts(site.harvest("feed", "--full", "--dry-run")) == (status, {counted: 1})
    report = site.harvest("feed", "--full")
    assert (counts(report), bool(problems(report))) == ((status, {counted: 1}), status != "ok")
    assert site.titles() == titles


def test_a_record_that_is_not_held_is_not_added_after_its_deletion(sqlite_site, add_feed):
    add_feed(sqlite_site, listing("gone:3", "live:2"))
    assert counts(sqlite_site.harvest("feed")) == ("ok", {})


def test_a_record_that_fails_between_two_good_copies_counts_as_added(sqlite_site, add_feed):
    add_feed(sqlite_site, listing("live:1", "bad:2", "live:3"))
    assert counts(sqlite_site.harvest("feed")) == ("ok", {"added": 1})


def test_an_older_header_in_a_list_of_identifiers_does_not_undo_a_deletion(
    sqlite_site, add_feed, monkeypatch
):
    server = add_feed(sqlite_site, listing("live:1"))
    sqlite_site.harvest("feed")
    monkeypatch.setitem(oai._RECONCILE_SECONDS, "persistent", 0)
    server.answer = listing("gone:3", "live:2")
    assert counts(sqlite_site.harvest("feed")) == ("ok", {"withdrawn": 1})
    assert "ListIdentifiers" in [it.query["verb"] for it in server.requests]
