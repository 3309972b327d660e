"""Harvests of sound dumps."""

import json
import sqlite3
import subprocess
from contextlib import closing

import pytest
import rdflib

from tests.support.nodes import SHEAF, counts, problems, sheaf, wait_for
from tests.support.ports import free_port
from tests.support.web import Answer, static_files


@pytest.fixture
def pair(new_site):
    a, b = new_site("A"), new_site("B")
    b.follow(a)
    return a, b


def test_a_run_counts_records_not_versions(pair):
    a, b = pair
    names = [a.deposit(f"Set {n}")["name"] for n in range(3)]
    a.ok("publish")
    a.deposit("Set 0, again", "--revises", names[0])
    assert counts(b.pull(a)) == ("ok", {"added": 3})
    for title in ("Set 1, again", "Set 1, once more"):
        a.deposit(title, "--revises", names[1])
        a.ok("publish")
    a.ok("withdraw", names[2], "--reason", "duplicate")
    assert counts(b.pull(a)) == ("ok", {"updated": 1, "withdrawn": 1})
    assert b.titles() == a.titles() == ["Set 0, again", "Set 1, once more"]
    assert b.titles("once") == ["Set 1, once more"]


def test_versions_that_arrive_together_each_get_a_snapshot(pair):
    a, b = pair
    name = a.deposit("One")["name"]
    for title in ("Two", "Three"):
        a.deposit(title, "--revises", name)
    b.pull(a)
    versions = b.ok("show", name)["versions"]
    assert len({it["rid"] for it in versions}) == 1
    assert [b.ok("show", f"{it['rid']}@{it['snapshot']}")["title"] for it in versions] == [
        "One",
        "Two",
        "Three",
    ]


def test_a_full_run_and_a_dry_run_change_nothing(pair):
    a, b = pair
    a.deposit("One")
    a.ok("publish")
    a.deposit("Two")
    before = b.pull(a, "--dry-run")
    assert counts(before) == ("ok", {"added": 2})
    assert b.titles() == []
    assert b.ok("peer", "list")[0]["last_run"] is None
    first = b.pull(a)
    again = b.pull(a, "--full")
    assert counts(again) == ("ok", {"unchanged": 2})
    assert again["snapshot"] == first["snapshot"] != before["snapshot"]


def test_nothing_new_costs_one_conditional_request_and_no_snapshot(new_site, web_server):
    a, b = new_site("A"), new_site("B")
    a.deposit("One")
    a.serve()
    statuses = []

    def forward(request):
        reply = a.get(request.path, headers={"If-None-Match": request.headers.get("If-None-Match")})
        statuses.append(reply.status_code)
        return Answer(reply.content, reply.status_code, {"ETag": reply.headers.get("ETag", "")})

    b.ok("peer", "add", "a", web_server(forward).url)
    first = b.harvest("a")
    statuses.clear()
    again = b.harvest("a")
    assert (counts(first), counts(again)) == (("ok", {"added": 1}), ("ok", {}))
    assert (statuses, again["snapshot"]) == ([304], first["snapshot"])


def test_rings_and_a_node_that_harvests_itself_change_nothing(new_site):
    a, b, c = sites = [new_site(name) for name in "ABC"]
    edges = [(b, a), (c, b), (a, c), (a, b), (c, a), (a, a)]
    for site in sites:
        site.deposit(f"From {site.name}")
    for harvester, source in edges:
        harvester.follow(source)
    added = sum(harvester.pull(source)["added"] for harvester, source in edges * 2)
    assert added == 6

    def everything():
        reports = [harvester.pull(source) for harvester, source in edges]
        assert [counts(it) for it in reports] == [("ok", {})] * len(edges)
        return [it["snapshot"] for it in reports], [(it.dump / "index.json").read_bytes() for it in sites]

    assert everything() == everything()
    assert a.titles() == b.titles() == c.titles() == ["From A", "From B", "From C"]


def test_a_relay_that_lags_is_no_problem(new_site):
    a, b, c = (new_site(name) for name in "ABC")
    for harvester, source in ((b, a), (c, a), (c, b)):
        harvester.follow(source)
    name = a.deposit("One")["name"]
    b.pull(a)
    a.deposit("Two", "--revises", name)
    c.pull(a)
    assert counts(c.pull(b)) == ("ok", {})
    assert c.titles() == ["Two"]


def test_private_records_stay_out_of_the_dump_until_they_are_opened(pair):
    a, b = pair
    name = a.deposit("Secret", "--access", "private")["name"]
    closed = a.deposit("Closed files", "--access", "restricted")["name"]
    assert counts(b.pull(a)) == ("ok", {"added": 1})
    assert b.ok("show", closed)["access"] == "restricted"
    assert not any(b"Secret" in path.read_bytes() for path in a.dump.glob("catalog.*"))
    a.deposit("Open", "--revises", name, "--access", "public")
    assert counts(b.pull(a)) == ("ok", {"added": 1})
    assert len(b.ok("show", name)["versions"]) == 2


def test_a_harvested_record_cannot_be_changed_here_and_outlives_its_peer(pair):
    a, b = pair
    name = a.deposit("One")["name"]
    b.pull(a)
    assert "only A can withdraw" in b.fails("withdraw", name, "--reason", "x")
    b.ok("peer", "remove", "a")
    assert b.ok("peer", "list") == []
    assert b.sealed(name) == a.sealed(name)
    b.follow(a)
    assert counts(b.pull(a)) == ("ok", {})


