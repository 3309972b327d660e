"""After a kill at any step, each store holds exactly the replicas that the catalog lists."""

import itertools
import subprocess

from tests.stores.conftest import Folder, archive_of, files_of, states, verify, with_store
from tests.support.nodes import SHEAF, crash, write_dataset


def check_agreement(site, vault, receipt):
    held = states(site, receipt)
    assert verify(site) == (0, len(held), 0, 0)
    for name, place in {"archive": archive_of(site), "vault": vault}.items():
        assert place.names() == (files_of(receipt) if name in held else [])


def test_a_move_may_be_killed_at_any_step(site, tmp_path):
    with_store(site, vault := Folder(tmp_path / "vault"))
    receipt = site.deposit("Kelp")
    site.ok("store", "replicate", "vault", "--all")
    for step in itertools.count(1):
        site.ok("store", "move", "vault", "archive", receipt["name"])
        status = crash("kill", step, "-C", site.folder, "store", "move", "archive", "vault", "--all").status
        check_agreement(site, vault, receipt)
        if status != -9:
            break
    assert status == 0 and step > 6 and list(states(site, receipt)) == ["vault"]


def test_a_repair_may_be_killed_at_any_step(sqlite_site, tmp_path):
    site = with_store(sqlite_site, vault := Folder(tmp_path / "vault"))
    receipt = site.deposit("Kelp")
    site.ok("store", "replicate", "vault", "--all")
    for step in (1, 2, 3):  # the last comes after the new file has its name
        vault.flip_bit(receipt)
        assert crash("kill", step, "-C", site.folder, "verify", "--repair").status == -9
        assert states(site, receipt)["vault"] == "damaged" and vault.names() == files_of(receipt)
        assert verify(site, "--repair")[0] == 0
    check_agreement(site, vault, receipt)


def test_a_deposit_into_s3_may_be_killed_at_any_request(site, bucket, tmp_path):
    with_store(site, bucket, default_store="vault").ok("store", "list")
    command = [SHEAF, "-C", site.folder, "deposit", write_dataset(tmp_path / "in", "Kelp")]
    # After the upload, during its check, and after the commit.
    for moment in [("HEAD", ".tar"), ("GET", ".tar"), ("PUT", ".bkm")]:
        process = subprocess.Popen(command)

        def kill(method, path, moment=moment, process=process):
            if (method, path[-4:]) == moment:
                process.kill()

        bucket.s3.on_request = kill
        assert process.wait(60) == -9
        records = [site.ok("show", it["id"]) for it in site.ok("search")["results"]]
        assert bucket.names() == files_of(*({"name": it["id"], **it} for it in records))
        assert len(records) == (moment[0] == "PUT")
    assert verify(site) == (0, 1, 0, 0)
