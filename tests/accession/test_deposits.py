import hashlib
import re
import subprocess
import tarfile

import bagit
import pytest
import rdflib

from accession.ado import write_ado
from accession.errors import Conflict
from accession.names import parse_name
from accession.payload import PayloadFile
from accession.submission import Submission, read_paths
from federation.node import Node
from tests.support.nodes import bkm_text, sheaf, write_dataset

AWKWARD_FILES = {
    "données été.csv": b"1",
    " leading blank.txt": b"2",
    "100% pure %25 %20.txt": b"3",
    "sub/folder/" + "long" * 50 + ".csv": b"4",
    "O'Brien';'s.txt": b"5",
    "empty": b"",
    "日本語.txt": b"6",
    "TBD": b"7",
}


def unpack(site, id, folder):
    folder.mkdir()
    site.ok("get", id, "-o", folder / "ado.tar")
    subprocess.run(["tar", "xf", "ado.tar"], cwd=folder, check=True)
    (bag,) = folder.glob("*/")
    return bag


def data_in(bag):
    return {
        str(it.relative_to(bag / "data")): it.read_bytes() for it in (bag / "data").rglob("*") if it.is_file()
    }


@pytest.mark.parametrize("packed_first", [False, True])
def test_an_ado_opens_with_tar_and_validates_with_bagit(site, tmp_path, packed_first):
    source = write_dataset(tmp_path / "in", "Kelp", AWKWARD_FILES)
    if packed_first:
        assert sheaf("pack", source, "-o", tmp_path / "bundle.tar").status == 0
        source = tmp_path / "bundle.tar"
    receipt = site.ok("deposit", source)

    assert re.fullmatch(r"CEED_u0000_(\d{8}\.\d{6})_\1", receipt["accession"])
    (stored,) = (site.folder / "archive").rglob(f"{receipt['accession']}.tar")
    assert hashlib.sha256(stored.read_bytes()).hexdigest() == receipt["sha256"]
    bag = unpack(site, receipt["name"], tmp_path / "out")
    assert bag.name == receipt["accession"]
    bagit.Bag(str(bag)).validate()
    assert data_in(bag) == AWKWARD_FILES
    assert (bag / "metadata.bkm").read_bytes() == site.sealed(receipt["accession"])
    assert rdflib.Literal("Kelp") in rdflib.Graph().parse(bag / "metadata.ttl").objects(
        None, rdflib.DCTERMS.title
    )
    assert [file["path"] for file in site.ok("show", receipt["name"])["files"]] == sorted(
        f"data/{it}" for it in AWKWARD_FILES
    )


def test_the_same_content_under_the_same_name_gives_the_same_bytes(tmp_path):
    name = parse_name("CEED_u0010_19980211.230010_19980317.000020")
    for copy, files in (("one", AWKWARD_FILES), ("two", dict(reversed(AWKWARD_FILES.items())))):
        folder = write_dataset(tmp_path / copy, "Kelp", files)
        (folder / "empty").chmod(0o600 if copy == "one" else 0o755)
        write_ado(tmp_path / f"{copy}.tar", name, read_paths([folder], None, print))
    assert (tmp_path / "one.tar").read_bytes() == (tmp_path / "two.tar").read_bytes()
    with tarfile.open(tmp_path / "one.tar") as ado:
        assert {(it.mtime, it.uid, it.uname, it.mode) for it in ado} == {(890092820, 0, "", 0o644)}


def test_among_several_paths_a_folder_keeps_its_name(sqlite_site, tmp_path):
    folder = write_dataset(tmp_path / "in", "Kelp", {"a.csv": b"1", "plots/b.png": b"2"})
    receipt = sqlite_site.ok(
        "deposit", folder / "a.csv", folder / "plots", "--metadata", folder / "metadata.bkm"
    )
    assert data_in(unpack(sqlite_site, receipt["name"], tmp_path / "out")) == {
        "a.csv": b"1",
        "plots/b.png": b"2",
    }


