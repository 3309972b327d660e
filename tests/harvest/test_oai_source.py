"""Harvests of OAI-PMH sources that behave, in their many ways."""

import time

import pytest

from harvest import pipeline
from tests.support.nodes import counts, problems
from tests.support.oai_feed import DC, Feed, offset_of, sets

FIRST = "oai:example.org:0"


def test_a_changed_record_becomes_a_version_and_its_citation_holds(site, add_feed):
    feed = Feed(7)
    add_feed(site, feed)
    assert counts(site.harvest("feed")) == ("ok", {"added": 7})
    cited, sealed = site.ok("show", FIRST), site.sealed(FIRST)
    assert (cited["origin"], cited["creators"]) == ("feed", [{"name": "Example, A."}])

    feed.put(0, "Renamed")
    feed.delete(1)
    assert counts(site.harvest("feed")) == ("ok", {"updated": 1, "withdrawn": 1})
    feed.put(0, "Set 0")
    feed.put(1, "Set 1")
    assert counts(site.harvest("feed")) == ("ok", {"updated": 2})

    assert site.titles() == sets(7)
    assert len({it["accession"] for it in site.ok("show", FIRST)["versions"]}) == 3
    assert len(site.ok("show", "oai:example.org:1")["versions"]) == 1
    assert site.sealed(cited["accession"]) == site.sealed(f"{cited['rid']}@{cited['snapshot']}") == sealed


def test_a_new_datestamp_or_other_white_space_makes_no_version(site, add_feed):
    feed = Feed(2)
    add_feed(site, feed)
    first = site.harvest("feed")
    feed.put(0, "\n   Set   0 ")
    for options in ([], ["--full"]):
        again = site.harvest("feed", *options)
        assert (again["status"], again["updated"], again["snapshot"]) == ("ok", 0, first["snapshot"])


def test_two_nodes_give_a_version_the_same_name_and_bytes(new_site, web_server):
    url = web_server(Feed(1)).url + "/oai"
    a, b = new_site("A"), new_site("B")
    for site in (a, b):
        assert site.ok("peer", "add", site.name, url + "?verb=Identify")["kind"] == "oai"
        site.harvest(site.name)
    assert b.sealed(a.ok("cite", FIRST)["accession"]) == a.sealed(FIRST)


@pytest.mark.parametrize(
    ("announced", "taken", "since"),
    [(True, True, "2001-02-03T04:03:06Z"), (False, False, "2001-02-02"), (True, False, "2001-02-02")],
)
def test_the_next_window_starts_just_before_the_sources_first_reply(
    sqlite_site, add_feed, announced, taken, since
):
    feed = Feed(7, seconds=announced)
    feed.takes_seconds = taken

    def slow_source(request):
        reply = feed(request)
        if offset_of(request) == 3 and feed.now < "2001-02-09":
            feed.put(0, "Changed behind the cursor")
            feed.now = "2001-02-09T00:00:00Z"
        return reply

    server = add_feed(sqlite_site, slow_source)
    sqlite_site.harvest("feed")
    assert counts(sqlite_site.harvest("feed")) == ("ok", {"updated": 1})
    assert server.requests[-1].query["from"] == since


def test_the_richest_format_is_taken_unless_one_is_named_and_a_set_narrows(sqlite_site, add_feed):
    feed = Feed(2)
    feed.prefixes = ["oai_dc", "kernel"]
    feed.put(9, "In the set", set="birds")
    add_feed(sqlite_site, feed, "--set", "birds", name="rich")
    add_feed(sqlite_site, feed, "--set", "birds", "--prefix", "oai_dc", name="plain")
    assert counts(sqlite_site.harvest("rich")) == counts(sqlite_site.harvest("plain")) == ("ok", {"added": 1})
    assert sqlite_site.titles() == ["From DataCite", "In the set"]


@pytest.mark.parametrize("policy", ["no", "transient", "persistent"])
def test_a_record_that_vanishes_in_silence_is_found_out_in_time(site, add_feed, monkeypatch, policy):
    feed = Feed(7, deletions=policy)
    add_feed(site, feed)
    site.harvest("feed")
    del feed.records[FIRST]
    feed.put(9, "Backdated", datestamp="1999-01-01T00:00:00Z")
    assert counts(site.harvest("feed")) == ("ok", {})
    later = time.time() + (8 if policy == "persistent" else 1.1) * 86_400
    monkeypatch.setattr(time, "time", lambda: later)
    assert counts(site.harvest("feed")) == ("ok", {"added": 1, "withdrawn": 1, "unchanged": 6})
    assert "no longer lists" in site.ok("show", FIRST)["tombstone"]["reason"]


