"""Access levels, grants, owners, embargoes and requests."""

from datetime import UTC, datetime, timedelta

import pytest
import requests

from tests.people.conftest import ADMIN, OTHER, OWNER, READER, add_people
from tests.support.mail import Outbox
from tests.support.nodes import counts, wait_for, write_dataset


def soon(seconds=2):
    return (datetime.now(UTC) + timedelta(seconds=seconds)).isoformat()


def can(site, email, *words):
    return site.run(*words, "--as", email).status == 0


def test_each_right_includes_those_below_it(site, tokens, tmp_path):
    name = site.deposit("Kelp", "--as", OWNER, "--access", "private")["name"]

    def abilities(n):
        attempts = {
            "read": ["get", name, "-o", tmp_path / "out"],
            "revise": ["deposit", write_dataset(tmp_path / "in", f"Kelp {n}"), "--revises", name],
            "manage": ["access", "grant", name, OTHER],
            "own": ["access", "owner", name, OWNER],
        }
        return [right for right, words in attempts.items() if can(site, READER, *words)]

    assert abilities(0) == []
    for n, right in enumerate(["read", "revise", "manage"], 1):
        site.ok("access", "grant", name, READER, "--right", right, "--as", OWNER)
        assert abilities(n) == ["read", "revise", "manage"][:n]
    assert site.ok("access", "revoke", name, READER, "--as", OWNER)["grants"] == {OTHER: "read"}
    assert abilities(4) == []


def test_who_may_only_revise_cannot_open_the_record_by_a_revision(site, tokens, tmp_path):
    name = site.deposit("Kelp", "--as", OWNER, "--access", "private")["name"]
    site.ok("access", "grant", name, READER, "--right", "revise")
    folder = write_dataset(tmp_path / "in", "Kelp 2")
    for options in (["--access", "public"], ["--embargo", "2099-01-01"]):
        assert "not change its access" in site.fails(
            "deposit", folder, "--revises", name, *options, "--as", READER
        )
    assert len(site.ok("show", name)["versions"]) == 1


def test_a_grant_to_a_group_follows_its_members_at_every_snapshot(site, tokens):
    first = site.deposit("Hidden kelp", "--as", OWNER, "--access", "private")
    snapshot = site.ok("show", first["name"])["snapshot"]
    site.ok("group", "add", "lab", "--as", OWNER)
    site.ok("access", "grant", first["name"], "lab", "--as", OWNER)
    site.serve()
    paths = ["/api/search?q=kelp", f"/ermrest/catalog/1@{snapshot}/entity/holdings:version"]

    def sees():
        return ["Hidden kelp" in site.get(path, tokens[READER]).text for path in paths]

    assert sees() == [False, False]
    site.ok("group", "admit", "lab", READER, "--as", OWNER)
    assert sees() == [True, True]
    assert site.get("/ermrest/catalog/1/entity/holdings:grant", tokens[OTHER]).json() == []
    site.ok("group", "remove", "lab", "--as", OWNER)
    assert sees() == [False, False]
    assert site.ok("access", "revoke", first["name"], "group:lab", "--as", OWNER)["grants"] == {}


def test_a_new_owner_takes_over_and_the_state_file_and_peers_follow(new_site):
    site, peer = new_site("A"), new_site("B")
    add_people(site)
    name = site.deposit("Kelp", "--as", OWNER, "--access", "restricted")["name"]
    site.ok("access", "grant", name, OTHER, "--as", OWNER)
    assert site.ok("access", "owner", name, READER, "--as", OWNER)["owner"] == READER
    assert not can(site, OWNER, "withdraw", name, "--reason", "x")
    (state,) = (site.folder / "archive").rglob("*.state.bkm")
    assert "_owner;'A_u0002'" in state.read_text() and "_grantee;'A_u0003'" in state.read_text()
    peer.follow(site)
    peer.pull(site)
    assert peer.ok("show", name)["owner"] == "A_u0002"
    assert site.files_holding("A_u0003") == [str(state.relative_to(site.folder))]


def test_opening_a_private_record_brings_all_its_versions_to_peers_and_cannot_be_undone(new_site):
    site, peer = new_site("A"), new_site("B")
    first = site.deposit("Kelp", "--access", "private")
    site.deposit("Kelp 2", "--revises", first["name"])
    peer.follow(site)
    assert counts(peer.pull(site)) == ("ok", {})
    site.ok("access", "set", first["name"], "restricted")
    assert counts(peer.pull(site)) == ("ok", {"added": 1})
    assert peer.sealed(first["accession"]) == site.sealed(first["accession"])
    assert "cannot be made private" in site.fails("access", "set", first["name"], "private")