def test_a_revision_may_bring_data_alone_or_metadata_alone(site, tmp_path):
    first = site.deposit("Kelp", files={"a.csv": b"old"})
    sealed = site.sealed(first["accession"])
    (tmp_path / "b.csv").write_bytes(b"new")
    second = site.ok("deposit", tmp_path / "b.csv", "--revises", first["name"])
    (tmp_path / "m.bkm").write_text(bkm_text("Giant kelp"))
    third = site.ok("deposit", "--metadata", tmp_path / "m.bkm", "--revises", first["accession"])

    assert site.ok("show", second["accession"])["title"] == "Kelp"
    latest = site.ok("show", first["name"])
    assert (latest["title"], latest["accession"]) == ("Giant kelp", third["accession"])
    assert [it["accession"] for it in latest["versions"]] == [
        it["accession"] for it in (first, second, third)
    ]
    assert data_in(unpack(site, first["name"], tmp_path / "latest")) == {"b.csv": b"new"}
    assert data_in(unpack(site, first["accession"], tmp_path / "first")) == {"a.csv": b"old"}
    assert site.sealed(first["accession"]) == sealed
    assert site.titles() == ["Giant kelp"]


def test_a_deposit_sent_twice_makes_one_record(site):
    first, again = site.deposit("Kelp"), site.deposit("Kelp")
    assert again == first | {"repeat": True}
    revision = site.deposit("Kelp 2", "--revises", first["name"])
    assert site.deposit("Kelp 2", "--revises", first["name"]) == revision | {"repeat": True}
    assert len(site.stored_files()) == 3  # two ADOs and a state file


def test_another_owner_access_or_target_is_no_repeat(site):
    site.token("other@example.org")
    first = site.deposit("Kelp")
    others = [
        site.deposit("Kelp", "--as", "other@example.org"),
        site.deposit("Kelp", "--access", "restricted"),
    ]
    site.deposit("Kelp 2", "--revises", first["name"])
    others.append(site.deposit("Kelp 2"))
    assert len({it["name"] for it in [first, *others]}) == 4
    site.deposit("Kelp", "--revises", first["name"])
    assert len(site.ok("show", first["name"])["versions"]) == 3
    site.ok("withdraw", others[-1]["name"], "--reason", "mistake")
    assert not site.deposit("Kelp 2")["repeat"]


def test_only_the_owner_or_an_admin_revises_or_withdraws(site, tmp_path):
    for email in ("owner@example.org", "stranger@example.org"):
        site.token(email)
    site.token("admin@example.org", "--admin")
    name = site.deposit("Kelp", "--as", "Owner@Example.org")["name"]
    folder = write_dataset(tmp_path / "next", "Kelp 2")
    assert name.startswith("CEED_u0001_")
    assert "only its owner" in site.fails(
        "deposit", folder, "--revises", name, "--as", "stranger@example.org"
    )
    assert "only its owner" in site.fails("withdraw", name, "--reason", "x", "--as", "stranger@example.org")
    assert site.ok("deposit", folder, "--revises", name, "--as", "admin@example.org")["name"] == name
    assert site.ok("withdraw", name, "--reason", "x", "--as", "owner@example.org")["state"] == "withdrawn"


def test_a_withdrawal_ends_the_chain_and_keeps_metadata_and_files(site, tmp_path):
    receipt = site.deposit("Kelp")
    sealed = site.sealed(receipt["name"])
    assert "needs a reason" in site.fails("withdraw", receipt["name"], "--reason", " ")
    site.ok("withdraw", receipt["name"], "--reason", "Wrong units\r\nin column 2")
    again = site.ok("withdraw", receipt["name"], "--reason", "another")

    assert again["tombstone"]["reason"] == "Wrong units\nin column 2"
    assert site.titles() == site.titles("kelp") == []
    assert site.sealed(receipt["accession"]) == sealed
    assert "is withdrawn" in site.run("get", receipt["name"], "-o", tmp_path / "ado.tar").err
    assert "no more versions" in site.fails(
        "deposit", write_dataset(tmp_path / "next", "K"), "--revises", receipt["name"]
    )
    (state,) = (site.folder / "archive").rglob("*.state.bkm")
    assert all(text in state.read_text() for text in ("'Wrong units'", "'in column 2'", receipt["sha256"]))


def test_public_metadata_cannot_be_made_private(site, tmp_path):
    name = site.deposit("Kelp", "--access", "restricted")["name"]
    assert site.deposit("Kelp 2", "--revises", name)["access"] == "restricted"
    folder = write_dataset(tmp_path / "next", "Kelp 3")
    assert "cannot be made private" in site.fails("deposit", folder, "--revises", name, "--access", "private")


