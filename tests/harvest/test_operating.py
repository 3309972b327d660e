"""What an operator can do about a source: the brake, dry runs, revert, remap, cancel, pause, move."""

import json
import subprocess

import pytest

from formats import inputs, vocabulary
from tests.support.nodes import SHEAF, counts, problems, sheaf, wait_for
from tests.support.oai_feed import Feed, offset_of, sets

FIRST = "oai:example.org:0"


def test_two_runs_of_one_source_at_once_take_turns(site, add_feed):
    add_feed(site, Feed(9), "--delay", "0.2")
    command = [SHEAF, "-C", site.folder, "harvest", "feed", "--json"]
    runs = [subprocess.Popen(command, stdout=subprocess.PIPE) for _ in range(2)]
    reports = [json.loads(run.communicate()[0]) for run in runs]
    assert sorted((it["status"], it["added"]) for it in reports) == [("ok", 0), ("ok", 9)]
    assert site.titles() == sets(9)


def test_records_out_of_date_order_do_not_move_the_window(sqlite_site, add_feed):
    feed = Feed(4)
    feed.put(1, "From the future", datestamp="2030-01-01T00:00:00Z")
    add_feed(sqlite_site, feed)
    sqlite_site.harvest("feed")
    feed.put(3, "Changed")
    assert sqlite_site.harvest("feed")["updated"] == 1


@pytest.mark.parametrize("policy", ["no", "persistent"])
def test_a_mass_deletion_waits_for_the_operator_and_returning_records_escape_it(site, add_feed, policy):
    feed = Feed(14, deletions=policy, page=20)
    add_feed(site, feed)
    site.harvest("feed")
    feed.delete(*range(14))
    report = site.harvest("feed", "--full")
    assert (counts(report), report["held"]) == (("partial", {}), 14)
    assert "sheaf peer confirm feed" in problems(report)
    assert site.titles() == sets(14)

    feed.put(0, "Set 0")
    assert site.harvest("feed")["held"] == site.ok("status")["sources"][0]["held_deletions"] == 13
    assert counts(site.ok("peer", "confirm", "feed")) == ("ok", {"withdrawn": 13})
    assert site.titles() == sets(1)
    assert site.harvest("feed")["status"] == "ok"


def test_a_dry_run_lists_what_would_change_and_stores_nothing(site, add_feed):
    feed = Feed(4)
    add_feed(site, feed)
    assert counts(site.harvest("feed", "--dry-run")) == ("ok", {"added": 4})
    before = site.harvest("feed")
    feed.put(0, "Renamed")
    feed.delete(1)
    rehearsal = site.harvest("feed", "--dry-run")
    assert rehearsal["changes"] == {FIRST: "updated", "oai:example.org:1": "withdrawn"}
    assert (rehearsal["snapshot"], site.titles()) == (before["snapshot"], sets(4))
    assert counts(site.harvest("feed")) == counts(rehearsal)


def test_a_run_is_reverted_by_new_versions(site, add_feed):
    feed = Feed(4)
    add_feed(site, feed)
    site.harvest("feed")
    feed.put(0, "Vandalised")
    feed.delete(1)
    feed.put(2, "Changed twice")
    feed.put(9, "Spam")
    bad = site.harvest("feed")
    cited = site.ok("cite", FIRST)["accession"]
    feed.put(2, "Changed later")
    site.harvest("feed")

    reverted = site.run("run", "revert", bad["run"], "--json").json
    assert counts(reverted) == ("partial", {"updated": 2, "withdrawn": 1, "failed": 1})
    assert site.titles() == ["Changed later", "Set 0", "Set 1", "Set 3"]
    assert len(site.ok("show", FIRST)["versions"]) == 3
    assert b"Vandalised" in site.sealed(cited)
    assert site.ok("remap", "feed")["updated"] == 0


