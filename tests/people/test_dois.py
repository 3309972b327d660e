"""DOIs, against a stand-in for DataCite."""

import pytest

from federation.dois import datacite as client
from tests.people.conftest import ADMIN, OWNER, READER, add_people
from tests.support.datacite import LOGIN, DataCite, error
from tests.support.mail import Outbox
from tests.support.web import Answer


@pytest.fixture
def registry(web_server):
    registry = DataCite()
    registry.server = web_server(registry)
    registry.settings = LOGIN | {"url": registry.server.url}
    return registry


def statuses(site, name):
    return [it["status"] for it in site.ok("doi", "show", name)["dois"]]


def test_each_version_and_the_series_get_a_doi_that_follows_the_record(new_site, registry):
    site, peer = new_site("A").configure(doi=registry.settings), new_site("B")
    first = site.deposit("Kelp", "--doi")
    name, series, sealed = first["name"], first["doi"], site.sealed(first["accession"])
    assert statuses(site, name) == ["pending"] * 2
    site.work()
    second = site.deposit("Kelp 2", "--revises", name)
    assert site.work()["errors"] == []
    one, two = (site.ok("show", it["accession"])["version_doi"] for it in (first, second))
    assert registry.states == dict.fromkeys([one, two, series], "findable")
    assert [registry.text(it, "title") for it in (one, two, series)] == [["Kelp"], ["Kelp 2"], ["Kelp 2"]]
    assert registry.relations(one) == [("IsVersionOf", series), ("IsPreviousVersionOf", two)]
    assert registry.relations(two) == [("IsVersionOf", series), ("IsNewVersionOf", one)]
    assert registry.relations(series) == [("HasVersion", one), ("HasVersion", two)]
    assert registry.dois[one.upper()]["url"] == f"{site.url}/id/{first['accession']}"
    assert site.sealed(first["accession"]) == sealed

    peer.follow(site)
    peer.pull(site)
    assert peer.ok("show", f"https://doi.org/{one.upper()}")["accession"] == first["accession"]
    assert peer.ok("show", series)["accession"] == second["accession"]
    assert one in peer.ok("cite", first["accession"])["text"]

    registry.server.requests.clear()
    site.ok("doi", "mint", name)
    site.work()
    assert registry.server.requests == []
    site.ok("redact", first["accession"], "--yes")
    site.ok("withdraw", name, "--reason", "Wrong units")
    site.work()
    assert statuses(site, name) == list(registry.states.values()) == ["registered"] * 3
    assert "Kelp" not in registry.text(one, "title") and "Withdrawn" in str(
        registry.dois[two.upper()]["xml"].xpath("//@dateType")
    )


def test_a_reserved_doi_tells_the_registry_nothing_until_the_record_opens(sqlite_site, registry):
    site = sqlite_site.configure(doi=registry.settings)
    opened, dropped = (site.deposit(title, "--access", "private")["name"] for title in ("Kelp", "Krill"))
    for name in (opened, dropped):
        site.ok("doi", "mint", name)
    site.work()
    assert [(it["state"], it["xml"]) for it in registry.dois.values()] == [("draft", None)] * 4
    site.ok("access", "set", opened, "public")
    site.ok("withdraw", dropped, "--reason", "A mistake")
    site.work()
    assert list(registry.states.values()) == ["findable"] * 2
    assert statuses(site, dropped) == ["deleted"] * 2


def test_a_record_withdrawn_before_the_registry_answered_still_resolves(sqlite_site, registry):
    site = sqlite_site.configure(doi=registry.settings | {"automatic": True})
    site.ok("withdraw", site.deposit("Kelp")["name"], "--reason", "A mistake")
    site.work()
    assert list(registry.states.values()) == ["registered"] * 2


FAILURES = {
    "a gateway's page": (lambda server, proceed: Answer(b"<html>Unavailable</html>", 503), "answered 503"),
    "too many requests": (lambda server, proceed: error(429, "Slow down"), "429: Slow down"),
    "a wrong login": (lambda server, proceed: error(401, "Bad credentials."), "Bad credentials"),
    "another service": (lambda server, proceed: b"<html>Welcome</html>", "does not answer as DataCite"),
    "taken, and no answer": (lambda server, proceed: (proceed(), server.closing.wait(3))[0], "timed out"),
}


@pytest.mark.parametrize("case", FAILURES)
def test_a_failure_shows_as_pending_locks_nothing_and_mints_once(sqlite_site, registry, monkeypatch, case):
    site, (spoil, message) = sqlite_site.configure(doi=registry.settings), FAILURES[case]
    sound, registry.spoil = registry.spoil, lambda request, proceed: spoil(registry.server, proceed)
    name = site.deposit("Kelp", "--doi")["name"]
    with monkeypatch.context() as patch:
        patch.setattr(client, "TIMEOUT_SECONDS", 1)
        assert message in site.work()["errors"][0]
    series = site.ok("doi", "show", name)["dois"][-1]
    assert series["status"] == "pending" and message in series["error"]
    site.deposit("Kelp 2", "--revises", name)
    registry.spoil = sound
    assert site.work("--retry")["errors"] == []
    assert statuses(site, name) == list(registry.states.values()) == ["findable"] * 3
    assert registry.text(series["doi"], "title") == ["Kelp 2"]


def test_a_refusal_is_reported_and_sent_again_only_on_request(sqlite_site, registry):
    site = sqlite_site.configure(doi=registry.settings)
    add_people(site)
    sound, registry.spoil = registry.spoil, lambda *_: error(422, "is not allowed", "url")
    name = site.deposit("Kelp", "--doi")["name"]
    site.work()
    assert statuses(site, name) == ["refused"] * 2
    assert "422: url is not allowed" in Outbox(site).letters(ADMIN, "DOI refused")[0].text
    registry.spoil = sound
    site.work("--retry")
    assert registry.dois == {}
    site.ok("doi", "mint", name)
    site.work()
    assert statuses(site, name) == ["findable"] * 2


def test_a_doi_waits_for_review(sqlite_site, registry):
    site = sqlite_site
    add_people(site)
    name = site.deposit("Kelp", "--as", OWNER)["name"]
    assert "mints no DOIs" in site.fails("doi", "mint", name)
    site.configure(doi=registry.settings, review={"legal": [READER]})
    asked = site.ok("doi", "mint", name, "--as", OWNER)
    site.work()
    assert asked["dois"] == [] and registry.dois == {}
    site.ok("review", "accept", asked["review"], "--as", READER)
    site.work()
    assert site.ok("show", name)["doi"] in Outbox(site).letters(OWNER, "Accepted")[0].text
    assert statuses(site, name) == ["findable"] * 2


def test_a_change_that_was_taken_without_an_answer_is_undone_at_the_registry(sqlite_site, registry):
    site = sqlite_site.configure(doi=registry.settings)
    name = site.deposit("Kelp", "--doi")["name"]
    site.work()
    sound, registry.spoil = registry.spoil, lambda _, proceed: (proceed(), error(504, "Time-out"))[1]
    site.ok("access", "set", name, "--embargo", "2099-01-01")
    assert site.work()["errors"]
    registry.spoil = sound
    site.ok("access", "set", name, "public")
    site.work("--retry")
    assert all("2099-01-01" not in registry.text(it, "date") for it in registry.dois)
