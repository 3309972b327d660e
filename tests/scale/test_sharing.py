"""What one process has begun, another goes on with."""

import gzip
import hashlib
import os
import shutil
import threading
from urllib.parse import urlsplit

from tests.catalog.models import schema, table
from tests.catalog.serving import Caller
from tests.federation.test_uploads import tus
from tests.people.conftest import ADMIN, OWNER, READER
from tests.scale.conftest import parked, serve, sql
from tests.support.cluster import Member
from tests.support.mail import Outbox
from tests.support.nodes import counts, sheaf, wait_for, write_dataset
from tests.support.oai_feed import Feed, offset_of, sets
from tests.support.webdav import Dav


def letters(sites, subject):
    return [letter for site in sites for letter in Outbox(site).letters(subject=subject)]


def path_of(link):
    return urlsplit(link)._replace(scheme="", netloc="").geturl()


def begin_upload(site, token, tmp_path):
    """Gives its path and its bytes, of which the first thousand are sent."""
    sheaf(
        "pack",
        write_dataset(tmp_path / "in", "Uploaded", {"a.bin": os.urandom(9_000)}),
        "-o",
        tmp_path / "b.tar",
    )
    bundle = (tmp_path / "b.tar").read_bytes()
    path = tus(site, token, "POST", Upload_Length=len(bundle)).headers["Location"]
    assert tus(site, token, "PATCH", path, bundle[:1_000], Upload_Offset=0).ok
    return path, bundle


def end_upload(site, token, path, bundle):
    offset = int(tus(site, token, "HEAD", path).headers["Upload-Offset"])
    assert tus(site, token, "PATCH", path, bundle[offset:], Upload_Offset=offset).ok
    assert site.request("POST", f"/api/deposits?upload={path.rpartition('/')[2]}", token).status_code == 201
    return offset


def test_a_kill_loses_no_upload_draft_download_review_or_harvest(
    first, join, bucket, new_sqlite_site, web_server, tmp_path
):
    origin = new_sqlite_site("LAKES")
    remote = origin.deposit("Remote")
    origin.serve()
    first.configure(review={"master": [READER]}).ok("peer", "add", "lakes", origin.url, "--kind", "dump")
    first.harvest("lakes")
    token, second = first.token(OWNER), join(first)
    first.token(READER)
    second.serve()
    upload = begin_upload(second, token, tmp_path)
    Dav(second, OWNER, token).draft("Draft", "Drafted", {"table.csv": b"1,2", "empty": b""})
    second.request("POST", "/api/retrievals", token, json={"ids": [remote["name"]]})
    waiting = second.deposit("Reviewed", "--as", OWNER)
    download = path_of(Outbox(second).wait(OWNER, "ready").link("/downloads/"))
    verdict = path_of(Outbox(second).wait(READER, "Please review").link("choice=accept"))
    feed, stalled = Feed(9), threading.Event()

    def stall_once(request):
        if offset_of(request) == 6 and not stalled.is_set():
            stalled.set()
            source.closing.wait()
        return feed(request)

    second.ok(
        "peer",
        "add",
        "feed",
        f"{(source := web_server(stall_once)).url}/oai",
        "--kind",
        "oai",
        "--every",
        "1d",
    )
    assert stalled.wait(60)
    second.kill()
    origin.stop()
    shutil.rmtree(second.folder)
    sql(first, "UPDATE job SET due = 0 WHERE holder IS NOT NULL")  # spares the test the lease's 30 seconds

    first.serve()
    assert hashlib.sha256(first.get(download).content).hexdigest() == remote["sha256"]
    assert first.request("POST", verdict, data={"choice": "accept"}).ok
    ado = first.get(f"/api/records/{waiting['name']}/ado").content
    assert hashlib.sha256(ado).hexdigest() == waiting["sha256"]
    assert end_upload(first, token, *upload) == 1_000
    dav = Dav(first, OWNER, token)
    assert (dav.read("Draft/table.csv"), dav.read("Draft/empty")) == (b"1,2", b"")
    assert dav.seal("Draft")["state"] == "in-review"
    assert sorted(it["title"] for it in first.ok("review", "list")) == ["Drafted", "Uploaded"]
    wait_for(lambda: [it["status"] for it in first.ok("run", "list", "feed")] == ["ok", "failed"])
    assert first.titles("Set") == sets(9)
    wait_for(lambda: len(parked(bucket)) == 1)  # the download's


