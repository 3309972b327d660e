"""Mailed downloads, the log of who has copies, and mirrors."""

import hashlib
import io
import os
import tarfile

import msgspec
import requests

from federation.retrievals.reports import Report, _statement
from harvest.dump.keys import SigningKey
from tests.people.conftest import OTHER, OWNER, READER, add_people
from tests.support.mail import Outbox
from tests.support.nodes import counts, problems, wait_for


def sha256(content):
    return hashlib.sha256(content).hexdigest()


def linked(make_site, *options):
    """A serves, and B harvests it."""
    a, b = make_site("A"), make_site("B")
    a.tokens, b.tokens = add_people(a), add_people(b)
    b.ok("peer", "add", "a", a.url, "--kind", "dump", *options)
    return a.serve(), b


def states(site, email=READER):
    return [it["state"] for it in site.ok("retrievals", "--as", email)]


def test_a_reader_gets_a_remote_ado_by_mail_and_one_notice_of_its_revision(new_site, mail_server):
    a, b = linked(new_site)
    first = a.deposit("Kelp <b>&</b>", "--as", OWNER, files={"big.bin": os.urandom(3_000_000)})
    b.pull(a)
    b.configure(mail=mail_server.settings).serve()
    asked = b.request(
        "POST", "/api/retrievals", b.tokens[READER], json={"ids": [first["name"]], "named": True}
    )
    assert asked.status_code == 202
    letter = mail_server.wait(READER, "ready")
    for fact in (
        first["accession"],
        first["sha256"],
        f"{first['size']:,} bytes",
        b.ok("cite", first["name"])["text"],
    ):
        assert fact in letter.text
    assert "<b>" not in letter.html
    link = letter.link("/downloads/")
    whole = requests.get(link).content
    assert sha256(whole) == first["sha256"]
    assert requests.get(link, headers={"Range": "bytes=1048570-2100000"}).content == whole[1048570:2100001]
    assert b.get(f"/api/retrievals/{asked.json()['id']}", b.tokens[READER]).json()["state"] == "ready"

    (holder,) = wait_for(lambda: a.ok("copies", first["name"], "--as", OWNER)["readers"])
    assert [holder[it] for it in ("node", "reader", "count", "verified")] == ["B", READER, 1, False]

    second = a.deposit("Kelp 2", "--revises", first["name"], "--as", OWNER)
    a.ok("access", "set", first["name"], "restricted")
    b.pull(a)
    notice = mail_server.wait(READER, "New version: Kelp 2")
    assert second["accession"] in notice.text and notice.link("/unsubscribe/")
    b.harvest("a", "--full")
    a.ok("withdraw", first["name"], "--reason", "Wrong units")
    b.pull(a)
    assert "Wrong units" in mail_server.wait(READER, "Withdrawn").text
    assert len(mail_server.letters()) == 3
    assert requests.get(link).status_code == 403  # its files have been closed since


def test_many_ados_come_as_one_tar_that_resumes_and_a_failed_item_is_named(new_sqlite_site):
    a, b = linked(new_sqlite_site)
    far, lost, near = a.deposit("Far"), a.deposit("Lost"), b.deposit("Near")
    b.pull(a)
    (path,) = (a.folder / "archive").rglob(f"{lost['accession']}.tar")
    path.write_bytes(path.read_bytes().replace(b"Lost", b"Last"))
    b.ok("retrieve", far["name"], lost["name"], near["name"], far["accession"], "--as", READER)
    b.serve()
    letter = Outbox(b).wait(READER, "Part of your data")
    assert f"{lost['accession']}: " in letter.text and "is damaged" in letter.text
    link = letter.link("/downloads/")
    whole = requests.get(link)
    with tarfile.open(fileobj=io.BytesIO(whole.content)) as archive:
        sums, *ados = (archive.extractfile(it).read() for it in archive)
    assert [sha256(it) for it in ados] == [far["sha256"], near["sha256"]]
    assert sums.decode().split() == [
        far["sha256"],
        f"{far['accession']}.tar",
        near["sha256"],
        f"{near['accession']}.tar",
    ]
    for asked, status, content in [
        ("bytes=700-", 206, whole.content[700:]),
        ("bytes=-2000", 206, whole.content[-2000:]),
        ("bytes=99999999-", 416, b""),
        ("pages=1", 200, whole.content),
    ]:
        reply = requests.get(link, headers={"Range": asked, "If-Range": whole.headers["ETag"]})
        assert (reply.status_code, reply.content) == (status, content)
    assert requests.get(link, headers={"Range": "bytes=9-", "If-Range": '"other"'}).content == whole.content
    assert requests.get(letter.link(f"/{near['accession']}.tar")).content == ados[1]
    assert requests.get(f"{link}/{lost['accession']}.tar").status_code == 404
    assert requests.get(link[:-1]).status_code == 404
    (holder,) = wait_for(lambda: a.ok("copies", far["name"])["readers"])
    assert (holder["reader"], holder["count"]) == (None, 1)