def test_sources_that_share_identifiers_or_dois_keep_their_own_records(site, add_feed):
    one, two = Feed(), Feed()
    one.put(0, "Kelp one", "<dc:identifier>doi:10.5072/KELP</dc:identifier>")
    one.put(1, "Kelp between")
    two.put(0, "Something else")
    two.put(5, "Kelp two", "<dc:identifier>https://doi.org/10.5072/kelp</dc:identifier>")
    for name, feed in (("one", one), ("two", two)):
        add_feed(site, feed, name=name)
        assert counts(site.harvest(name)) == ("ok", {"added": 2})
    hits = site.ok("search")["results"]
    assert [hit["title"] for hit in hits[:2]] == ["Kelp two", "Kelp one"]
    assert [twin["rid"] for twin in hits[0]["twins"]] == [hits[1]["rid"]]
    assert [twin["origin"] for twin in site.ok("show", "10.5072/kelp")["twins"]] == ["two"]
    assert [site.ok("show", hit["id"])["title"] for hit in hits] == [hit["title"] for hit in hits]


def test_a_feed_that_repeats_an_identifier_gives_one_record(site, add_feed):
    feed = Feed(5)
    add_feed(site, lambda request: feed(request).replace(b"org:1<", b"org:0<").replace(b"org:4<", b"org:0<"))
    assert counts(site.harvest("feed")) == ("ok", {"added": 3})
    assert counts(site.harvest("feed", "--full")) == ("ok", {"unchanged": 3})


def test_odd_records_are_repaired_and_a_bad_one_is_named_and_tried_again(site, add_feed):
    feed = Feed()
    feed.put(0, "Form\x0cfeed & ampersand", "<dc:date>circa 1990</dc:date>")
    feed.put_raw(1, DC.format("<dc:subject>untitled</dc:subject>"))
    feed.put_raw(2, '<marc xmlns="urn:unknown"><field/></marc>')
    add_feed(site, feed)
    report = site.harvest("feed")
    assert counts(report) == ("partial", {"added": 2, "failed": 1})
    assert [it["record"] for it in report["problems"]] == ["oai:example.org:2"]
    assert any("no title" in it for it in report["repairs"]) and len(report["repairs"]) > 1
    assert site.ok("run", "show", report["run"]) == report
    assert site.ok("show", FIRST)["year"] == 1990

    feed.put(2, "Mended, with its old datestamp", datestamp="1999-01-01T00:00:00Z")
    assert counts(site.harvest("feed")) == ("ok", {"added": 1, "unchanged": 2})


def test_a_record_that_failed_is_not_withdrawn_for_it_but_is_when_it_goes(site, add_feed):
    feed = Feed(4, deletions="no")
    add_feed(site, feed)
    site.harvest("feed")
    feed.put_raw(0, "<broken/>")
    assert counts(site.harvest("feed", "--full")) == ("partial", {"failed": 1, "unchanged": 3})
    assert site.titles() == sets(4)
    feed.delete(0)
    assert counts(site.harvest("feed")) == ("ok", {"withdrawn": 1})


def test_a_run_in_which_everything_fails_has_failed(sqlite_site, add_feed):
    feed = Feed()
    feed.put_raw(0, "<broken/>")
    add_feed(sqlite_site, feed)
    report = sqlite_site.harvest("feed")
    assert counts(report) == ("failed", {"failed": 1})
    assert problems(report)


def test_republished_records_travel_in_the_dump_and_others_stay(new_site, add_feed, monkeypatch):
    monkeypatch.setattr(pipeline, "_WORTH_A_PROCESS_BYTES", 0)
    a, b = new_site("A"), new_site("B")
    feed, kept = Feed(2), Feed()
    kept.put(7, "Kept")
    server = add_feed(a, feed, "--republish")
    add_feed(a, kept, name="kept")
    for name in ("feed", "kept"):
        a.harvest(name)
    b.follow(a)
    assert counts(b.pull(a)) == ("ok", {"added": 2})
    assert b.sealed(FIRST) == a.sealed(FIRST) and server.url.encode() in b.sealed(FIRST)

    monkeypatch.undo()
    b.ok("peer", "add", "direct", f"{server.url}/oai")
    b.harvest("direct")
    feed.delete(0)
    a.harvest("feed")
    a.ok("peer", "set", "kept", "--republish")
    assert counts(b.pull(a)) == ("ok", {"added": 1, "withdrawn": 1})
    assert b.titles() == ["Kept", "Set 0", "Set 1", "Set 1"]  # what B harvested itself is not overwritten
    assert [it["repository"] for it in b.ok("show", "oai:example.org:1")["twins"]] == ["A"]


def test_real_pages_are_taken_whole(site, add_feed, shared_data):
    feed = Feed()
    page = (shared_data / "oai/zenodo-ListRecords-datacite-1.xml").read_bytes()
    add_feed(
        site,
        lambda it: (
            page
            if "metadataPrefix" in it.query
            else feed.reply("<ListRecords/>")
            if "resumptionToken" in it.query
            else feed(it)
        ),
    )
    assert counts(site.harvest("feed")) == ("ok", {"added": page.count(b"<header>")})
