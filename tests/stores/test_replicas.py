"""Replicas are made, moved, read and removed, in folders and in S3."""

import os
import shutil
import sys
import tarfile
from concurrent.futures import ThreadPoolExecutor

import pytest

from accession.errors import Conflict, Forbidden
from federation.node import Node
from tests.stores.conftest import Folder, archive_of, files_of, states, verify, with_store
from tests.support.nodes import sheaf
from tests.support.ports import free_port


def test_replicas_are_made_moved_and_removed_with_their_state_files(site, vault):
    with_store(site, vault)
    first, archive = site.deposit("Kelp"), archive_of(site)
    for changed in (1, 0):
        assert site.ok("store", "move", "archive", "vault", first["name"])["changed"] == changed
    assert (archive.names(), vault.names()) == ([], files_of(first))
    second = site.ok("deposit", "--revises", first["name"], "--metadata", renamed(site))  # reads the vault
    site.ok("access", "set", first["name"], "restricted")
    key, _ = sorted(archive.keys())
    assert archive.read(key) == vault.read(key)
    assert b"restricted" in vault.read(key) and second["sha256"].encode() in vault.read(key)
    refused = site.run("store", "remove", "vault", first["accession"])
    assert refused.status == 1 and "no other store shows a good replica" in refused.err
    made = site.ok("store", "replicate", "archive", first["name"])
    assert (made["changed"], made["unchanged"]) == (1, 1)
    site.ok("store", "remove", "vault", "--all")
    assert (archive.names(), vault.names()) == (files_of(first, second), [])


def renamed(site):
    path = site.folder.with_name("new.bkm")
    path.write_bytes(site.sealed(site.ok("search")["results"][0]["id"]).replace(b"Kelp", b"Kelp 2"))
    return path


@pytest.mark.parametrize("size", [10, 9 << 20], ids=["small", "in parts"])
def test_a_damaged_copy_is_never_copied_onward(sqlite_site, vault, size):
    site = with_store(sqlite_site, vault)
    receipt, archive = site.deposit("Kelp", files={"big": os.urandom(size)}), archive_of(site)
    archive.flip_bit(receipt)
    refused = site.run("store", "replicate", "vault", "--all")
    assert refused.status == 1 and "in the store archive is damaged" in refused.err
    assert (vault.names(), states(site, receipt)) == ([], {"archive": "damaged"})
    archive.flip_bit(receipt)
    assert verify(site) == (0, 1, 0, 0)
    site.ok("store", "replicate", "vault", "--all")
    assert vault.read(vault.key_of(receipt)) == archive.read(archive.key_of(receipt))


def test_a_copy_that_has_gone_bad_unnoticed_does_not_count(sqlite_site, tmp_path):
    site = with_store(sqlite_site, vault := Folder(tmp_path / "vault"))
    with_store(site, Folder(tmp_path / "third"), "third")
    receipt = site.deposit("Kelp")
    site.ok("store", "replicate", "vault", "--all")
    archive_of(site).flip_bit(receipt)
    assert site.run("store", "remove", "vault", "--all").status == 1
    archive_of(site).flip_bit(receipt)
    assert verify(site) == (0, 2, 0, 0)
    archive_of(site).flip_bit(receipt)
    site.ok("store", "replicate", "third", "--all")
    assert states(site, receipt) == {"archive": "damaged", "third": "good", "vault": "good"}
    vault.flip_bit(receipt)
    site.ok("store", "move", "third", "vault", "--all")
    assert verify(site, "--store", "vault") == (0, 1, 0, 0)


def test_a_store_that_spoils_what_is_written_gets_no_replica(sqlite_site, bucket):
    site = with_store(sqlite_site, bucket)
    receipt = site.deposit("Kelp")

    def spoil(method, path):
        if method == "HEAD" and path.endswith(".tar"):
            bucket.s3.on_request = lambda *_: None
            bucket.flip_bit(receipt)

    bucket.s3.on_request = spoil
    assert "did not give back what was written" in site.run("store", "move", "archive", "vault", "--all").err
    assert (bucket.names(), states(site, receipt)) == ([], {"archive": "good"})


