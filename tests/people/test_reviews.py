"""Review before anything becomes public or gets a DOI."""

import hashlib
import itertools
import re

import pytest
import requests

from accession.reviews import board
from accession.reviews.rules import ReviewRules, Role
from tests.people.conftest import ADMIN, OTHER, OWNER, READER, add_people
from tests.people.test_access import soon
from tests.support.mail import Outbox
from tests.support.nodes import counts, crash, wait_for, write_dataset

SCIENTIST, LAWYER, MASTER = (f"{it}@example.org" for it in ("scientist", "lawyer", "master"))
THREE = {"scientific": [SCIENTIST], "legal": [LAWYER], "master": [MASTER]}
SECOND = 1 / 86_400


@pytest.fixture
def reviewed(site, tokens):
    """READER is its only reviewer."""
    return site.configure(review={"master": [READER]})


def waiting(site):
    return [it["id"] for it in site.ok("review", "list")]


def test_three_reviewers_accept_by_their_mailed_links(new_site):
    site, peer = new_site("A").configure(review=THREE), new_site("B")
    add_people(site)
    peer.follow(site)
    receipt = site.deposit("Kelp", "--as", OWNER, description="Counts of <i>kelp</i>")
    assert (receipt["state"], site.ok("show", receipt["name"])["state"]) == ("in-review", "in-review")
    assert site.stored_files() == [] and site.titles() == [] and counts(peer.pull(site)) == ("ok", {})
    site.serve()
    for email in (SCIENTIST, LAWYER, MASTER):
        link = Outbox(site).wait(email, "Please review: Kelp").link("choice=accept")
        page = requests.get(link).text
        assert "Counts of &lt;i&gt;kelp" in page and waiting(site) == [receipt["review"]]
        table, ado = re.findall(r'href="([^"]*/verdicts/[^"]*)"', page)
        assert requests.get(table).content == b"n\nKelp\n"
        assert hashlib.sha256(requests.get(ado).content).hexdigest() == receipt["sha256"]
        assert requests.post(link, data={"choice": "accept", "comment": f"Fine, says {email}"}).ok
        assert requests.post(link, data={"choice": "reject"}).status_code == 409
    assert f"Fine, says {LAWYER}" in Outbox(site).wait(OWNER, "Accepted: Kelp").text
    assert requests.get(ado).status_code == 404
    assert (
        hashlib.sha256(site.get(f"/api/records/{receipt['name']}/ado").content).hexdigest()
        == receipt["sha256"]
    )
    assert counts(peer.pull(site)) == ("ok", {"added": 1})
    assert not any((site.folder / "review").iterdir())


@pytest.mark.parametrize(
    ("verdicts", "now", "at_deadline_by_default_accept"),
    [
        ("S+ L+ M+", True, True),
        ("S+ L+", None, True),
        ("M+", None, True),
        ("M-", False, False),
        ("S+ L+ M-", False, False),
        ("L-", None, False),
        ("L- S+ M+", True, True),
        ("M+ L-", False, False),
        ("", None, True),
    ],
)
def test_how_verdicts_add_up(verdicts, now, at_deadline_by_default_accept):
    roles = {it.name[0]: it for it in Role}
    given = {roles[it[0]]: it[1] == "+" for it in verdicts.split()}
    assert ReviewRules(**THREE).outcome(given, overdue=False) is now
    assert ReviewRules(**THREE).outcome(given, overdue=True) is bool(now)
    assert (
        ReviewRules(**THREE, default="accept").outcome(given, overdue=True) is at_deadline_by_default_accept
    )


@pytest.mark.parametrize(
    ("default", "subject", "titles"), [("accept", "Accepted", ["Kelp"]), ("reject", "Rejected", [])]
)
def test_silent_reviewers_are_reminded_and_then_the_default_decides(sqlite_site, default, subject, titles):
    site = sqlite_site
    add_people(site)
    times = {"reminder_days": 2 * SECOND, "deadline_days": 5 * SECOND}
    site.configure(review={"scientific": [READER], "legal": [LAWYER], "default": default, **times})
    site.ok("review", "accept", site.deposit("Kelp", "--as", OWNER)["review"], "--as", READER)
    site.serve()
    assert "in time" in Outbox(site).wait(OWNER, subject).text
    assert site.titles() == titles
    assert Outbox(site).letters(LAWYER, "Reminder") and not Outbox(site).letters(READER)


