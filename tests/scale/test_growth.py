"""Work that is repeated leaves nothing behind."""

import sqlite3
from contextlib import closing

from federation.accounts.tokens import MAX_TOKENS, issue_token
from federation.node import Node
from harvest import reports
from tests.dav.conftest import user
from tests.support.nodes import wait_for
from tests.support.oai_feed import Feed


def rows(site):
    with Node(site.folder) as node:
        path = site.folder / f"catalogs/{node.holdings.space}.sqlite"
    with closing(sqlite3.connect(path)) as database:
        tables = [name for (name,) in database.execute("SELECT name FROM sqlite_master WHERE type = 'table'")]
        return {it: database.execute(f'SELECT count(*) FROM "{it}"').fetchone()[0] for it in tables}


def files(site):
    return sorted(it for it in site.folder.rglob("*") if it.is_file() and it.parent.name != "catalogs")


def test_harvests_without_a_server_keep_few_runs_and_events(sqlite_site, web_server, monkeypatch):
    monkeypatch.setattr(reports, "KEPT_RUNS", 2)
    site, feed = sqlite_site, Feed(2)
    site.ok("peer", "add", "feed", f"{web_server(feed).url}/oai", "--kind", "oai")

    def after_harvests(count):
        for _ in range(count):
            feed.put(
                0, f"Title {rows(site)['audit']}", datestamp=f"2002-01-01T00:00:{rows(site)['audit']:02}Z"
            )
            site.harvest("feed")
        return {name: rows(site)[name] for name in ("run", "event", "job")}

    assert after_harvests(4) == after_harvests(3) == {"run": 2, "event": 4, "job": 0}
    site.ok("peer", "remove", "feed")
    assert (rows(site)["run"], rows(site)["event"]) == (0, 2)


def test_drafts_sessions_jobs_and_killed_commands_leave_nothing(sqlite_site):
    site = sqlite_site.configure(webdav={"quiet_seconds": 0.5})
    dav = user(site.serve(), "author@example.org")

    def after_a_round(name):
        dav("MKCOL", name, 201)
        dav("PUT", f"{name}/table.csv", 201, b"1")
        dav("DELETE", name, 204)
        with Node(site.folder) as node, node.holdings.write() as tx:
            for _ in range(MAX_TOKENS):
                issue_token(tx, "u0001", "session", 1, session=True)
        (site.folder / "staging" / name).mkdir()
        (site.folder / "staging" / name / "left by a kill").touch()
        wait_for(lambda: not any((site.folder / "staging").iterdir()))
        wait_for(lambda: not site.ok("jobs", "list"))
        return rows(site), files(site)

    assert after_a_round("One") == after_a_round("Two")