def test_two_removals_at_once_leave_one_replica(site, tmp_path):
    with_store(site, Folder(tmp_path / "vault"))
    receipts = site.deposit_many(5)
    site.ok("store", "replicate", "vault", "--all")
    with Node(site.folder) as node, ThreadPoolExecutor(2) as pool:
        stores = node.repository.stores
        for name in (it["accession"] for it in receipts):
            both = [
                pool.submit(stores.remove_replica, node.operator, name, it) for it in ("archive", "vault")
            ]
            assert {type(it.exception()) for it in both} == {Conflict, type(None)}
    assert verify(site) == (0, 5, 0, 0)


def test_the_operations_for_rules(sqlite_site, tmp_path):
    site = with_store(sqlite_site, vault := Folder(tmp_path / "vault"))
    name = (receipt := site.deposit("Kelp"))["accession"]
    site.token("reader@example.org")
    with Node(site.folder) as node:
        stores, reader = node.repository.stores, node.accounts.by_email("reader@example.org")
        with pytest.raises(Forbidden):
            stores.replicate(node.accounts.client(reader), name, "vault")
        assert [stores.replicate(node.operator, name, "vault") for _ in range(2)] == [True, False]
        vault.lose(receipt)
        assert [(it.store, it.state) for it in stores.verify(node.operator, name).bad] == [
            ("vault", "missing")
        ]
        assert [stores.repair(node.operator, name) for _ in range(2)] == [["vault"], []]
        assert [it.is_good for it in stores.replicas(name)] == [True, True]


def test_reads_fall_to_the_next_replica(sqlite_site, bucket, tmp_path):
    site, out, content = with_store(sqlite_site, bucket), tmp_path / "out", os.urandom(300_000)
    receipt, token = site.deposit("Kelp", files={"a": content}), site.token("admin@example.org", "--admin")
    remote = ["--to", site.serve().url, "--token", token]
    assert site.ok("store", "replicate", "vault", receipt["name"], *remote)["changed"] == 1
    archive_of(site).flip_bit(receipt)
    assert site.ok("get", receipt["name"], "-o", out)["sha256"] == receipt["sha256"]
    assert tarfile.is_tarfile(out)
    site.ok("get", receipt["name"], "--file", "a", "-o", out)
    assert out.read_bytes() == content
    archive_of(site).lose(receipt)
    path = f"/api/records/{receipt['name']}"
    assert site.get(f"{path}/files/a", headers={"Range": "bytes=5-99"}).content == content[5:100]
    assert site.get(f"{path}/ado").content == bucket.read(bucket.key_of(receipt))
    with bucket.down():
        reply = site.get(f"{path}/ado")
    assert (reply.status_code, reply.json()["error"]["code"]) == (503, "store-unreachable")
    assert verify(site, "--repair", *remote) == (0, 2, 1, 1)


def test_a_read_goes_on_where_a_replica_breaks_off(sqlite_site, tmp_path):
    site = with_store(sqlite_site, vault := Folder(tmp_path / "vault"))
    receipt = site.deposit("Kelp", files={"a": os.urandom(3 << 20)})
    site.ok("store", "replicate", "vault", "--all")
    with Node(site.folder) as node:
        first = next(chunks := node.repository.archive.ado(receipt["accession"]).ready().chunks())
        os.truncate(site.folder / "archive" / vault.key_of(receipt), 3 << 19)
        assert first + b"".join(chunks) == vault.read(vault.key_of(receipt))


