"""After a kill or a full disk, the next command finds a whole ADO with its record, or neither."""

import hashlib
import itertools
import os
import resource
import subprocess

import pytest

from tests.support.nodes import SHEAF, crash, sheaf_process, wait_for, write_dataset


def versions_held(site):
    """Also checks that the archive holds exactly what the catalog says."""
    records = [site.ok("show", hit["id"]) for hit in site.ok("search", "--limit", 10_000)["results"]]
    versions = {f"{it['accession']}.tar": it["sha256"] for record in records for it in record["versions"]}
    archive = site.folder / "archive"
    assert {it.name: hashlib.sha256(it.read_bytes()).hexdigest() for it in archive.rglob("*.tar")} == versions
    assert site.stored_files() == sorted([*versions, *(f"{record['id']}.state.bkm" for record in records)])
    states = "".join(path.read_text() for path in archive.rglob("*.state.bkm"))
    assert states.count("_adosha256;") == len(versions)
    assert "_withdrawn;" not in states
    return len(versions)


@pytest.mark.parametrize(("how", "revising"), [("kill", False), ("kill", True), ("full", True)])
def test_a_deposit_may_fail_at_any_step(site, tmp_path, how, revising):
    options = ["--revises", site.deposit("First")["name"]] if revising else []
    folder = write_dataset(tmp_path / "in", "Kelp")
    for step in itertools.count(1):
        done = crash(how, step, "-C", site.folder, "deposit", folder, *options)
        if done.status == 0:
            break
        assert done.status == -9 if how == "kill" else "disk is full" in done.err
        assert versions_held(site) in (
            revising,
            revising + (how == "kill"),
        )  # the state file follows the commit
    assert step > 3
    assert versions_held(site) == revising + 1


def test_a_killed_withdrawal_leaves_the_state_file_as_the_catalog_has_it(site):
    name = site.deposit("Kelp")["name"]
    assert crash("kill", 1, "-C", site.folder, "withdraw", name, "--reason", "x").status == -9
    (state,) = (site.folder / "archive").rglob("*.state.bkm")
    assert "_withdrawn;" not in state.read_text()
    assert site.ok("show", name)["state"] == "withdrawn"
    assert "_withdrawn;" in state.read_text()
    assert site.stored_files() == sorted([state.name, f"{site.ok('show', name)['accession']}.tar"])


def test_a_file_that_the_disk_cannot_take_leaves_nothing(site, tmp_path):
    folder = write_dataset(tmp_path / "in", "Kelp", {"big": os.urandom(8 << 20)})

    def limit_file_size():
        resource.setrlimit(resource.RLIMIT_FSIZE, (4 << 20, 4 << 20))

    result = sheaf_process("-C", site.folder, "deposit", folder, "--json", preexec_fn=limit_file_size)
    assert (result.status, result.json["error"]["code"]) == (1, "disk-full")
    assert versions_held(site) == 0


def test_deposits_at_once_leave_each_other_alone(site, tmp_path):
    for number in range(40):
        write_dataset(tmp_path / "all" / f"{number:02}", f"Set {number}")
    command = [SHEAF, "-C", site.folder, "deposit", "--each", tmp_path / "all"]
    running = [subprocess.Popen(command, stdout=subprocess.PIPE) for _ in range(3)]
    wait_for(lambda: site.ok("info") and all(it.poll() is not None for it in running))  # each `info` sweeps
    assert [it.returncode for it in running] == [0, 0, 0]
    assert len({it.communicate()[0] for it in running}) == 1
    assert versions_held(site) == 40
