"""Harvests of OAI-PMH sources that misbehave."""

import itertools
import json
import re
import subprocess
import time

import pytest

from harvest.sources import oai, oai_client
from harvest.transport import fetcher
from tests.support.nodes import SHEAF, counts, problems, wait_for
from tests.support.oai_feed import Feed, offset_of, sets
from tests.support.web import Answer

ERROR_PAGE = b"<!doctype html><html><body>Down for maintenance</body></html>"


def spoiling(feed, offset, spoil, times=None):
    """Spoils the page at an offset, always or only the first few times."""
    turns = itertools.count()

    def answer(request):
        reply = feed(request)
        return spoil(reply) if offset_of(request) == offset and next(turns) < (times or 10**9) else reply

    return answer


def with_token(reply, token):
    return re.sub(rb"<resumptionToken>[^<]*", b"<resumptionToken>" + token, reply)


SPOILS = {
    "cut in a record": lambda reply: reply[: reply.index(b"Set 4")],
    "cut before its token": lambda reply: reply[: reply.index(b"<resumptionToken")],
    "cut in transit": lambda reply: Answer(reply[:300], headers={"Content-Length": len(reply)}),
    "an error page": lambda reply: ERROR_PAGE,
    "nothing": lambda reply: b"",
    "no answer in it": lambda reply: Feed().reply(""),
    "status 500": lambda reply: Answer(ERROR_PAGE, 500),
    "status 429": lambda reply: Answer(status=429),
}


@pytest.mark.parametrize("case", SPOILS)
def test_a_page_that_is_broken_once_is_asked_for_again(sqlite_site, add_feed, case):
    add_feed(sqlite_site, spoiling(Feed(8), 3, SPOILS[case], times=1))
    assert counts(sqlite_site.harvest("feed")) == ("ok", {"added": 8})


@pytest.mark.parametrize("case", SPOILS)
def test_a_page_that_stays_broken_is_not_the_end_and_the_next_run_goes_on_from_it(
    sqlite_site, add_feed, case
):
    site, feed = sqlite_site, Feed(8)
    server = add_feed(site, spoiling(feed, 3, SPOILS[case]))
    first = site.harvest("feed")
    assert first["status"] == "partial" and 3 <= first["added"] <= 6
    server.answer, server.requests = feed, []
    second = site.harvest("feed")
    assert (second["status"], first["added"] + second["added"]) == ("ok", 8)
    assert 0 not in map(offset_of, server.requests)

    server.answer = spoiling(feed, 3, SPOILS[case])
    assert site.harvest("feed", "--full")["status"] == "partial"
    assert site.titles() == sets(8)


@pytest.mark.parametrize("status", [200, 422])
def test_an_expired_token_restarts_the_window_without_duplicates(site, add_feed, status):
    feed = Feed(8)
    add_feed(site, spoiling(feed, 6, lambda _: Answer(feed.error("badResumptionToken"), status), times=1))
    assert counts(site.harvest("feed")) == ("ok", {"added": 8})
    assert site.titles() == sets(8)


def test_a_token_that_was_saved_by_a_killed_run_may_have_expired(site, add_feed):
    feed = Feed(8)
    server = add_feed(
        site, lambda request: server.closing.wait() if offset_of(request) == 6 else feed(request)
    )
    with subprocess.Popen([SHEAF, "-C", site.folder, "harvest", "feed"]) as run:
        try:
            wait_for(lambda: site.titles() == sets(6))
        finally:
            run.kill()
    feed.token_prefix = "new"
    server.answer = feed
    assert counts(site.harvest("feed")) == ("ok", {"added": 2, "unchanged": 6})
    assert [problems(it) for it in site.ok("run", "list", "feed")] == ["", "the run was killed"]


def endless(feed):
    tokens = itertools.count()
    page = feed.list({"verb": "ListRecords", "metadataPrefix": "oai_dc"})
    return lambda: with_token(page, b"%d" % next(tokens))