def test_a_partial_dump_carries_its_records_only_and_doubles_nothing(new_site):
    a, b, c = (new_site(name) for name in "ABC")
    bird = a.deposit("Penguins", subject="Birds")["name"]
    a.deposit("Krill", subject="crustaceans")
    b.ok("peer", "add", "birds", a.ok("part", "add", "birds", "--subject", "birds")["path"])
    c.follow(b)
    assert counts(b.harvest("birds")) == counts(c.pull(b)) == ("ok", {"added": 1})

    a.deposit("Penguins 2", "--revises", bird)  # no longer has the subject, but its readers must hear
    a.ok("publish")
    assert counts(b.harvest("birds")) == ("ok", {"updated": 1})
    b.follow(a)
    assert counts(b.pull(a)) == ("ok", {"added": 1, "unchanged": 1})
    c.pull(b)
    assert c.titles() == ["Krill", "Penguins 2"]

    a.ok("part", "remove", "birds")
    assert a.ok("part", "list") == [] and not (a.dump / "parts/birds").exists()
    a.ok("part", "add", "birds", "--subject", "crustaceans")
    assert counts(b.harvest("birds")) == ("ok", {"unchanged": 1})


def test_small_segments_merge_and_harvesters_go_on_from_inside_one(new_site):
    a, b, c = (new_site(name) for name in "ABC")
    b.follow(a)
    c.follow(b)
    for number in range(20):
        a.deposit(f"Set {number}")
        a.ok("publish")
        if number == 5:
            b.pull(a)
    (log,) = json.loads((a.dump / "index.json").read_bytes())["logs"]
    assert [(it["first"], it["last"]) for it in log["segments"]] == [(1, 17), (18, 18), (19, 19), (20, 20)]
    assert counts(b.pull(a)) == ("ok", {"added": 14})
    assert counts(c.pull(b)) == ("ok", {"added": 20})


def test_the_exports_hold_the_latest_version_of_each_live_record(pair):
    a, b = pair
    a.deposit("Kelp 2", "--revises", a.deposit("Kelp")["name"], subject="algae")
    a.ok("withdraw", a.deposit("Gone")["name"], "--reason", "x")
    b.pull(a)
    b.deposit("Ice")
    b.ok("publish")
    assert [it["title"] for it in sheaf("convert", b.dump / "catalog.bkm", "--to", "json").json] == [
        "Kelp 2",
        "Ice",
    ]
    graph = rdflib.Graph().parse(b.dump / "catalog.ttl")
    datasets = graph.subjects(rdflib.RDF.type, rdflib.DCAT.Dataset)
    assert sorted(str(graph.value(it, rdflib.DCTERMS.title)) for it in datasets) == ["Ice", "Kelp 2"]
    with closing(sqlite3.connect(b.dump / "catalog.sqlite")) as export:
        query = (
            "SELECT origin, title, subject FROM records LEFT JOIN subjects USING (version) ORDER BY origin"
        )
        assert export.execute(query).fetchall() == [("A", "Kelp 2", "algae"), ("B", "Ice", None)]


def test_a_dump_is_read_from_any_web_server_and_over_ftp(new_sqlite_site, web_server, ftp_server):
    a = new_sqlite_site("A")
    a.deposit("One")
    a.ok("publish")
    web = web_server(static_files(a.dump)).url
    for url in (web, f"{web}/index.json", f"{ftp_server(a.folder)}/dump/", a.folder):
        b = new_sqlite_site("B")
        assert "p%40ss" not in json.dumps(b.ok("peer", "add", "a", url))
        assert counts(b.harvest("a")) == ("ok", {"added": 1})


@pytest.mark.parametrize("scheme", ["http", "ftp"])
def test_a_dead_peer_is_a_failed_run(site, scheme):
    url = f"{scheme}://127.0.0.1:{free_port()}"
    assert "--kind" in site.fails("peer", "add", "dead", url)
    site.ok("peer", "add", "dead", url, "--kind", "dump")
    report = site.harvest("dead")
    assert counts(report) == ("failed", {})
    assert "refused" in problems(report)
    assert site.ok("peer", "list")[0]["last_run"]["status"] == "failed"


def test_a_killed_run_keeps_what_it_committed_and_does_not_block_the_next(new_site, web_server):
    a, b = new_site("A"), new_site("B")
    for title in ("One", "Two"):
        a.deposit(title)
        a.ok("publish")
    files = static_files(a.dump)
    server = web_server(
        lambda request: server.closing.wait() if "segments/2-" in request.path else files(request)
    )
    b.ok("peer", "add", "a", server.url)
    with subprocess.Popen([SHEAF, "-C", b.folder, "harvest", "a"]) as run:
        try:
            wait_for(lambda: b.titles() == ["One"])
        finally:
            run.kill()
    server.answer = files
    assert counts(b.harvest("a")) == ("ok", {"added": 1})
    assert b.titles() == ["One", "Two"]


def test_runs_at_once_through_two_peers_add_each_record_once(new_site):
    a, b, c = (new_site(name) for name in "ABC")
    for batch in range(4):
        a.deposit_many(10, f"Batch {batch}")
        a.ok("publish")
    for harvester, source in ((b, a), (c, a), (c, b)):
        harvester.follow(source)
    b.pull(a)
    b.ok("publish")
    runs = [
        subprocess.Popen([SHEAF, "-C", c.folder, "harvest", it, "--json"], stdout=subprocess.PIPE)
        for it in "aab"
    ]
    reports = [json.loads(run.communicate()[0]) for run in runs]
    assert [it["status"] for it in reports] == ["ok"] * 3
    assert sum(it["added"] for it in reports) == 40
    assert c.titles() == a.titles()
