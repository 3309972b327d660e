"""`/metrics`, as Prometheus's own parser reads it."""

import re
from pathlib import Path

from tests.operating.conftest import scraped
from tests.support.nodes import wait_for
from tests.support.ports import free_port


def test_the_metrics_follow_the_node_and_name_nothing_of_it(site, new_sqlite_site):
    other = new_sqlite_site("HIDDEN")
    other.deposit("Hidden by name")
    other.ok("publish")
    site.follow(other, "--every", "1h")
    site.ok("peer", "add", "hidden-gone", site.folder / "absent", "--kind", "dump", "--every", "1h")
    site.deposit("Hidden title", "--access", "private")
    site.ok("withdraw", site.deposit("Withdrawn")["name"], "--reason", "Wrong.")
    damaged = site.deposit("Open")["accession"]
    next(site.folder.glob(f"archive/*/*/{damaged}.tar")).write_bytes(b"rot")
    site.run("verify")
    mail = {"host": "127.0.0.1", "port": free_port(), "sender": "node@example.org"}
    site.token("hidden@example.org")
    site.configure(mail=mail).ok("user", "invite", "hidden@example.org")
    site.serve()
    for number in range(3):
        site.get(f"/api/records/hidden{number}?hidden=1")
        site.get(f"/hidden{number}")
    site.request("SEARCH", "/hidden")

    expected = {
        ("sheaf_http_requests_total", "GET", "/api/records/{id}", "404"): 3,
        ("sheaf_http_requests_total", "GET", "unmatched", "404"): 3,
        ("sheaf_http_requests_total", "OTHER", "unmatched", "404"): 1,
        ("sheaf_http_request_duration_seconds_count", "/api/records/{id}"): 3,
        ("sheaf_records",): 2,
        ("sheaf_bad_replicas", "damaged"): 1,
        ("sheaf_bad_replicas", "missing"): 0,
        ("sheaf_jobs", "mail", "failed"): 1,
        ("sheaf_harvest_runs_total", "ok"): 1,
        ("sheaf_harvest_runs_total", "failed"): 1,
        ("sheaf_peers", "ok"): 1,
        ("sheaf_peers", "failed"): 1,
        ("sheaf_stale_peers",): 1,
        ("sheaf_database_up",): 1,
    }
    wait_for(lambda: scraped(site)["sheaf_harvest_runs_total", "failed"] and "did not take" in site.log)
    found = wait_for(lambda: (now := scraped(site)).items() >= expected.items() and now)
    assert found["process_resident_memory_bytes",] > 10e6 and 0 < found["sheaf_harvest_age_seconds",] < 600
    assert found["sheaf_job_attempts_total", "mail", "failed"] >= 1
    assert "hidden" not in site.get("/metrics").text.lower()
    manual = (Path(__file__).parents[2] / "docs/operating.md").read_text()
    served = {re.sub("_(bucket|count|sum)$", "", name) for name, *_ in found if not name.endswith("_created")}
    assert {it for it in served if it.startswith("sheaf_")} == set(re.findall(r"`(sheaf_\w+)`", manual))

    forwarded = {"X-Forwarded-For": "127.0.0.1"}  # which counts for nothing without `trusted_proxies`
    tokens = [None, site.token("user@example.org"), site.token("admin@example.org", "--admin")]
    assert [site.get("/metrics", it, headers=forwarded).status_code for it in tokens] == [401, 403, 200]


def test_the_operator_names_the_networks_that_may_read_them(sqlite_site):
    site = sqlite_site.configure(trusted_proxies=["127.0.0.1"], metrics_from=["192.0.2.0/24"]).serve()
    callers = ["192.0.2.7", "192.0.2.7, 198.51.100.1", "nonsense"]
    replies = [site.get("/metrics", headers={"X-Forwarded-For": it}) for it in callers]
    assert [it.status_code for it in [*replies, site.get("/metrics")]] == [200, 401, 401, 401]
    site.stop()
    settings = site.folder / "sheaf.toml"
    settings.write_text(settings.read_text().replace("/24", "/99"))
    assert "metrics_from" in site.fails("info")