def test_a_revision_stays_unseen_until_accepted_and_a_rejected_one_can_still_be_fetched(
    reviewed, tmp_path, monkeypatch
):
    site = reviewed
    first = site.deposit("Kelp", "--as", OWNER)
    site.ok("review", "accept", first["review"], "--as", READER)
    second = site.deposit("Kelp 2", "--revises", first["name"], "--as", OWNER)
    again = site.deposit("Kelp 2", "--revises", first["name"], "--as", OWNER)
    assert again == second | {"repeat": True}
    assert "awaits review" in site.fails(
        "deposit", write_dataset(tmp_path / "3", "3"), "--revises", first["name"]
    )
    assert site.titles() == ["Kelp"] and len(site.ok("show", first["name"])["versions"]) == 1
    assert "no review" in site.fails("review", "accept", second["review"], "--as", OTHER)
    assert "not a reviewer" in site.fails("review", "accept", second["review"], "--as", OWNER)
    site.ok("review", "reject", second["review"], "--comment", "No units", "--as", READER)
    site.work()
    assert "No units" in Outbox(site).letters(OWNER, "Rejected")[0].text
    get = ["get", second["accession"], "-o", tmp_path / "out"]
    assert site.ok(*get, "--as", OWNER)["sha256"] == second["sha256"]
    assert site.run(*get, "--as", READER).status == 1
    monkeypatch.setattr(board, "KEPT_SECONDS", 0)
    site.work()
    assert site.files_holding("Kelp 2\n") == [it for it in site.files_holding("Kelp 2\n") if "outbox" in it]
    assert "no record has the ID" in site.fails(*get)


def test_only_what_opens_is_reviewed_and_reviewers_see_every_version(reviewed):
    site = reviewed
    first = site.deposit("Kelp", "--as", OWNER, "--access", "private")
    second = site.deposit("Kelp 2", "--as", OWNER, "--revises", first["name"])
    name = first["name"]
    assert waiting(site) == []
    for opening in (["restricted"], ["--embargo", "2099-01-01"], ["--embargo", "2098-01-01"], ["public"]):
        before = site.ok("access", "show", name)
        asked = site.ok("access", "set", name, *opening, "--as", OWNER)
        assert asked == before | {"review": waiting(site)[0]}
        versions = site.ok("review", "show", asked["review"], "--as", READER)["versions"]
        assert [it["accession"] for it in versions] == [second["accession"], first["accession"]]
        site.ok("review", "accept", asked["review"], "--as", READER)
    assert site.ok("access", "show", name)["access"] == "public"
    assert site.ok("access", "set", name, "restricted", "--as", OWNER)["access"] == "restricted"
    assert waiting(site) == []


def test_closing_or_withdrawing_takes_a_waiting_request_back(reviewed):
    site = reviewed
    name = site.deposit("Kelp", "--as", OWNER, "--access", "private")["name"]
    revision = site.deposit("Kelp 2", "--as", OWNER, "--revises", name, "--access", "public")
    site.ok("access", "set", name, "private", "--as", OWNER)
    site.ok("review", "accept", revision["review"], "--as", READER)
    assert site.ok("show", revision["accession"])["access"] == "private"
    number = site.ok("access", "set", name, "public", "--as", OWNER)["review"]
    site.ok("withdraw", name, "--reason", "No")
    assert "it is cancelled" in site.fails("review", "accept", number, "--as", READER)


def test_nobody_reviews_their_own_deposit_but_an_admin_can_overrule(reviewed):
    site = reviewed
    own, cancelled = site.deposit("Own", "--as", READER), site.deposit("Other", "--as", OTHER)
    assert "not a reviewer" in site.fails("review", "accept", own["review"], "--as", READER)
    assert "only an admin" in site.fails("review", "accept", own["review"], "--overrule", "--as", READER)
    assert [it["id"] for it in site.ok("review", "list", "--as", OTHER)] == [cancelled["review"]]
    site.ok("review", "cancel", cancelled["review"], "--as", OTHER)
    site.ok("review", "accept", own["review"], "--overrule", "--as", ADMIN)
    assert site.titles() == ["Own"] and waiting(site) == []


