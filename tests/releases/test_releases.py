"""Every release opens the nodes that earlier releases wrote, whole. Never change their files to pass."""

import json
import lzma
import shutil
import tarfile
from pathlib import Path

import pytest
import time_machine

from federation.backups.settings_text import with_database
from tests.releases.answers import ask, differences
from tests.releases.schema import schema_of
from tests.releases.story import OWNER, PASSWORD
from tests.support.copies import Copy, answering, restore
from tests.support.nodes import Site, counts

RELEASES = sorted(it.parent for it in Path(__file__).parent.glob("*/answers.json"))


class Release:
    def __init__(self, source, folder):
        self.source, self.folder = source, folder
        self.kept = json.loads((source / "answers.json").read_bytes())
        self.tokens = self.kept["questions"]["tokens"]
        with tarfile.open(source / "nodes.tar.xz") as tar:
            tar.extractall(folder, filter="data")

    def file(self, name):
        return lzma.decompress((self.source / f"{name}.xz").read_bytes())

    def node(self, database, postgres):
        ceed = self.folder / "ceed"
        if database:
            postgres.client("psql", database, "--set=ON_ERROR_STOP=1", input=self.file("postgresql.sql"))
            shutil.rmtree(ceed / "catalogs")
            settings = ceed / "sheaf.toml"
            settings.write_bytes(with_database(settings.read_bytes(), database, settings.name))
        return Copy(ceed)

    def check_answers(self, site, but=()):
        found = ask(site, **self.kept["questions"])
        changes = [it for it in differences(self.kept["answers"], found) if not it.startswith(but)]
        assert not changes, "\n".join(changes)


@pytest.fixture(params=RELEASES, ids=lambda it: it.name)
def release(request, tmp_path):
    """At the time of its making, so that no token, link or review has run out."""
    if (request.param / "DRAFT").exists():
        request.applymarker(pytest.mark.xfail(reason="this release's formats may still change"))
    release = Release(request.param, tmp_path)
    with time_machine.travel(release.kept["time"]):
        yield release


def test_a_release_is_kept():
    assert RELEASES


def test_its_node_answers_as_it_did_and_goes_on(release, new_database, postgres):
    ceed = release.node(new_database(), postgres)
    release.check_answers(ceed)
    goes_on(release, ceed)


def test_its_node_moves_to_postgresql(release, postgres):
    ceed = release.node(None, postgres)
    assert ceed.ok("database", "move", postgres.new_database())["kind"] == "postgresql"
    release.check_answers(ceed)
    goes_on(release, ceed)


def test_its_backup_restores(release, tmp_path):
    (tmp_path / "backup.tar").write_bytes(release.file("backup.tar"))
    result = restore(tmp_path / "backup.tar", tmp_path / "restored")
    assert [it["message"].partition(":")[0] for it in result.json["problems"]] == ["the store vault", "lter"]
    shutil.copytree(tmp_path / "ceed/vault", tmp_path / "restored/vault")
    # A restore makes a snapshot, and does not bring back an unfinished upload.
    but = (" > sheaf collection show /coast --deep > body > snapshot:", " > GET /api/uploads ")
    release.check_answers(Copy(tmp_path / "restored"), but)


def test_its_dump_is_harvested_and_its_ados_rebuild_it(release, tmp_path):
    ceed, reader = Copy(tmp_path / "ceed"), Site(tmp_path / "reader", "READER")
    reader.follow(ceed)
    assert reader.harvest("ceed")["status"] == "ok"
    shutil.rmtree(ceed.folder / "catalogs")
    ceed.ok("rebuild")
    for key, name in release.kept["names"].items():
        record = release.kept["answers"][f"sheaf show {name}"]["body"]
        sealed = release.kept["answers"][f"sheaf show {record['rid']}@{record['snapshot']} --format bkm"]
        for site in [ceed] if key == "private" else [ceed, reader]:
            assert site.sealed(name).decode() == sealed["body"]
            assert {it: site.ok("show", name)[it] for it in ("state", "access")}.items() <= record.items()


def test_its_tables_become_those_of_a_new_node(release, new_database, postgres, site):
    old = schema_of(release.node(new_database(), postgres), release.tokens["admin"])
    new = schema_of(site, site.token("admin@example.org", "--admin"))
    assert old == new, "A change of the tables needs a migration step: see docs/upgrading.md"


def goes_on(release, ceed):
    names, lter = release.kept["names"], Copy(release.folder / "lter")
    revision = ceed.deposit("Kelp survey, once more", "--revises", names["revised"], "--as", OWNER)
    assert ceed.ok("show", names["revised"])["latest"] == revision["accession"]
    rids = {release.kept["answers"][f"sheaf show {it}"]["body"]["rid"] for it in names.values()}
    assert ceed.ok("show", ceed.deposit("Anemones")["name"])["rid"] not in rids
    assert ceed.ok("user", "add", "newcomer@example.org")["userid"] == "u0005"
    ceed.ok("review", "accept", release.kept["waiting_review"])
    assert ceed.titles("reviewed") == ["Reviewed: accept", "Reviewed: waiting"]
    assert ceed.ok("verify")["damaged"] == 0
    with answering(ceed):
        assert ceed.request("POST", "/api/session", json={"name": OWNER, "password": PASSWORD}).ok
        path = "/ermrest/catalog/field-notes/entity/lab:sample"
        rows = ceed.request("POST", f"{path}?defaults=serial4", release.tokens["admin"], json=[{"text": "x"}])
        assert rows.json()[0]["serial4"] == 4
        again = ceed.request(
            "POST", f"{path}?defaults=serial4", release.tokens["admin"], json=[{"text": "x"}]
        )
        assert again.status_code == 409
    lter.ok("peer", "set", "ceed", "--url", ceed.dump)
    assert counts(lter.pull(ceed)) == ("ok", {"added": 2, "updated": 1})