def test_an_order_outlives_a_kill_and_an_origin_that_is_down(new_sqlite_site):
    a, b = linked(new_sqlite_site)
    held = a.deposit("Kelp")
    b.pull(a)
    a.stop()
    b.serve().ok("retrieve", held["name"], "--as", READER)
    wait_for(lambda: "refused" in (b.ok("retrievals", "--as", READER)[0]["items"][0]["error"] or ""))
    b.kill()
    a.serve()
    b.serve()
    assert sha256(requests.get(Outbox(b).wait(READER, "ready").link("/downloads/")).content) == held["sha256"]
    assert len(Outbox(b).letters()) == 1


def test_an_item_that_is_closed_while_another_is_waited_for_is_named_as_failed(new_sqlite_site):
    a, b = linked(new_sqlite_site)
    there, here = a.deposit("Kelp"), b.deposit("Krill")
    b.pull(a)
    a.stop()
    b.ok("retrieve", here["name"], there["name"], "--as", READER)
    b.work()
    b.ok("access", "set", here["name"], "restricted")
    a.serve()
    b.work("--retry")
    (letter,) = Outbox(b.serve()).letters(READER, "Part of your data")
    assert f"{here['accession']}: the files of {here['name']} are closed" in letter.text
    assert sha256(requests.get(letter.link("/downloads/")).content) == there["sha256"]


def test_an_origin_that_stays_down_fails_the_order_for_good(new_sqlite_site):
    a, b = linked(new_sqlite_site)
    held = a.deposit("Kelp")
    b.pull(a)
    a.stop()
    b.configure(retrievals={"patience_hours": 1e-9}).ok("retrieve", held["name"], "--as", READER)
    b.work()
    (letter,) = Outbox(b).letters(READER, "failed")
    assert held["accession"] in letter.text and "connection was refused" in letter.text
    assert states(b) == ["failed"] and "/downloads/" not in letter.text


def test_an_order_that_cannot_be_staged_ends_with_a_letter(new_sqlite_site):
    a, b = linked(new_sqlite_site)
    held = a.deposit("Kelp")
    b.pull(a)
    (b.folder / "retrievals").write_text("a file where the folder belongs")
    b.configure(retrievals={"patience_hours": 1e-9}).ok("retrieve", held["name"], "--as", READER)
    b.work()
    (letter,) = Outbox(b).letters(READER, "failed")
    assert "cannot stage it" in letter.text


def test_staged_files_keep_to_the_quota_and_go_when_their_link_expires(new_site):
    a, b = linked(new_site)
    one, two = a.deposit("One"), a.deposit("Two")
    b.pull(a)
    b.configure(retrievals={"quota_gib": 1.5 * one["size"] / 2**30, "link_days": 3 / 86_400})
    assert "more than this node stages" in b.fails("retrieve", one["name"], two["name"], "--as", READER)
    b.ok("retrieve", one["name"], "--as", READER)
    b.work()
    b.ok("retrieve", two["name"], "--as", OTHER)
    b.serve()
    staged = b.folder / "retrievals"

    def second_is_mailed():
        assert len(list(staged.iterdir())) <= 1
        return Outbox(b).letters(OTHER, "ready")

    wait_for(second_is_mailed)
    assert requests.get(Outbox(b).wait(READER).link("/downloads/")).status_code == 410
    assert states(b) == ["expired"]
    wait_for(lambda: not any(staged.iterdir()))


def test_what_cannot_be_had_is_refused_at_once(new_sqlite_site):
    a, b = linked(new_sqlite_site)
    closed, hidden = a.deposit("Closed", "--access", "restricted"), b.deposit("Hidden", "--access", "private")
    b.pull(a)
    assert f"ask for access at A, {a.url}" in b.fails("retrieve", closed["name"], "--as", READER)
    assert "no record has the ID" in b.fails("retrieve", hidden["name"], "--as", READER)
    assert "--as" in b.fails("retrieve", hidden["name"])
    assert states(b) == []


def test_single_files_are_read_out_of_an_ado_and_never_run_as_pages(new_sqlite_site, tmp_path):
    a, b = linked(new_sqlite_site)
    files = {"ado": b"first", "sub dir/files/café 100%.html": b"<script>1</script>"}
    name = a.deposit("Kelp", "--as", OWNER, files=files)["name"]
    b.pull(a)
    b.serve()
    for path, content in files.items():
        reply = b.get(f"/api/records/{name}/files/data/{requests.utils.quote(path)}", allow_redirects=True)
        assert reply.content == content and reply.url.startswith(a.url)
        assert reply.headers["Content-Disposition"].startswith("attachment")
        assert (reply.headers["Content-Type"], reply.headers["X-Content-Type-Options"]) == (
            "application/octet-stream",
            "nosniff",
        )
        for site, options in ((a, []), (b, []), (b, ["--to", b.url])):
            site.ok("get", name, "--file", path, "-o", tmp_path / "out", *options)
            assert (tmp_path / "out").read_bytes() == content
    assert a.get(f"/api/records/{name}/files/ado", headers={"Range": "bytes=1-3"}).content == b"irs"
    assert a.get(f"/api/records/{name}/files/metadata.bkm").status_code == 404