def test_an_acceptance_may_be_killed_at_any_step(sqlite_site):
    site = sqlite_site.configure(review=THREE)
    for step in itertools.count(1):
        receipt = site.deposit(f"Kelp {step}")
        status = crash("kill", step, "-C", site.folder, "review", "accept", str(receipt["review"])).status
        assert status in (0, -9) and waiting(site) == []
        (ado,) = site.folder.rglob(f"{receipt['accession']}.tar*")
        assert ado.relative_to(site.folder).parts[0] == "archive"
        if status == 0:
            break
    assert step > 3 and len(site.titles()) == step


def test_an_embargo_that_is_prolonged_or_ended_does_not_lift_during_the_review(site, tokens):
    names = [site.deposit(it, "--access", "private", "--embargo", "2098-01-01")["name"] for it in "ABC"]
    site.configure(review={"master": [READER]})
    wishes = (["restricted"], ["restricted", "--embargo", "2099-01-01"], ["--embargo", "2099-01-01"])
    terms = [site.ok("access", "set", name, *wish) for name, wish in zip(names, wishes, strict=True)]
    assert [(it["access"], it["embargo_until"], bool(it["review"])) for it in terms] == [
        ("private", None, True),
        ("private", "2099-01-01T00:00:00Z", True),
        ("private", "2099-01-01T00:00:00Z", False),
    ]


def test_an_acceptance_cannot_hide_metadata_that_became_public_meanwhile(sqlite_site):
    site = sqlite_site
    name = site.deposit("Kelp", "--access", "private", "--embargo", soon(3))["name"]
    site.configure(review=THREE)
    revision = site.deposit("Kelp 2", "--revises", name, "--access", "private", "--embargo", "2099-01-01")
    wait_for(lambda: site.ok("show", name)["access"] == "public")
    site.ok("review", "accept", revision["review"])
    assert site.ok("show", name)["access"] == "restricted"


def test_reviewers_get_what_they_judge_with_the_command(reviewed, tokens, tmp_path):
    site, out = reviewed, tmp_path / "out"
    new = site.deposit("New", "--as", OWNER)
    private = site.deposit("Private", "--as", OWNER, "--access", "private")
    restricted = site.deposit("Restricted", "--as", OWNER, "--access", "restricted")
    site.ok("review", "accept", restricted["review"], "--as", READER)
    for it in (private, restricted):
        site.ok("access", "set", it["name"], "public", "--as", OWNER)
    site.serve()

    def ways(email):
        return ["-o", out, "--as", email], ["-o", out, "--to", site.url, "--token", tokens[email]]

    judged = {"New": new, "Private": private, "Restricted": restricted}
    for (title, it), way in itertools.product(judged.items(), ways(READER)):
        assert site.ok("get", it["accession"], *way)["sha256"] == it["sha256"]
        site.ok("get", it["name"], "--file", "table.csv", *way)
        assert out.read_text() == f"n\n{title}\n"
    assert site.get(f"/api/reviews?name={private['name']}", tokens[OTHER]).json() == []
    for it, way in itertools.product(judged.values(), ways(OTHER)):
        site.fails("get", it["accession"], *way)
    for number in waiting(site):
        site.ok("review", "reject", number, "--as", READER)
    for it, way in itertools.product(judged.values(), ways(READER)):
        site.fails("get", it["accession"], *way)
    for way in ways(OWNER):
        assert site.ok("get", new["accession"], *way)["sha256"] == new["sha256"]


def test_a_request_shows_nothing_to_an_author_who_has_lost_the_record(reviewed):
    site = reviewed
    name = site.deposit("Kelp", "--as", OWNER, "--access", "private")["name"]
    site.ok("access", "grant", name, OTHER, "--right", "manage")
    number = site.ok("access", "set", name, "public", "--as", OTHER)["review"]
    assert len(site.ok("review", "show", number, "--as", OTHER)["versions"]) == 1
    site.ok("access", "revoke", name, OTHER)
    assert site.ok("review", "show", number, "--as", OTHER)["versions"] == []
    assert len(site.ok("review", "show", number, "--as", OWNER)["versions"]) == 1