def empty_pages(feed):
    tokens = itertools.count()
    return lambda: feed.reply(f"<ListRecords><resumptionToken>{next(tokens)}</resumptionToken></ListRecords>")


@pytest.mark.parametrize(
    ("pages", "message"),
    [
        (endless, "circle"),
        (empty_pages, "no progress"),
        (lambda feed: lambda: feed.error("badResumptionToken"), "own tokens"),
    ],
)
def test_a_list_that_never_ends_is_given_up(sqlite_site, add_feed, pages, message):
    feed = Feed(8)
    next_page = pages(feed)
    add_feed(
        sqlite_site, lambda request: next_page() if "resumptionToken" in request.query else feed(request)
    )
    report = sqlite_site.harvest("feed")
    assert counts(report) == ("partial", {"added": 3})
    assert message in problems(report)


def test_a_token_that_points_backwards_is_noticed(sqlite_site, add_feed):
    add_feed(sqlite_site, spoiling(Feed(12), 6, lambda reply: with_token(reply, b"t|3|||oai_dc")))
    assert "circle" in problems(sqlite_site.harvest("feed"))


def test_empty_pages_and_one_token_for_every_page_are_no_end(sqlite_site, add_feed):
    feed = Feed(12)
    pages = [feed.list({"verb": "ListRecords", "resumptionToken": f"t|{it}|||oai_dc"}) for it in (0, 3, 6, 9)]
    empty = feed.reply("<ListRecords><resumptionToken></resumptionToken></ListRecords>")
    replies = iter(
        [*(with_token(it, b"scroll") for it in (pages[0], empty, pages[1], empty, pages[2])), pages[3]]
    )
    add_feed(
        sqlite_site,
        lambda request: next(replies) if request.query["verb"] == "ListRecords" else feed(request),
    )
    assert counts(sqlite_site.harvest("feed")) == ("ok", {"added": 12})


def test_a_token_goes_back_exactly_as_it_came(sqlite_site, add_feed):
    feed = Feed(8)
    feed.token_prefix = "a%2Fb+c&d=e #f/é"
    server = add_feed(sqlite_site, feed)
    assert counts(sqlite_site.harvest("feed")) == ("ok", {"added": 8})
    assert "=a%252Fb%2Bc%26d%3De%20%23f%2F%C3%A9" in server.requests[-1].target


def test_a_source_that_says_nothing_is_given_up(sqlite_site, add_feed):
    server = add_feed(sqlite_site, lambda request: server.closing.wait(), "--timeout", "0.1")
    report = sqlite_site.harvest("feed")
    assert report["status"] == "failed" and "did not answer in time" in problems(report)


def test_a_page_that_took_long_to_come_broken_is_not_asked_for_again(sqlite_site, add_feed, monkeypatch):
    monkeypatch.setattr(oai_client, "FAILING_SECONDS", 0)
    server = add_feed(sqlite_site, spoiling(Feed(8), 0, SPOILS["an error page"]))
    assert sqlite_site.harvest("feed")["status"] == "failed"
    assert list(map(offset_of, server.requests)).count(0) == 1


@pytest.mark.parametrize("case", ["an error page", "cut in transit", "cut in a record"])
def test_a_page_lost_by_a_server_with_one_token_starts_the_list_again(sqlite_site, add_feed, case):
    feed, offset, spoils = Feed(14), 0, [SPOILS[case]]

    def answer(request):
        nonlocal offset
        if request.query["verb"] != "ListRecords":
            return feed(request)
        offset = offset + 3 if "resumptionToken" in request.query else 0
        page = feed.list({"verb": "ListRecords", "resumptionToken": f"t|{offset}|||oai_dc"})
        page = with_token(page, b"scroll") if offset < 12 else page
        return spoils.pop()(page) if offset == 3 and spoils else page

    add_feed(sqlite_site, answer)
    assert counts(sqlite_site.harvest("feed")) == ("ok", {"added": 14})


