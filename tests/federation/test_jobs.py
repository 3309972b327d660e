"""What a running server does by itself."""

import time
from datetime import UTC, datetime

import pytest

from accession.errors import Invalid
from accession.intervals import parse_interval
from federation.jobs import queue
from federation.jobs.schedule import next_run
from federation.jobs.timing import cron_trigger
from federation.node import Node
from harvest.peers import find_peer
from tests.support.nodes import counts, wait_for
from tests.support.web import static_files


def test_the_server_publishes_each_change_with_its_exports(site):
    site.serve()
    site.ok("part", "add", "algae", "--subject", "algae")
    site.deposit("Kelp", subject="algae")
    for dump in ("/dump/", "/dump/parts/algae/"):
        segments = wait_for(lambda dump=dump: site.get(dump).json()["logs"][0]["segments"])
        assert len(site.get(dump + segments[0]["path"]).content) == segments[0]["size"]
    wait_for(lambda: b"'Kelp'" in site.get("/dump/catalog.bkm").content)


def test_a_server_killed_in_a_run_harvests_again_at_once_and_a_hung_peer_blocks_no_other(
    new_site, web_server
):
    a, b, c = (new_site(name) for name in "ABC")
    for site in (a, c):
        site.deposit(f"From {site.name}")
        site.ok("publish")
    server = web_server(lambda request: server.closing.wait())
    b.ok("peer", "add", "a", server.url, "--kind", "dump", "--every", "1d")
    b.serve()
    wait_for(lambda: server.requests)
    b.follow(c, "--every", "1d")
    wait_for(lambda: b.titles() == ["From C"])
    b.kill()
    server.answer = static_files(a.dump)
    b.serve()
    wait_for(lambda: b.titles() == ["From A", "From C"], seconds=queue.LEASE_SECONDS - 10)


def test_the_next_run_counts_from_the_last(new_sqlite_site):
    a, b = new_sqlite_site("A"), new_sqlite_site("B")
    b.follow(a, "--every", "1h")
    b.ok("peer", "add", "weekly", a.dump, "--cron", "0 3 * * 0")

    def due(peer):
        with Node(b.folder) as node, node.holdings.read() as view:
            return next_run(view, find_peer(view, peer))

    assert due("a") <= datetime.now(UTC)
    assert counts(b.harvest("a")) == ("ok", {})
    started = datetime.fromisoformat(b.ok("peer", "list")[0]["last_run"]["started"])
    assert (due("a") - started).total_seconds() == 3_600
    assert due("weekly").strftime("%a %H:%M") == "Sun 03:00"


def test_a_job_runs_once_again_after_its_lease_and_later_after_a_failure(site, monkeypatch):
    now = [time.time()]
    monkeypatch.setattr(queue, "time", type("Clock", (), {"time": lambda: now[0]}))
    with Node(site.folder) as node, node.holdings.write() as tx:
        queue.enqueue(tx, "mail", "tomorrow", delay=86_400)
        for _ in range(2):
            queue.enqueue(tx, "mail", "now")
        (lost,) = queue.claim(tx, "mail", "one", 9)
        assert queue.claim(tx, "mail", "two", 9) == []

        now[0] += queue.LEASE_SECONDS
        (job,) = queue.claim(tx, "mail", "two", 9)
        queue.finish(tx, lost)  # its holder has no say any more
        queue.retry_later(tx, job, "down")
        assert queue.claim(tx, "mail", "two", 9) == []

        now[0] += 4
        (job,) = queue.claim(tx, "mail", "two", 9)
        assert job.attempts == 3
        queue.enqueue(tx, "mail", "now", after_current=True)
        queue.finish(tx, job)
        (job,) = queue.claim(tx, "mail", "two", 9)
        queue.finish(tx, job)
        now[0] += 86_400
        assert [job.subject for job in queue.claim(tx, "mail", "two", 9)] == ["tomorrow"]


@pytest.mark.parametrize(
    ("line", "days"),
    [
        ("0 3 * * 0", [1, 8, 15]),
        ("0 3 * * 7", [1, 8, 15]),
        ("0 3 * * 1-2", [2, 3, 9]),
        ("0 3 * * Fri-Sun", [1, 6, 7]),
        ("0 3 * * */3", [1, 4, 7]),
        ("0 3 4 * mon", [2, 4, 9]),
        ("@weekly", [1, 8, 15]),
    ],
)
def test_cron_lines_mean_what_they_mean_to_cron(line, days):
    trigger, now, fired = cron_trigger(line), datetime(2026, 2, 28, 12, tzinfo=UTC), []  # 1 March is a Sunday
    for _ in days:
        now = trigger.get_next_fire_time(None, now).replace(hour=12)
        fired.append(now.day)
    assert fired == days


def test_intervals_are_read_as_people_write_them():
    spelled = {"90s": 90, "15 min": 900, "1h30m": 5_400, "2 Days": 172_800, "0.5h": 1_800, "1w": 604_800}
    assert {text: parse_interval(text) for text in spelled} == spelled
    for text in ("", "5", "0s", "500ms", "1 month", "-1h", "999w"):
        with pytest.raises(Invalid):
            parse_interval(text)
