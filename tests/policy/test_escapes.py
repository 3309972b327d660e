"""Ways around the policy of a collection, which must be closed, and how an assessment judges the past."""

import pytest

from tests.people.conftest import ADMIN, OTHER, OWNER, READER, add_people
from tests.policy.conftest import SAMPLES, add_store, rule, set_rules
from tests.support.nodes import write_dataset

REFUSE = 'do = "refuse", reason = "no way"'


def exceptions(site):
    return [(it["subject"], it["policy"]) for it in site.run("assess", "--json").json["listed"]]


@pytest.mark.parametrize("access", ["private", "restricted"])
def test_a_reviewed_deposit_keeps_its_collection_and_its_access(sqlite_site, access):
    site = set_rules(
        sqlite_site.configure(review={"master": [READER]}), rule("before_deposit", 'do = "send_for_review"')
    )
    site.ok("collection", "add", "/a", "--access", access)
    waiting = site.deposit("Kelp", "--collection", "/a")
    assert "awaits review" in site.fails("collection", "remove", "/a")
    site.ok("review", "accept", waiting["review"])
    assert site.ok("show", waiting["name"])["access"] == access


def test_a_review_is_no_way_around_a_rule_on_retrievals(sqlite_site, tmp_path):
    site = sqlite_site.configure(review={"master": [READER]})
    tokens = add_people(site)
    site.ok("collection", "add", "/a", "--as", OWNER)
    held = site.deposit("Kelp", "--collection", "/a", "--access", "private", "--as", OWNER)
    held |= {"review": site.ok("access", "set", held["name"], "public", "--as", OWNER)["review"]}
    waiting = site.deposit("Krill", "--collection", "/a", "--as", OWNER)
    set_rules(site, rule("before_retrieve", REFUSE, collection="/a", when="not admin")).serve()
    for it in (held, waiting):
        assert "no way" in site.fails("get", it["name"], "-o", tmp_path / "out", "--as", OWNER)
        path = f"/api/reviews/{it['review']}/ados/{it['accession']}"
        assert [site.get(path, tokens[who]).status_code for who in (READER, ADMIN)] == [403, 200]
    site.request("GET", f"/api/records/{held['name']}/ado", tokens[ADMIN], headers={"Range": "bytes=1-"})
    trail = site.ok("audit", "--action", "retrieve", "--actor", ADMIN)
    assert [it["outcome"] for it in trail] == ["done", "in-review", "done"] and exceptions(site) == []


def test_a_rule_on_a_collection_sees_every_move_that_changes_what_is_within(sqlite_site):
    site = sqlite_site
    for path in ("/a", "/a/b", "/c"):
        site.ok("collection", "add", path)
    name = site.deposit("Kelp")["name"]
    set_rules(site, rule("before_collection", REFUSE, collection="/a/b", when="change.to"))
    for words in (["move", "/a", "/z"], ["move", "/c", "/a/b/c"], ["file", name, "/a/b"]):
        assert "no way" in site.fails("collection", *words)
    site.ok("collection", "file", name, "/a")
    site.ok("collection", "move", "/c", "/a/c")
    assert "is taken" in site.fails("collection", "add", f"/a/{name}")
    assert exceptions(site) == []


def test_a_move_does_not_end_a_retention(site, tokens):
    for path in ("/a", "/a/b"):
        site.ok("collection", "add", path, "--as", OWNER)
    name = site.deposit("Kelp", "--collection", "/a/b", "--as", OWNER)["name"]
    site.ok("attribute", "set", "/a", "policy:retain-until", "2999-01-01")
    for words in (["file", name, "/"], ["move", "/a/b", "/b"]):
        assert "kept until 2999" in site.fails("collection", *words, "--as", OWNER)
    site.ok("collection", "move", "/a", "/z", "--as", OWNER)
    site.ok("collection", "file", name, "/")
    site.ok("withdraw", name, "--reason", "x")


def test_a_refusal_tells_a_stranger_nothing_of_a_private_collection(sqlite_site):
    add_people(site := sqlite_site)
    site.ok("collection", "add", "/a", "--access", "private")
    site.ok("attribute", "set", "/a", "policy:k", "secret")
    set_rules(site, rule("before_collection", """do = "refuse", reason = '{attribute("policy:k")}'"""))
    for words in (["remove", "/a"], ["add", "/a/b"]):
        assert "no collection /a" in site.fails("collection", *words, "--as", OTHER)
        assert "secret" in site.fails("collection", *words)