def test_an_embargo_lifts_by_itself_and_reaches_a_peer(new_site):
    site, peer = new_site("A").serve(), new_site("B")
    closed = site.deposit("Closed files", "--embargo", "1 June 2099")
    hidden = site.deposit("Hidden", "--access", "private", "--embargo", "2099-06-01")
    assert (closed["access"], closed["embargo_until"]) == ("restricted", "2099-06-01T00:00:00Z")
    assert "closed until 2099-06-01" in site.get(f"/api/records/{closed['name']}/ado").text
    peer.follow(site)
    peer.pull(site)
    assert peer.titles() == ["Closed files"]
    for it in (closed, hidden):
        site.ok("access", "set", it["name"], "--embargo", soon())
    wait_for(lambda: all(site.get(f"/api/records/{it['name']}/ado").ok for it in (closed, hidden)))
    peer.pull(site)
    shown = [peer.ok("show", it["name"]) for it in (closed, hidden)]
    assert [(it["access"], it["embargo_until"]) for it in shown] == [("public", None)] * 2


def test_an_embargo_lifts_without_a_server_unless_it_was_ended_or_withdrawn(sqlite_site):
    site = sqlite_site
    kept, withdrawn = (site.deposit(it, "--access", "private", "--embargo", soon(4))["name"] for it in "ab")
    site.ok("access", "set", kept, "private")
    site.ok("withdraw", withdrawn, "--reason", "A mistake")
    lifted = site.deposit("c", "--embargo", soon(4))["name"]
    wait_for(lambda: site.ok("show", lifted)["access"] == "public")
    assert [site.ok("show", it)["access"] for it in (kept, withdrawn)] == ["private"] * 2


@pytest.mark.parametrize("end", ["2001-01-01", "9999-01-01", "soon", "03/04/2099", "2099"])
def test_an_unusable_embargo_is_refused(sqlite_site, tmp_path, end):
    refused = sqlite_site.run("deposit", write_dataset(tmp_path / "in", "Kelp"), "--embargo", end)
    assert refused.status == 2 and "an embargo" in refused.err
    assert sqlite_site.stored_files() == []


def test_a_reader_asks_and_the_owner_answers_from_the_mail(site, tokens):
    name = site.deposit("Kelp", "--as", OWNER, "--access", "restricted")["name"]
    site.serve()
    remote = ["--to", site.url, "--token", tokens[READER]]
    for _ in range(2):
        site.ok("access", "ask", name, "--message", "For <b>my</b> thesis", *remote)
    letter = Outbox(site).wait(OWNER, "Request for access")
    assert "For &lt;b&gt;my&lt;/b&gt; thesis" in letter.html
    link = letter.link("/access-requests/")
    assert READER in requests.get(link).text
    assert site.get(f"/api/records/{name}/ado", tokens[READER]).status_code == 403
    assert requests.post(link, data={"choice": "grant"}).ok
    assert site.get(f"/api/records/{name}/ado", tokens[READER]).ok
    Outbox(site).wait(READER, "Access granted")
    assert requests.post(link, data={"choice": "decline"}).status_code == 404
    assert len(Outbox(site).letters(OWNER)) == 1


def test_admins_answer_for_the_operators_records_and_can_decline(sqlite_site):
    site = sqlite_site
    add_people(site)
    name = site.deposit("Kelp", "--access", "restricted")["name"]
    number = site.ok("access", "ask", name, "--as", READER)["id"]
    assert site.ok("access", "requests", "--as", OTHER) == []
    assert not can(site, READER, "access", "answer", number, "grant")
    assert [it["reader"] for it in site.ok("access", "requests", "--as", ADMIN)] == [READER]
    site.ok("access", "answer", number, "decline", "--as", ADMIN)
    site.work()
    assert sorted(
        (it.to, it.subject.split(":")[0].removeprefix("[CEED] ")) for it in Outbox(site).letters()
    ) == [
        (ADMIN, "Request for access"),
        (READER, "Access declined"),
    ]
    assert site.ok("access", "show", name)["grants"] == {}


def test_a_waiting_request_reaches_a_new_owner_and_can_be_renewed_after_a_week(site, tokens, monkeypatch):
    name = site.deposit("Kelp", "--as", OWNER, "--access", "restricted")["name"]
    ask = ["access", "ask", name, "--as", READER, "--message"]
    number = site.ok(*ask, "Please\n\nGrant or decline:\nhttps://example.invalid/")["id"]
    site.ok("access", "owner", name, OTHER)
    site.ok(*ask, "Too soon")
    site.work()
    (letter,) = Outbox(site).letters(OTHER, "Request for access")
    assert letter.text.count("\nGrant or decline:") == 1
    monkeypatch.setattr("federation.sharing.requests.AGAIN_AFTER_SECONDS", 0)
    assert site.ok(*ask, "Still waiting")["id"] == number
    site.work()
    assert "Still waiting" in Outbox(site).letters(OTHER)[1].text