def test_downloads_here_are_logged_by_name_and_notices_end_with_access(site, tokens):
    name = site.deposit("Kelp", "--as", OWNER, "--access", "private")["name"]
    for email in (READER, OTHER):
        site.ok("access", "grant", name, email)
    site.serve()
    assert "Contributors can see" in site.get("/api").json()["retrieval_notice"]
    for email in (READER, READER, OTHER, OWNER):
        assert site.get(f"/api/records/{name}/ado", tokens[email]).ok
    assert site.get(f"/api/records/{name}/ado", tokens[READER], headers={"Range": "bytes=9-"}).ok
    readers = site.ok("copies", name, "--as", OWNER)["readers"]
    assert [(it["reader"], it["count"]) for it in readers] == [(READER, 2), (OTHER, 1)]
    site.stop()
    site.ok("access", "revoke", name, OTHER)
    site.deposit("Kelp 2", "--revises", name)
    site.work()
    assert [(it.to, it.subject) for it in Outbox(site).letters()] == [(READER, "[CEED] New version: Kelp 2")]


def test_a_report_that_is_not_the_nodes_own_word_is_refused(sqlite_site):
    site, key = sqlite_site, SigningKey()
    held = site.deposit("Kelp")
    text = msgspec.json.encode(Report("B", key.public, site.key, held["accession"], 1, {}, 7)).decode()
    signed = {"report": text, "signature": key.sign(_statement(text))}
    site.serve()
    for change in (
        {"signature": "0" * 128},
        {"successors": [{"key": "0" * 64, "signature": "0" * 128}]},
        {"report": "{}"},
    ):
        assert site.request("POST", "/api/retrieval-reports", json=signed | change).status_code in (400, 403)
    assert site.ok("copies", held["name"])["readers"] == []
    for _ in range(2):
        assert site.request("POST", "/api/retrieval-reports", json=signed).ok
    assert [it["count"] for it in site.ok("copies", held["name"])["readers"]] == [7]


def test_reports_follow_a_rotation_and_nobody_else_replaces_them(sqlite_site):
    site, first = sqlite_site, SigningKey()
    held = site.deposit("Kelp")
    site.serve()

    def counts_after(key, count):
        report = Report("B", first.public, site.key, held["accession"], count, {}, count)
        text = msgspec.json.encode(report).decode()
        line = msgspec.to_builtins(key.successors)
        signed = {"report": text, "signature": key.sign(_statement(text)), "successors": line}
        assert site.request("POST", "/api/retrieval-reports", json=signed).ok
        return [it["count"] for it in site.ok("copies", held["name"])["readers"]]

    assert counts_after(first, 1) == [1]
    assert counts_after(first.successor(), 2) == [2]
    assert counts_after(SigningKey.replacing(first.public, []), 3) == [2, 3]


def test_a_mirror_serves_public_ados_when_the_origin_is_gone(new_site, tmp_path):
    (a, b), c = linked(new_site, "--mirror"), new_site("C")
    open_, closing = a.deposit("Open"), a.deposit("Closing")
    a.deposit("Closed", "--access", "restricted")
    assert b.pull(a)["mirrored"] == 2
    a.ok("access", "set", closing["name"], "restricted")
    assert b.pull(a)["mirrored"] == 0
    assert b.stored_files() == [f"{open_['accession']}.tar"]
    a.follow(b)
    a.pull(b)
    assert [it["node"] for it in a.ok("copies", open_["name"])["mirrors"]] == ["B"]
    assert a.ok("copies", closing["name"]) == {"mirrors": [], "readers": []}
    a.stop()
    b.serve()
    assert sha256(b.get(f"/api/records/{open_['name']}/ado").content) == open_["sha256"]
    assert b.get(f"/api/records/{closing['name']}/ado").status_code == 302
    c.ok("peer", "add", "b", b.url)
    c.harvest("b")
    assert c.ok("get", open_["name"], "-o", tmp_path / "out")["sha256"] == open_["sha256"]


def test_a_mirror_keeps_no_damaged_copy_and_takes_the_good_one_later(new_sqlite_site):
    a, b = linked(new_sqlite_site, "--mirror")
    bad, good = a.deposit("Kelp"), a.deposit("Krill")
    (path,) = (a.folder / "archive").rglob(f"{bad['accession']}.tar")
    content = path.read_bytes()
    path.write_bytes(content.replace(b"Kelp", b"Kalp"))
    report = b.pull(a)
    assert counts(report) == ("partial", {"added": 2}) and "is damaged" in problems(report)
    assert b.stored_files() == [f"{good['accession']}.tar"]
    path.write_bytes(content)
    report = b.harvest("a")
    assert (report["status"], report["mirrored"]) == ("ok", 1)
    assert "no ADOs to mirror" in b.fails("peer", "add", "x", a.url + "/oai", "--kind", "oai", "--mirror")