def test_each_deposits_the_good_folders_and_names_the_bad(site, tmp_path):
    for name in "acde":
        write_dataset(tmp_path / "all" / name, "Same" if name in "de" else f"Set {name}")
    write_dataset(tmp_path / "all/b", "TBD")
    (tmp_path / "all/f").mkdir()
    result = site.run("deposit", "--each", tmp_path / "all", "--json")

    assert result.status == 1
    assert [it["state"] for it in result.json] == [
        "published",
        "failed",
        "published",
        "published",
        "published",
        "failed",
    ]
    assert result.json[3]["accession"] == result.json[4]["accession"]
    assert "title" in result.err and "no metadata" in result.err
    assert site.titles() == ["Same", "Set a", "Set c"]
    assert [file["path"] for file in site.ok("show", result.json[0]["name"])["files"]] == ["data/table.csv"]


def test_a_depositor_cannot_write_the_sys_package(sqlite_site, tmp_path):
    first = sqlite_site.deposit("Kelp")
    folder = write_dataset(tmp_path / "copy", "", {"other.csv": b"x"})
    (folder / "metadata.bkm").write_bytes(sqlite_site.sealed(first["name"]))
    result = sqlite_site.run("deposit", folder, "--json")
    assert "sys parameters are left out" in result.err
    assert b"table.csv" not in sqlite_site.sealed(result.json["name"])


def test_all_faults_of_the_metadata_come_at_once(sqlite_site, tmp_path):
    folder = write_dataset(tmp_path / "in", "TBD")
    with (folder / "metadata.bkm").open("a") as file:
        file.write("what is this\ndbc.1_A_1_dataset.0_dataset.0_rights;'open\n")
    message = sqlite_site.fails("deposit", folder)
    assert all(text in message for text in ("metadata.bkm", "line 6", "line 7", "title"))
    assert sqlite_site.stored_files() == []


@pytest.mark.parametrize("name", ["line\nbreak", "back\\slash", "trailing ", "a%0Ab"])
def test_a_file_name_that_would_not_survive_is_refused(sqlite_site, tmp_path, name):
    assert "rename it" in sqlite_site.fails("deposit", write_dataset(tmp_path / "in", "Kelp", {name: b"1"}))


def test_a_link_inside_a_folder_is_refused(sqlite_site, tmp_path):
    folder = write_dataset(tmp_path / "in", "Kelp")
    (folder / "loop").symlink_to(folder)
    assert "loop is a link" in sqlite_site.fails("deposit", folder)


def test_a_damaged_ado_is_neither_handed_out_nor_carried_into_a_revision(sqlite_site, tmp_path):
    receipt = sqlite_site.deposit("Kelp", files={"a.csv": b"precious"})
    (ado,) = (sqlite_site.folder / "archive").rglob("*.tar")
    ado.write_bytes(ado.read_bytes().replace(b"precious", b"spurious"))
    (tmp_path / "m.bkm").write_text(bkm_text("Kelp 2"))
    assert "damaged" in sqlite_site.fails("get", receipt["name"], "-o", tmp_path / "out.tar")
    assert not (tmp_path / "out.tar").exists()
    assert "wrong checksum" in sqlite_site.fails(
        "deposit", "--metadata", tmp_path / "m.bkm", "--revises", receipt["name"]
    )


def test_a_revision_that_keeps_earlier_parts_does_not_undo_one_that_overtakes_it(site, tmp_path):
    name = site.deposit("Kelp")["name"]
    (tmp_path / "new.csv").write_text("1")
    overtakers = []

    def overtake(size):
        overtakers[:] = overtakers or [site.deposit("Kelp, corrected", "--revises", name)]

    with Node(site.folder) as node, pytest.raises(Conflict, match="in the meantime"):
        files = [PayloadFile("data/new.csv", 1, tmp_path / "new.csv")]
        node.repository.deposit(node.operator, Submission(None, files, overtake), revises=name)
    assert site.titles() == ["Kelp, corrected"] and len(list(site.folder.glob("archive/**/*.tar"))) == 2