def test_a_reviewed_deposit_lies_only_in_its_store(site, vault):
    with_store(site, vault, default_store="vault", review={"master": ["judge@example.org"]})
    receipt = site.deposit("Kelp")
    assert vault.keys() == [f"review/{receipt['accession']}.tar"]
    assert verify(site) == (0, 0, 0, 0)
    with vault.down():
        site.ok("review", "accept", receipt["review"], "--overrule")
        assert "the store vault is unreachable" in site.fails(
            "deposit", "--revises", receipt["name"], __file__
        )
    assert verify(site) == (0, 1, 0, 0)
    assert vault.names() == files_of(receipt) and not vault.key_of(receipt).startswith("review")
    assert list(site.folder.rglob("*.tar")) == []


def test_a_redaction_reaches_a_store_that_was_down(site, vault):
    with_store(site, vault)
    receipt = site.deposit("Kelp")
    site.ok("store", "replicate", "vault", "--all")
    with vault.down():
        redacted = site.run("redact", receipt["accession"], "--yes", "--json")
        assert (redacted.status, redacted.json["pending_stores"]) == (0, ["vault"])
        assert "warning: the store vault" in redacted.err
        assert archive_of(site).names() == [f"{receipt['name']}.state.bkm"]
        assert [it["pending"] for it in site.ok("store", "list")] == [0, 2]
    assert verify(site) == (0, 0, 0, 0)
    (state,) = vault.keys()
    assert b"_redacted;" in vault.read(state)


@pytest.mark.parametrize("new_database", ["postgresql"], indirect=True)
def test_a_process_in_another_folder_leaves_an_upload_alone(site, bucket, tmp_path):
    with_store(site, bucket, default_store="vault")
    (twin := tmp_path / "twin").mkdir()
    for name in ("sheaf.toml", "signing.key"):
        shutil.copy(site.folder / name, twin)
    sweeps = []

    def sweep(method, path):
        if method == "GET" and path.endswith(".tar") and not sweeps:
            with Node(twin) as node, node.holdings.write():  # so no write lock is held during the upload
                sweeps.append(path)

    bucket.s3.on_request = sweep
    receipt = site.deposit("Kelp")
    assert sweeps and bucket.names() == files_of(receipt)
    assert sheaf("-C", twin, "get", receipt["name"], "-o", tmp_path / "out").status == 0


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"stores.archive": {"kind": "folder", "path": "x"}}, "is built in"),
        ({"stores.Big": {"kind": "folder", "path": "x"}}, "cannot be a store's name"),
        ({"stores.a": {"kind": "tape"}}, "tape"),
        ({"stores.a": {"kind": "folder", "path": "dump/x"}}, "overlaps the node's dump/"),
        ({"stores.a": {"kind": "folder", "path": "uploads"}}, "overlaps the node's uploads/"),
        ({"stores.a": {"kind": "folder", "path": "archive"}}, "overlaps that of the store archive"),
        ({"default_store": "a"}, "no such section"),
    ],
)
def test_bad_settings_are_named(sqlite_site, settings, message):
    assert message in sqlite_site.configure(**settings).fails("store", "list")


def test_what_keeps_a_store_from_answering_is_named(new_sqlite_site, bucket, monkeypatch):
    site, settings = new_sqlite_site("CEED"), bucket.settings
    site.configure(
        **{
            "stores.first": settings,
            "stores.same": settings,
            "stores.absent": settings | {"bucket": "absent"},
            "stores.silent": settings | {"endpoint": f"http://127.0.0.1:{free_port()}"},
            "stores.keyless": {name: it for name, it in settings.items() if not name.endswith("_key")},
        }
    )
    monkeypatch.delenv("AWS_ACCESS_KEY_ID", raising=False)
    listed = site.ok("store", "list")
    reasons = ["marked as another store", "NoSuchBucket", "does not answer", "has no keys"]
    assert all(reason in it["unreachable"] for reason, it in zip(reasons, listed[2:], strict=True)), listed
    assert settings["secret_key"] not in str(listed)
    assert "there is no store 'nowhere'" in site.fails("store", "replicate", "nowhere", "--all")
    monkeypatch.setitem(sys.modules, "obstore.exceptions", None)
    assert "pip install 'obstore>=" in site.fails("store", "replicate", "first", "--all")