def test_what_waited_in_the_first_folder_is_handed_over(first, bucket, stopping, tmp_path):
    token = first.serve().token(OWNER)
    path, bundle = begin_upload(first, token, tmp_path)
    Dav(first, OWNER, token).draft("Draft")
    shutil.copytree(first.folder, tmp_path / "copy")
    assert tus(first, token, "PATCH", path, bundle[1_000:2_000], Upload_Offset=1_000).ok
    assert not parked(bucket)
    second = stopping(Member(first, tmp_path / "copy")).serve()
    wait_for(lambda: not [it for top in ("uploads", "drafts") for it in tmp_path.glob(f"*/{top}/*")])
    first.kill()
    first.ok("backup", tmp_path / "backup.tar")
    assert end_upload(second, token, path, bundle) == 2_000
    Dav(second, OWNER, token).seal("Draft")
    assert first.titles() == ["Kelp", "Uploaded"]
    wait_for(lambda: not parked(bucket))

    assert sheaf("restore", tmp_path / "backup.tar", tmp_path / "restored").status == 0
    assert b"1" in [it.read_bytes() for it in (tmp_path / "restored/drafts").iterdir()]


def test_two_processes_are_one_node(first, join, new_sqlite_site, web_server):
    admin, both = first.token(ADMIN, "--admin"), serve(first, second := join(first))
    one, other = (Caller(f"{it.url}/ermrest/catalog/1", admin) for it in both)
    one.send("POST", "/schema", schema("lab", {"note": table({"body": "text"})}))
    other.send("POST", "/entity/lab:note", [{"body": "seen"}])
    for readers, status in ((["*"], 200), ([], (401, 403, 409))):
        one.send("PUT", "/schema/lab/acl/select", readers)
        other.as_user(None).send("GET", "/entity/lab:note", status=status)

    sources = [web_server(Feed(2)) for _ in range(6)]
    for number, source in enumerate(sources):
        first.ok("peer", "add", f"p{number}", f"{source.url}/oai", "--kind", "oai", "--every", "1d")
    for number in range(12):
        first.token(email := f"guest{number}@example.org")
        first.ok("user", "invite", email)
    wait_for(
        lambda: len(letters(both, "password")) >= 12 and sql(first, "SELECT count(*) FROM run") == [(6,)]
    )
    wait_for(lambda: not first.ok("jobs", "list"))
    assert len(letters(both, "password")) == len({it.to for it in letters(both, "password")}) == 12
    assert [sum(offset_of(it) == 0 for it in source.requests) for source in sources] == [1] * 6

    secret = first.deposit("Libel")
    first.deposit("Kelp")
    first.ok("publish")
    assert first.get("/dump/").content == second.get("/dump/").content
    assert "Libel" in second.get("/dump/catalog.bkm").text
    (peer := new_sqlite_site("PEER")).ok("peer", "add", "ceed", second.url)
    assert counts(peer.harvest("ceed")) == ("ok", {"added": 2})
    first.ok("redact", secret["accession"], "--yes")
    wait_for(
        lambda: not second.files_holding("Libel") and second.files_holding("Kelp")
    )  # though nobody asks it


def test_a_segment_that_is_merged_away_is_served_by_a_folder_that_never_wrote_it(first, join):
    (second := join(first)).ok("info")
    first.deposit("Early")
    first.ok("publish")
    (early,) = first.dump.glob("segments/*")
    for number in range(17):
        first.deposit(f"Later {number}")
        first.ok("publish")
    assert early.name not in second.serve().get("/dump/").text
    assert b"Early" in gzip.decompress(second.get(f"/dump/segments/{early.name}").content)


def test_a_redaction_leaves_no_spare_segment_for_a_backup_to_take(first, join):
    join(first).ok("info")
    secret = first.deposit("Libel")
    first.ok("publish")
    first.ok("redact", secret["accession"], "--yes")
    spares = [gzip.decompress(content) for (content,) in sql(first, "SELECT content FROM spare_segment")]
    assert spares and not any(b"Libel" in it for it in spares)