def test_remap_adds_versions_from_the_originals_without_the_source(site, add_feed, monkeypatch):
    server = add_feed(site, Feed(3))
    site.harvest("feed")
    server.requests.clear()
    cited, sealed = site.ok("cite", FIRST)["accession"], site.sealed(FIRST)
    assert [counts(it) for it in site.ok("remap")] == [("ok", {"unchanged": 3})]

    today = inputs.remap
    monkeypatch.setattr(
        inputs, "remap", lambda *original: today(*original).plus([vocabulary.SUBJECT.parameter("better")])
    )
    assert counts(site.ok("remap", "feed")) == ("ok", {"updated": 3})
    assert site.titles("better") == sets(3)
    assert site.sealed(cited) == sealed
    assert server.requests == []


def test_a_dumps_records_cannot_be_reworked(new_sqlite_site):
    a, b = new_sqlite_site("A"), new_sqlite_site("B")
    b.follow(a)
    assert "signed by their origins" in b.fails("run", "revert", b.pull(a)["run"])


def test_a_run_is_cancelled_from_another_process(site, add_feed):
    feed = Feed(8)
    server = add_feed(
        site, lambda it: server.closing.wait() if offset_of(it) == 3 else feed(it), "--timeout", "600"
    )
    assert "no run" in site.fails("run", "cancel", "feed")
    with subprocess.Popen(
        [SHEAF, "-C", site.folder, "harvest", "feed", "--json"], stdout=subprocess.PIPE
    ) as run:
        try:
            wait_for(lambda: site.titles() == sets(3))
            assert site.ok("status")["sources"][0]["running"]
            site.ok("run", "cancel", "feed")
            report = json.loads(run.communicate(timeout=60)[0])
        finally:
            run.kill()
    assert (counts(report), problems(report)) == (("partial", {"added": 3}), "the run was cancelled")


def test_a_source_that_moves_or_is_added_again_keeps_its_records(site, add_feed, web_server):
    add_feed(site, Feed(4))
    first = site.harvest("feed")
    moved = web_server(Feed(4))
    site.ok("peer", "set", "feed", "--url", f"{moved.url}/oai")
    again = site.harvest("feed")
    assert (counts(again), again["snapshot"]) == (("ok", {"unchanged": 4}), first["snapshot"])
    assert moved.requests
    site.ok("peer", "remove", "feed")
    assert site.ok("cite", FIRST)["text"]
    add_feed(site, Feed(4))
    assert counts(site.harvest("feed")) == ("ok", {"unchanged": 4})


def test_status_tells_of_success_staleness_and_pauses(sqlite_site, add_feed):
    site = sqlite_site
    add_feed(site, Feed(1), "--every", "1h", name="fresh")
    add_feed(site, lambda request: b"", name="never")
    for name in ("fresh", "never"):
        site.harvest(name)
    fresh, never = site.ok("status")["sources"]
    assert fresh["last_success"] < fresh["next_run"] and not fresh["stale"]
    assert (never["last_success"], never["next_run"], never["stale"]) == (None, None, True)
    site.ok("peer", "set", "fresh", "--every", "1s")
    wait_for(lambda: site.ok("status")["sources"][0]["stale"])
    site.ok("peer", "pause", "fresh")
    assert b"paused, stale" in site.run("status").out


def test_a_paused_source_is_left_alone_by_the_schedule(sqlite_site, add_feed):
    site = sqlite_site
    paused = add_feed(site, Feed(1), "--every", "1s", name="paused")
    site.ok("peer", "pause", "paused")
    add_feed(site, Feed(), "--every", "1s", name="other")
    site.serve()
    wait_for(lambda: len(site.ok("run", "list", "other")) > 1)
    assert paused.requests == []
    site.ok("peer", "resume", "paused")
    wait_for(site.titles)


def test_a_probe_describes_a_source_and_needs_no_node(web_server):
    found = sheaf("peer", "probe", web_server(Feed(2, deletions="no")).url + "/oai", "--json").json
    expected = {
        "kind": "oai",
        "name": "Feed",
        "deletions": "no",
        "prefix": "oai_dc",
        "records": 2,
        "sample": sets(2),
    }
    assert found.items() >= expected.items()
    assert (
        "nothing to harvest" in sheaf("peer", "probe", web_server(lambda request: b"<html></html>").url).err
    )