def test_an_oai_set_has_the_public_records_of_a_private_collection_below_it(sqlite_site):
    site = sqlite_site.serve()
    top = site.ok("collection", "add", "/a")["rid"]
    hidden = site.ok("collection", "add", "/a/b", "--access", "private")["rid"]
    name = site.deposit("Kelp", "--collection", "/a/b", "--access", "public")["name"]
    listed = site.get(f"/oai?verb=ListIdentifiers&metadataPrefix=oai_dc&set=collection_{top}").text
    assert name in listed and f"collection_{hidden}" not in listed


def test_a_quota_counts_each_deposit_once_and_a_refused_one_not_at_all(sqlite_site, tmp_path):
    quota = f'do = "quota", gib = {25_000 / 2**30}'
    set_rules(sqlite_site, rule("before_deposit", quota, quota, f"""{REFUSE}, when = 'title == "0"'"""))
    for title in "0123":
        write_dataset(tmp_path / "in" / title, title, {"data": bytes(10_000)})
    outcomes = sqlite_site.run("deposit", "--each", tmp_path / "in", "--json").json
    assert [it["state"] for it in outcomes] == ["failed", "published", "published", "failed"]


def test_an_operation_is_judged_by_what_was_there_before_it(sqlite_site):
    add_store(site := sqlite_site, "second")
    site.ok("collection", "add", "/a")
    held = site.deposit("Kelp", "--collection", "/a", "--access", "private")
    site.ok("collection", "file", held["name"], "/")
    site.ok("store", "replicate", "second", held["accession"])
    site.ok("withdraw", held["name"], "--reason", "x")
    set_rules(
        site,
        rule("before_collection", REFUSE, collection="/a", when='change.kind == "file"', name="stays")
        + rule("before_store", REFUSE, when="len(stores()) > 1")
        + rule("before_withdraw", REFUSE, when="withdrawn")
        + rule("before_deposit", 'do = "set_access", access = "private"')
        + rule("before_publish", REFUSE),
    ).deposit("Closed by the rule")
    assert exceptions(site) == [(held["name"], "stays")]


def test_an_earlier_version_in_the_wrong_store_and_a_failed_periodic_rule_are_exceptions(sqlite_site):
    add_store(site := sqlite_site, "vault")
    first = site.deposit("Kelp")
    site.ok(
        "store", "move", "archive", "vault", site.deposit("Kelp 2", "--revises", first["name"])["accession"]
    )
    policy = """[[policy]]\nname = "vault"\nholds = 'stores() == ["vault"]'\n"""
    set_rules(site, rule("tick", 'do = "fail", reason = "x"', every="1d") + policy).work()
    assert exceptions(site) == [(first["accession"], "vault"), ("", "tick")]


def test_a_dry_run_can_offer_a_folder_to_a_collection(sqlite_site, tmp_path):
    site = set_rules(sqlite_site, (SAMPLES / "ethics-approval.toml").read_text())
    site.ok("collection", "add", "/human-subjects")
    dry = ["rules", "run", "before_deposit", write_dataset(tmp_path / "in", "People"), "--dry-run"]
    assert "has no ethics approval" in site.run(*dry, "--collection", "/human-subjects").out.decode()
    assert "no collection /nope" in site.fails("rules", "run", "before_deposit", "/nope")


def test_data_that_a_webhook_cannot_send_fails_its_step(sqlite_site):
    set_rules(
        sqlite_site, rule("x", f'do = "webhook", url = "{sqlite_site.url}", data = "{{change.keys()}}"')
    )
    assert "unsupported" in sqlite_site.run("rules", "run", "x", "--json").json["error"]


def test_a_part_of_a_closed_file_is_not_seen_without_an_entry(sqlite_site):
    owner = add_people(site := sqlite_site)[OWNER]
    name = site.deposit("Kelp", "--access", "restricted", "--as", OWNER)["name"]
    site.serve().get(f"/records/{name}", owner)
    assert site.get(f"/dav/{name}/table.csv", owner, headers={"Range": "bytes=1-"}).status_code == 206
    assert [it["door"] for it in site.ok("audit", "--action", "retrieve")] == ["webdav", "page"]
