"""Chains that act at once: they are whole or leave nothing, also when killed."""

import itertools

import pytest

from catalog import CatalogError
from federation.node import Node
from tests.people.conftest import OTHER, OWNER, READER, add_people
from tests.policy.conftest import SAMPLES, add_store, ados, attributes, rule, set_rules
from tests.support.nodes import crash, write_dataset

CHAIN = [
    'do = "set_attribute", name = "a", value = "b"',
    'do = "replicate", store = "second"',
    'do = "move", source = "archive", target = "third"',
]


def stores_of(site, accession):
    return sorted(it["store"] for it in site.ok("store", "replicas", accession))


def test_a_chain_that_fails_takes_back_its_own_copies_and_no_others(site):
    second, third = add_store(site, "second"), add_store(site, "third")
    one, two = (site.deposit(title)["accession"] for title in ("Kelp", "Krill"))
    site.ok("store", "replicate", "second", two)
    set_rules(site, rule("x", *CHAIN, 'do = "fail", reason = "late"'))
    assert site.run("rules", "run", "x", "--each", "holdings:record").status == 1
    assert (ados(site.folder / "archive"), ados(second), ados(third)) == ([one, two], [two], [])
    assert attributes(site, one) == [] and site.ok("rules", "show")["tasks"] == []


@pytest.mark.parametrize("new_database", ["sqlite"], indirect=True)
def test_a_chain_may_be_killed_at_any_step(site):
    second, third = add_store(site, "second"), add_store(site, "third")
    accession = site.deposit("Kelp")["accession"]
    set_rules(site, rule("x", *CHAIN))
    for step in itertools.count(1):
        assert crash("kill", step, "-C", site.folder, "rules", "run", "x", accession).status in (0, -9)
        if attributes(site, accession):
            break
        assert (stores_of(site, accession), ados(second), ados(third)) == (["archive"], [], [])
    assert step > 4 and ados(second) == ados(third) == [accession]


def test_an_after_rule_that_is_killed_or_fails_is_run_again(site, tmp_path):
    second = add_store(site, "second")
    site.ok("store", "replicate", "second", site.deposit("First")["accession"])
    set_rules(site, (SAMPLES / "two-copies.toml").read_text().replace('every = "1d"\n', ""))
    for step in itertools.count(4, 3):
        crash("kill", step, "-C", site.folder, "deposit", write_dataset(tmp_path / "in", "Kelp"))
        if site.titles("kelp"):
            break
    away = second.rename(tmp_path / "unmounted")
    site.deposit("Krill")
    assert "unreachable" in site.run("assess", "--json").json["listed"][-1]["problem"]
    away.rename(second)
    site.work("--retry")
    assert ados(second) == ados(site.folder / "archive") and len(ados(second)) == 3
    assert site.ok("assess")["exceptions"] == 0


def test_two_copies_are_made_of_what_was_there_before(sqlite_site):
    site, second = sqlite_site, add_store(sqlite_site, "second")
    first = site.deposit("Kelp")
    set_rules(
        site,
        (SAMPLES / "two-copies.toml").read_text()
        + '[[policy]]\nrequire = ["subject"]\nchecked_within = "100y"\n',
    )
    found = site.run("assess", "--json")
    assert found.status == 1
    assert [it["problem"] for it in found.json["listed"]] == [
        "it has 1 good copies, not 2",
        "its metadata lacks: subject",
    ]
    revised = site.deposit("Kelp 2", "--revises", first["name"], subject="algae")
    assert ados(second) == [revised["accession"]]
    site.work()
    assert ados(second) == [first["accession"], revised["accession"]] and site.ok("assess")["exceptions"] == 0


def test_verify_fails_over_to_repair(sqlite_site):
    site = sqlite_site
    add_store(site, "second")
    accession = site.deposit("Kelp")["accession"]
    site.ok("store", "replicate", "second", accession)
    set_rules(site, rule("x", 'do = "verify"', name="sound") + rule("x", 'do = "repair"', name="mended"))
    next((site.folder / "archive").rglob("*.tar")).unlink()
    assert [site.ok("rules", "run", "x", accession)["rule"] for _ in range(2)] == ["mended", "sound"]


