"""A restart of the database, and a database that comes back from an earlier time."""

import shutil
import threading

from tests.recovery.conftest import listed_logs
from tests.scale.conftest import serve, sql
from tests.stores.conftest import with_store
from tests.support.nodes import Site, counts, sheaf_process, wait_for, write_dataset
from tests.support.oai_feed import Feed, offset_of, sets
from tests.support.postgres import Postgres

PATHS = ["/healthz", "/api/search", "/ermrest/catalog/1", "/", "/dump/", "/oai?verb=Identify", "/dav/"]


def statuses(site):
    return [it["status"] for it in site.ok("run", "list", "feed")]


def test_two_processes_ride_out_a_restart_of_the_database(tmp_path, bucket, join, web_server):
    feed, stalled, goes_on = Feed(9), threading.Event(), threading.Event()

    def stall_once(request):
        if offset_of(request) == 6 and not stalled.is_set():
            stalled.set()
            goes_on.wait(60)
        return feed(request)

    with Postgres() as postgres:
        first = with_store(
            Site(tmp_path / "first", "CEED", postgres.new_database()), bucket, default_store="vault"
        )
        token, both = first.token("author@example.org"), [first, join(first)]
        try:
            serve(*both)
            first.ok(
                "peer", "add", "feed", f"{web_server(stall_once).url}/oai", "--kind", "oai", "--every", "1d"
            )
            assert stalled.wait(60)
            with postgres.down():
                for path in PATHS:
                    for accept in ("text/html", "application/json"):
                        reply = both[1].get(path, token, headers={"Accept": accept})
                        assert (path, reply.status_code, reply.headers.get("Retry-After")) == (path, 503, "5")
                assert "PostgreSQL" in first.fails("info")
            assert [site.get(path, token).ok for site in both for path in PATHS[:-1]] == [True] * 12
            goes_on.set()
            wait_for(lambda: statuses(first) == ["ok", "failed"])  # not a day later, by the schedule
            assert first.titles() == sets(9)
        finally:
            goes_on.set()
            for site in both:
                site.stop()


def test_a_run_whose_lock_died_with_its_connection_writes_no_more(first, web_server):
    feed, cuts = Feed(9), [True]

    def overtake(request):
        if offset_of(request) == 6 and cuts and cuts.pop():
            others = "datname = current_database() AND pid <> pg_backend_pid()"
            sql(first, f"SELECT pg_terminate_backend(pid, 5000) FROM pg_stat_activity WHERE {others}")
            first.harvest("feed")
            feed.put(7, "From the first run")
        return feed(request)

    first.ok("peer", "add", "feed", f"{web_server(overtake).url}/oai", "--kind", "oai")
    assert sheaf_process("-C", first.folder, "harvest", "feed").status == 1
    wait_for(lambda: statuses(first) == ["ok", "failed"])
    assert first.titles() == sets(9)


def test_a_database_behind_its_dump_publishes_nothing_until_it_is_recovered(new_sqlite_site, tmp_path):
    site, peer = new_sqlite_site("CEED"), new_sqlite_site("PEER")
    peer.follow(site)
    site.deposit("Old")
    site.ok("publish")
    shutil.copytree(site.folder / "catalogs", tmp_path / "then")
    site.deposit("Lost")
    peer.pull(site)
    index = (site.dump / "index.json").read_bytes()
    shutil.rmtree(site.folder / "catalogs")
    shutil.copytree(tmp_path / "then", site.folder / "catalogs")
    for command in (["publish"], ["serve"], ["deposit", write_dataset(tmp_path / "in", "New")]):
        assert "sheaf recover" in site.fails(*command)
    assert (site.dump / "index.json").read_bytes() == index
    site.ok("recover")
    site.deposit("New")
    assert counts(peer.pull(site))[0] == "ok" and peer.titles() == site.titles() == ["Lost", "New", "Old"]


def test_a_server_stops_when_its_log_in_the_database_is_another(first):
    first.deposit("Kelp")
    index = first.serve().get("/dump/").content
    (head,) = listed_logs(first)
    sql(first, f"UPDATE log SET head = replace(head, '{head['hash']}', '{'0' * 64}')")
    assert first.server.wait(30) == 1 and "sheaf recover" in first.log
    assert (first.dump / "index.json").read_bytes() == index
