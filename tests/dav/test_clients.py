"""Real clients against a running node."""

import re

from tests.dav.conftest import blobs, files_of, user
from tests.people.conftest import OWNER
from tests.support.mail import Outbox
from tests.support.nodes import write_dataset
from tests.support.webdav import Dav, rclone, run


def test_litmus_passes_every_group(site, tmp_path):
    dav = user(site.serve(), OWNER)
    done = run("litmus", "--keep-going", f"{site.url}/dav/", *dav.auth, folder=tmp_path)
    groups = re.findall(r"summary for `(\w+)': of (\d+) tests run: \2 passed, 0 failed", done.stdout)
    assert [name for name, _ in groups] == ["basic", "copymove", "props", "locks", "http"], done.stdout
    assert "WARNING" not in done.stdout and "SKIPPED" not in done.stdout, done.stdout
    assert site.titles() == []


def test_rclone_deposits_lists_downloads_and_revises(sqlite_site, tmp_path):
    site = sqlite_site.configure(webdav={"quiet_seconds": 3})
    owner, visitor = rclone(user(site, OWNER), tmp_path), rclone(Dav(site), tmp_path)
    site.ok("collection", "add", "/Ecology", "--as", OWNER)
    files = {f"plots/{n % 3}/{n}.csv": b"%d" % n for n in range(12)} | {
        "é <&> #1 100%.txt": b"odd",
        "nil": b"",
    }
    folder = write_dataset(tmp_path / "in", "Kelp", files | {".DS_Store": b"litter"})
    site.serve()
    owner("copy", folder, "node:Ecology/Kelp survey", "--transfers", 8)
    letter = Outbox(site).wait(OWNER, "Kelp survey")
    (hit,) = site.ok("search")["results"]
    record = site.ok("show", hit["id"])
    assert (record["path"], len(record["versions"])) == ("/Ecology/Kelp survey", 1)
    assert f"Deposited as {record['accession']}" in letter.text
    assert files_of(site, hit["id"]) == sorted(files) and not blobs(site)
    assert [it["door"] for it in site.ok("audit", "--action", "deposit")] == ["webdav"]

    assert visitor("lsf", "node:Ecology") == "Kelp survey/\n"
    visitor("copy", "node:Ecology/Kelp survey", out := tmp_path / "out", "--exclude", "/_versions/**")
    got = {str(it.relative_to(out)): it.read_bytes() for it in out.rglob("*") if it.is_file()}
    assert got == files | {"metadata.bkm": site.sealed(hit["id"])}

    (out / "nil").write_bytes(b"now something")
    owner("copy", out, "node:Ecology/Kelp survey")
    owner("mkdir", "node:Ecology/Kelp survey/_seal")
    old, new = visitor("lsf", "node:Ecology/Kelp survey/_versions").split()
    assert visitor("cat", f"node:Ecology/Kelp survey/_versions/{old}data/nil") == ""
    assert visitor("cat", f"node:Ecology/Kelp survey/_versions/{new}data/nil") == "now something"
    assert files_of(site, hit["id"]) == sorted(files)
    assert "is published, and cannot be deleted" in owner("purge", "node:Ecology/Kelp survey", fails=True)