def test_records_that_never_come_hold_up_neither_deletions_nor_each_other(sqlite_site, add_feed, monkeypatch):
    site, feed = sqlite_site, Feed(6)
    feed.put_raw(8, "<broken/>")
    feed.put_raw(9, "<broken/>")
    server = add_feed(site, feed)
    site.harvest("feed")
    feed.put(9, "Mended", datestamp="1999-01-01T00:00:00Z")
    feed.put(8, "Never sent", datestamp="1999-01-01T00:00:00Z")
    feed.delete(0)
    monkeypatch.setattr(fetcher, "FAILING_SECONDS", 0)
    server.answer = lambda it: Answer(status=500) if it.query.get("identifier", "")[-1:] == "8" else feed(it)
    assert site.harvest("feed")["withdrawn"] == 1
    site.harvest("feed")
    assert "Mended" in site.titles()


def test_a_run_that_leaves_listed_records_for_later_is_partial(sqlite_site, add_feed, monkeypatch):
    monkeypatch.setattr(oai, "RETRIES_A_RUN", 3)
    feed = Feed(8)
    add_feed(sqlite_site, spoiling(feed, 3, lambda _: feed.error("noRecordsMatch")))
    assert counts(sqlite_site.harvest("feed")) == ("partial", {"added": 6})
    assert counts(sqlite_site.harvest("feed")) == ("ok", {"added": 2})


def test_a_short_retry_after_is_waited_out(sqlite_site, add_feed):
    feed, times = Feed(5), []

    def throttle(reply):
        times.append(time.monotonic())
        return Answer(status=503, headers={"Retry-After": 1}) if len(times) == 1 else reply

    add_feed(sqlite_site, spoiling(feed, 3, throttle))
    assert counts(sqlite_site.harvest("feed")) == ("ok", {"added": 5})
    assert times[1] - times[0] >= 1


@pytest.mark.parametrize("retry_after", ["86400", "Fri, 01 Jan 2100 00:00:00 GMT"])
def test_a_long_retry_after_ends_the_run_and_is_remembered(sqlite_site, add_feed, retry_after):
    site, feed = sqlite_site, Feed(5)
    server = add_feed(
        site, spoiling(feed, 3, lambda _: Answer(status=429, headers={"Retry-After": retry_after}), 1)
    )
    assert counts(site.harvest("feed")) == ("partial", {"added": 3})
    server.requests.clear()
    assert "asked not to be called before" in problems(site.harvest("feed"))
    assert server.requests == []
    site.ok("peer", "resume", "feed")
    assert site.harvest("feed")["added"] == 2


def test_requests_keep_the_pace_that_the_operator_set(sqlite_site, add_feed):
    feed, times = Feed(5), []
    add_feed(sqlite_site, lambda request: times.append(time.monotonic()) or feed(request), "--delay", "0.1")
    start = time.monotonic()
    sqlite_site.harvest("feed")
    assert times[-1] - start >= 0.1 * (len(times) - 1) > 0.2


def test_entities_in_a_feed_are_not_expanded(sqlite_site, add_feed, web_server, tmp_path):
    (tmp_path / "secret").write_text("swordfish")
    elsewhere, feed = web_server(lambda request: b"swordfish"), Feed()
    feed.put(0, "A &file; &web;")
    doctype = (
        f'?><!DOCTYPE OAI-PMH SYSTEM "{elsewhere.url}/dtd"'
        f' [<!ENTITY file SYSTEM "{(tmp_path / "secret").as_uri()}">'
        f'<!ENTITY web SYSTEM "{elsewhere.url}/entity">]>'
    )
    add_feed(
        sqlite_site, lambda it: feed(it).replace(b"?>", doctype.encode()) if offset_of(it) == 0 else feed(it)
    )
    report = sqlite_site.harvest("feed")
    assert report["repairs"] or report["problems"]
    assert "swordfish" not in json.dumps([report, sqlite_site.titles()])
    assert elsewhere.requests == []