def test_an_ethics_approval_names_readers_and_stores_and_the_trail_shows_who_came_before_it(site, tmp_path):
    add_people(site)
    vault, study = add_store(site, "vault"), "/human-subjects/study"
    for path in ("/human-subjects", study):
        site.ok("collection", "add", path)
    for email in (OWNER, READER, OTHER):
        site.ok("collection", "grant", study, email, "--right", "revise")
    site.ok("attribute", "set", study, "policy:readers", READER)
    deposit = ["deposit", write_dataset(tmp_path / "in", "People"), "--collection", study, "--as", OWNER]
    sample = (SAMPLES / "ethics-approval.toml").read_text()
    assert "has no ethics approval" in set_rules(site, sample).fails(*deposit)
    site.ok("attribute", "set", study, "policy:stores", "vault")
    held = site.ok(*deposit)
    assert (held["access"], ados(vault), ados(site.folder / "archive")) == (
        "private",
        [held["accession"]],
        [],
    )
    get = ["get", held["name"], "-o", tmp_path / "out", "--as"]
    site.ok(*get, READER)
    assert "does not name you" in site.fails(*get, OTHER) + site.fails(
        "retrieve", held["name"], "--as", OTHER
    )
    assert "does not name the store archive" in site.run("store", "replicate", "archive", held["name"]).err
    assert "only an admin moves" in site.fails("collection", "file", held["name"], "/", "--as", OWNER)
    assert site.ok("assess")["exceptions"] == 0

    set_rules(site, "# none\n").ok(*get, OTHER)
    site.ok("store", "replicate", "archive", held["accession"])
    site.ok("attribute", "set", study, "policy:readers", OTHER)  # which does not make that retrieval right
    listed = set_rules(site, sample).run("assess", "--json").json["listed"]
    assert [it["policy"] for it in listed] == [
        "data on human subjects lies only where it may",
        "approved stores only",
        "approved readers only",
    ]
    assert f"retrieve by {OTHER}" in listed[2]["problem"]


def test_a_plug_in_is_found_by_its_entry_point_and_undone_when_it_crashes(sqlite_site, tmp_path, monkeypatch):
    (info := tmp_path / "site/example-1.dist-info").mkdir(parents=True)
    (info / "METADATA").write_text("Name: example\nVersion: 1\n")
    (info / "entry_points.txt").write_text(
        "[sheaf.micro_services]\nleave_note = tests.policy.plug_in:leave_note\n"
    )
    monkeypatch.syspath_prepend(info.parent)
    (notes := tmp_path / "notes").mkdir()
    site = set_rules(sqlite_site, rule("after_deposit", f'do = "leave_note", folder = "{notes}"'))
    kept, _ = site.deposit("Kelp"), site.deposit("Crash")
    assert {it.name: it.read_text() for it in notes.iterdir()} == {kept["accession"]: "Kelp"}
    assert "a fault of the plug-in" in site.ok("audit", "--outcome", "failed")[0]["details"]["error"]


def test_the_trail_names_the_door_and_cannot_be_changed(site, tokens):
    name = site.deposit("Kelp", "--as", OWNER)["name"]
    site.serve().get(f"/api/records/{name}/ado", tokens[READER])
    trail = [
        (it["actor"], it["door"], it["action"]) for it in site.ok("audit", name, "--since", "1 Jan 2020")
    ]
    assert trail == [(READER, "api", "retrieve"), (OWNER, "cli", "deposit")]
    assert len(site.ok("audit", "--actor", READER)) == 1 and site.ok("audit", "--until", "2020") == []
    with Node(site.folder) as node:
        for statement in ("UPDATE audit SET actor = ''", "DELETE FROM audit"):
            with pytest.raises(CatalogError, match="append-only"), node.holdings.write() as tx:
                tx.sql.execute(statement)


def test_the_trail_keeps_no_attribute_value_and_a_replay_still_sees_it(site):
    held = site.deposit("Kelp")
    site.ok("attribute", "set", held["name"], "diver", "Telltale")
    site.ok("attribute", "set", held["name"], "diver", "Nobody")
    set_rules(
        site, rule("before_attribute", 'do = "refuse", reason = "no"', when="'Telltale' in change.new_values")
    )
    assert [it["entry"] for it in site.run("assess", "--json").json["listed"]] == [site.ok("audit")[2]["id"]]
    site.fails("attribute", "set", held["name"], "diver", "Telltale")
    assert "Telltale" not in str(site.ok("audit"))
