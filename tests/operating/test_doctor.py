"""`sheaf doctor` finds each fault that is planted, and its advice mends it."""

import os
import shlex
import shutil
import subprocess
import sys
from contextlib import closing
from datetime import UTC, datetime, timedelta

import pytest
import time_machine

from federation.doctor.services import check_proxy
from federation.node import Node
from federation.settings import Settings
from tests.support.directory import Directory
from tests.support.nodes import sheaf
from tests.support.ports import free_port

OF_A_NEW_NODE = {"url", "mail", "disk"}  # it is not served and has no mail server; the disk is the machine's


def examined(site, *, ignored=OF_A_NEW_NODE):
    """The findings that are not `ok`, by check and status."""
    result = site.run("doctor", "--json")
    found = [it for it in result.json["checks"] if it["status"] != "ok"]
    assert all(it["hint"] for it in found), found
    assert (
        result.status == any(it["status"] == "failed" for it in found) == (result.json["status"] == "failed")
    )
    return {(it["check"], it["status"]): it for it in found if it["check"] not in ignored}


def test_a_sound_node_passes_and_nothing_is_sent(site, mail_server):
    site.configure(contact="operator@example.org", mail=mail_server.settings).deposit("Kelp")
    site.ok("key", "rotate")
    tests_database = {("database", "warning")} if site.database else set()  # which runs without fsync
    assert set(examined(site.serve(), ignored={"disk"})) == tests_database
    assert mail_server.attempts == []
    assert f"ok       url          {site.url} serves" in site.run("doctor").out.decode()


def test_faults_in_the_folder_are_all_found_at_once(sqlite_site, new_sqlite_site, tmp_path):
    site = sqlite_site.configure(**{"stores.vault": {"kind": "folder", "path": str(tmp_path / "absent")}})
    other = new_sqlite_site("OTHER")
    assert examined(other) == {}
    accession = site.deposit("Kelp")["accession"]
    next(site.folder.glob(f"archive/*/*/{accession}.tar")).write_bytes(b"rot")
    site.run("verify")
    site.ok("peer", "add", "gone", tmp_path / "absent", "--kind", "dump")
    site.harvest("gone")
    (site.folder / "rules.toml").write_text("[[rule]]\naction = 1\n")
    shutil.copy(other.folder / "signing.key", site.folder)
    (site.folder / "sheaf.toml").chmod(0o644)

    found = examined(site)
    failures = {(it, "failed") for it in ("stores", "rules", "key")}
    assert set(found) == failures | {("peers", "warning"), ("permissions", "warning")}
    assert "bad replicas in the store archive: 1" in site.run("doctor").out.decode()
    subprocess.run(shlex.split(found["permissions", "warning"]["hint"]), check=True)
    assert ("permissions", "warning") not in examined(site)


@pytest.mark.skipif(os.geteuid() != 0, reason="only root can give files away")
def test_what_root_has_left_in_a_users_node_is_named(sqlite_site):
    subprocess.run(["chown", "-R", "nobody", sqlite_site.folder], check=True)
    assert examined(sqlite_site) == {}
    sqlite_site.deposit("As root")
    assert "another owner" in examined(sqlite_site)["permissions", "warning"]["message"]


def test_a_wrong_clock_failing_and_overdue_jobs_and_a_full_disk(sqlite_site, monkeypatch):
    site = sqlite_site.configure(mail={"host": "127.0.0.1", "port": free_port(), "sender": "a@example.org"})
    site.run("mail", "test", "reader@example.org")
    assert "failing mail jobs: 1" in examined(site)["jobs", "warning"]["message"]
    with time_machine.travel(datetime.now(UTC) + timedelta(days=1)):
        assert "overdue" in examined(site)["jobs", "warning"]["message"]
    with time_machine.travel(datetime.now(UTC) - timedelta(days=1)):
        assert ("clock", "warning") in examined(site)
    usage = shutil.disk_usage(site.folder)._replace(free=1 << 20)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: usage)
    assert {("disk", "warning"), ("mail", "failed"), ("url", "warning")} <= set(examined(site, ignored=()))


def test_a_url_that_leads_elsewhere_fails(sqlite_site, new_sqlite_site, web_server):
    other, stranger = new_sqlite_site("OTHER"), web_server(lambda request: b"<p>It works!</p>")
    index = (other.dump / "index.json").read_bytes()
    settings = sqlite_site.folder / "sheaf.toml"
    text = settings.read_text()
    for url, cause in (
        (web_server(lambda request: index).url, "another node, OTHER"),
        (stranger.url, "nothing"),
    ):
        settings.write_text(text.replace(sqlite_site.url, url))
        assert cause in examined(sqlite_site, ignored=())["url", "failed"]["message"]


@pytest.mark.parametrize(
    ("url", "proxies", "expected"),
    [
        ("http://data.example.org", (), "in the clear"),
        ("https://data.example.org", (), "none is trusted"),
        ("https://data.example.org/sheaf", ("127.0.0.1",), "fit the URL"),
    ],
)
def test_the_url_and_the_proxy_must_fit(sqlite_site, url, proxies, expected):
    """Not by the command, which would also ask that host."""
    with Node(sqlite_site.folder, Settings(name="CEED", url=url, trusted_proxies=proxies)) as node:
        assert expected in next(check_proxy(node)).message


def test_logins_are_tried_and_not_shown(new_sqlite_site, mail_server, tmp_path_factory):
    with closing(Directory(tmp_path_factory.mktemp("slapd"))) as directory:
        assert examined(new_sqlite_site("GOOD").configure(ldap=directory.settings)) == {}
        site = new_sqlite_site("BAD").configure(
            ldap=directory.settings | {"bind_password": "PLANTED"},
            mail=mail_server.settings | {"password": "PLANTED"},
            oidc={"issuer": f"http://127.0.0.1:{free_port()}", "client_id": "node"},
        )
        found = examined(site, ignored=())
    assert {(it, "failed") for it in ("ldap", "mail", "oidc")} <= set(found) and "PLANTED" not in str(found)


def test_a_node_that_cannot_be_opened_is_told_why(new_sqlite_site, tmp_path, monkeypatch):
    nowhere = sheaf("-C", tmp_path / "none", "doctor", "--json")
    assert (nowhere.status, [it["check"] for it in nowhere.json["checks"]]) == (1, ["settings"])
    assert set(examined(new_sqlite_site("A").configure(trusted_proxies=["all"]))) == {("settings", "failed")}

    holdings = max((damaged := new_sqlite_site("B")).folder.glob("catalogs/*.sqlite"), key=os.path.getsize)
    with holdings.open("r+b") as file:
        file.seek(holdings.stat().st_size // 2)
        file.write(b"\xff" * 65_536)
    assert holdings.name in examined(damaged)["integrity", "failed"]["message"]

    down = new_sqlite_site("C").configure(database=f"postgresql://sheaf:PLANTED@127.0.0.1:{free_port()}/db")
    assert "PLANTED" not in str(examined(down)["database", "failed"])
    monkeypatch.setitem(sys.modules, "psycopg", None)
    assert "'psycopg[binary]>=" in examined(down)["extras", "failed"]["hint"]
