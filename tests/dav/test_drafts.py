"""Writing: drafts, their limits, and how they become versions."""

import socket
from base64 import b64encode

from lxml import etree

from tests.dav.conftest import blobs, files_of, user
from tests.people.conftest import OTHER, OWNER
from tests.support.mail import Outbox
from tests.support.nodes import bkm_text, wait_for
from tests.support.webdav import Dav

LOCK = '<lockinfo xmlns="DAV:"><lockscope><exclusive/></lockscope><locktype><write/></locktype></lockinfo>'


def start_upload(dav, path):
    """A connection that has sent a part of a file."""
    connection = socket.create_connection(("127.0.0.1", int(dav.site.url.rpartition(":")[2])))
    login = b64encode(":".join(dav.auth).encode()).decode()
    head = f"PUT /dav/{path} HTTP/1.1\r\nHost: node\r\nAuthorization: Basic {login}\r\nContent-Length: 9"
    connection.sendall(f"{head}\r\n\r\npart".encode())
    wait_for(lambda: "under way" in dav.status(path.partition("/")[0]))
    return connection


def test_writes_make_versions_and_never_change_what_is_published(site):
    owner, other = user(site, OWNER), user(site, OTHER)
    site.ok("collection", "add", "/Sea", "--as", OWNER)
    site.serve()
    owner.draft("Sea/Kelp", files={"a.csv": b"one", "b.csv": b"kept"})
    assert other.names("Sea") == [] and "may not add" in other("MKCOL", "Sea/Mine", 403).text
    first = owner.seal("Sea/Kelp")
    assert owner.seal("Sea/Kelp") == first and first["accession"] in owner.status("Sea/Kelp")
    assert other.names("Sea/Kelp") == ["_versions/", "a.csv", "b.csv", "metadata.bkm"]
    version = f"Sea/Kelp/_versions/{first['accession'].rpartition('_')[2]}"
    for path in ("Sea", "Sea/Kelp", "Sea/Kelp/a.csv", version, f"{version}/data/a.csv"):
        owner("DELETE", path, 403)
        owner.transfer("MOVE", path, "Elsewhere", 403)
    assert "never changes" in owner("PUT", f"{version}/data/a.csv", 403, b"x").text
    assert "may not revise" in other("PUT", "Sea/Kelp/a.csv", 403, b"x").text

    owner("PUT", "Sea/Kelp/a.tmp", 201, b"two")  # as an editor saves
    owner.transfer("MOVE", "Sea/Kelp/a.tmp", "Sea/Kelp/a.csv", 204)
    assert (owner.read("Sea/Kelp/a.csv"), other.read("Sea/Kelp/a.csv")) == (b"two", b"one")
    owner("MKCOL", "Sea/Kelp/untitled folder")  # as a file manager seals
    second = owner.transfer("MOVE", "Sea/Kelp/untitled folder", "Sea/Kelp/_seal", 201).json()
    assert (second["name"], files_of(site, first["name"])) == (first["name"], ["a.csv", "b.csv"])
    assert (other.read("Sea/Kelp/a.csv"), other.read(f"{version}/data/a.csv")) == (b"two", b"one")

    owner("PUT", "Sea/Kelp/a.csv", 204, b"two")
    assert owner.seal("Sea/Kelp")["repeat"]
    owner("PUT", "Sea/Kelp/b.csv", 204, b"a slip")
    owner("MKCOL", "Sea/Kelp/_discard")
    owner.transfer("COPY", f"{version}/data/a.csv", "Sea/Kelp/a.csv", 204)
    owner("PUT", "Sea/Kelp/metadata.bkm", 204, bkm_text("Kelp, as it was"))
    owner.seal("Sea/Kelp")
    assert (other.read("Sea/Kelp/a.csv"), other.read("Sea/Kelp/b.csv")) == (b"one", b"kept")
    assert (site.titles(), len(other.names("Sea/Kelp/_versions"))) == (["Kelp, as it was"], 3)
    assert not blobs(site)


def test_a_draft_outlives_a_crash_and_waits_for_the_upload_that_broke(sqlite_site):
    site = sqlite_site.configure(webdav={"quiet_seconds": 0.5}).serve()
    owner = user(site, OWNER)
    owner("MKCOL", "Kelp")
    with start_upload(owner, "Kelp/big.csv"):
        owner("PUT", "Kelp/metadata.bkm", 201, bkm_text("Kelp"))
        owner("PUT", "Kelp/small.csv", 201, b"safe")
        site.kill()
    (stray := site.folder / "drafts/without-a-row").touch()
    site.serve()
    wait_for(lambda: not stray.exists() and "seal-draft" not in site.run("jobs", "list").out.decode())
    assert (site.titles(), site.stored_files()) == ([], []) and "'big.csv'" in owner.status("Kelp")
    assert owner.names("Kelp") == ["_status.txt", "metadata.bkm", "small.csv"]
    owner("PUT", "Kelp/big.csv", 201, b"all of it")
    Outbox(site).wait(OWNER, "Kelp")
    assert Dav(site).read("Kelp/small.csv") == b"safe" and len(owner.names("Kelp/_versions")) == 1


def test_a_quiet_draft_waits_for_locks_and_its_refusal_is_told(sqlite_site):
    site = sqlite_site.configure(webdav={"quiet_seconds": 0.3}).serve()
    owner = user(site, OWNER)
    owner("MKCOL", "Kelp")
    token = owner("LOCK", "Kelp/open.txt", 201, LOCK).headers["Lock-Token"]
    owner("PUT", "Kelp/metadata.bkm", 201, bkm_text("Kelp"))
    owner("PUT", "Kelp/open.txt", 423, b"from another program")
    owner("PUT", "Kelp/open.txt", 204, b"saved", If=f"({token})")
    owner.draft("Untitled", "TBD")
    assert "needs a title" in Outbox(site).wait(OWNER, "Untitled").text
    assert "needs a title" in owner.status("Untitled") and site.titles() == []
    owner("UNLOCK", "Kelp/open.txt", 204, Lock_Token=token)
    owner("PUT", "Untitled/metadata.bkm", 204, bkm_text("Mended"))
    wait_for(lambda: site.titles() == ["Kelp", "Mended"])


def test_a_draft_follows_its_collection_and_revises_no_record_that_took_its_name(sqlite_site):
    site, owner = sqlite_site.serve(), user(sqlite_site, OWNER)
    site.ok("collection", "add", "/Sea", "--as", OWNER)
    owner.draft("Sea/Kelp")
    site.ok("collection", "move", "/Sea", "/Ocean")
    assert owner.names("Ocean") == ["Kelp/"]
    site.ok("collection", "remove", "/Ocean")
    (stranded,) = owner.names()
    owner.transfer("MOVE", stranded, "Kelp", 201)
    site.ok("collection", "file", site.deposit("Rival", "--as", OWNER)["name"], "/", "--name", "Kelp")
    assert "is taken" in owner("MKCOL", "Kelp/_seal", 409).text
    owner.transfer("MOVE", "Kelp", "Kelp 2", 201)
    owner.seal("Kelp 2")
    assert site.titles() == ["Kelp", "Rival"]


def test_a_deposit_that_awaits_review_says_so_and_keeps_its_folder(sqlite_site):
    site = sqlite_site.configure(review={"scientific": [OTHER]})
    owner = user(site.serve(), OWNER)
    owner.draft("Kelp")
    receipt = owner.seal("Kelp")
    assert f"awaits review {receipt['review']}" in owner.status("Kelp")
    assert Dav(site).names() == []
    owner("PUT", "Kelp/late.csv", 201, b"late")
    site.ok("review", "accept", receipt["review"], "--overrule")
    assert {"late.csv", "table.csv"} < {*owner.names("Kelp")}
    assert owner.seal("Kelp")["name"] == receipt["name"]


def test_a_data_file_that_is_named_like_metadata_stays_data(sqlite_site):
    site, owner = sqlite_site.serve(), user(sqlite_site, OWNER)
    owner.draft("Kelp", files={"metadata.json": b'{"gain": 1}'})
    owner.seal("Kelp")
    owner("PUT", "Kelp/metadata.json", 204, b'{"gain": 2}')
    owner.seal("Kelp")
    assert (Dav(site).read("Kelp/metadata.json"), site.titles()) == (b'{"gain": 2}', ["Kelp"])


def test_a_refused_name_or_copy_holds_the_draft_back_and_is_on_the_receipt(sqlite_site):
    site, owner = sqlite_site.serve(), user(sqlite_site, OWNER)
    closed = site.deposit("Closed", "--access", "restricted", files={"t.csv": b"1"})["name"]
    owner.draft("Kelp")
    owner("PUT", b"Kelp/caf\xe9.csv", 400, b"1")
    owner.transfer("COPY", f"{closed}/t.csv", "Kelp/t.csv", 403)
    assert "failed to arrive: 'caf\ufffd.csv', 't.csv'" in owner.status("Kelp")
    assert "'t.csv' had not arrived" in owner.seal("Kelp")["warnings"]


def test_a_receipt_hides_no_collection_that_takes_its_name(sqlite_site):
    site, owner = sqlite_site.serve(), user(sqlite_site, OWNER)
    owner.draft("Kelp")
    name = owner.seal("Kelp")["name"]
    site.ok("collection", "file", name, "/", "--name", "Survey")
    site.ok("collection", "add", "/Kelp", "--as", OWNER)
    site.ok("collection", "file", name, "/Kelp", "--name", "Survey")
    assert (owner.names(), owner.names("Kelp")) == (["Kelp/"], ["Survey/"])


def test_bad_requests_and_those_past_a_limit_get_a_clear_error(sqlite_site):
    site = sqlite_site.configure(max_upload_gib=1_000 / 2**30).serve()
    owner = user(site, OWNER)
    owner.draft("Kelp", files={"a": b"x" * 400})
    entity = '<!DOCTYPE p [<!ENTITY e "x">]><propfind xmlns="DAV:"><allprop/>&e;</propfind>'
    odd_namespace = '<propfind xmlns="DAV:"><prop><a xmlns="} {"/></prop></propfind>'
    then_a_warning = '<propfind xmlns="DAV:"><prop><x:a/><b xml:space="x"/></prop></propfind>'
    deep = "Kelp" + "/d" * 33
    for depth in range(1, 33):
        owner("MKCOL", "Kelp" + "/d" * depth)
    for status, words, method, path, body, headers in [
        (507, "may hold", "PUT", "Kelp/b", b"x" * 400, {}),
        (507, "may hold", "PUT", "Kelp/b", iter([b"x" * 200] * 2), {}),
        (507, "may hold", "COPY", "Kelp", None, {"Destination": "/dav/Copy"}),
        (400, "32 parts", "MKCOL", deep, None, {}),
        (400, "backslash", "PUT", "Kelp/a\\b", b"", {}),
        (400, "control character", "PUT", "Kelp/a\nb", b"", {}),
        (400, "cannot be a name", "GET", "Kelp/a\0b", None, {}),
        (400, "cannot be a name", "MOVE", "Kelp/a", None, {"Destination": "/dav/Kelp/../../a"}),
        (400, "cannot be a name", "MOVE", "Kelp/a", None, {"Destination": "/dav/Kelp/%ff"}),
        (400, "not a URL", "MOVE", "Kelp/a", None, {"Destination": "http://["}),
        (403, "outside", "COPY", "Kelp/a", None, {"Destination": "/api/a"}),
        (403, "inside the other", "MOVE", "Kelp", None, {"Destination": "/dav/Kelp/d/x"}),
        (403, "holds folders", "PUT", "loose.csv", b"", {}),
        (403, "node's own", "PUT", "Kelp/_status.txt", b"", {}),
        (403, "another site", "DELETE", "Kelp", None, {"Sec_Fetch_Site": "cross-site"}),
        (403, "one level", "PROPFIND", "Kelp", None, {}),
        (400, "DOCTYPE", "PROPFIND", "Kelp", entity, {"Depth": "0"}),
        (400, "XML", "PROPFIND", "Kelp", odd_namespace, {"Depth": "0"}),
        (400, "XML", "PROPFIND", "Kelp", then_a_warning, {"Depth": "0"}),
        (413, "KiB", "PROPFIND", "Kelp", b" " * 300_000, {"Depth": "0"}),
        (400, "malformed", "DELETE", "Kelp", None, {"If": "(<"}),
        (400, "whole", "PUT", "Kelp/a", b"x", {"Content_Range": "bytes 0-0/9"}),
        (412, "expects", "PUT", "Kelp/a", b"x", {"If_None_Match": "*"}),
        (404, "<b>\ufffd", "GET", "<b>\x01", None, {}),
        (405, "no use", "POST", "Kelp", None, {}),
        (409, "no draft", "MKCOL", "Nothing/_seal", None, {}),
    ]:
        error = etree.fromstring(owner(method, path, status, body, **headers).content)
        assert words in error.findtext("{*}message"), (method, path)
    assert owner.names() == ["Kelp/"] and owner.read("Kelp/a") == b"x" * 400
    assert len(blobs(site)) == 2 and not site.stored_files()


def test_a_draft_that_is_left_alone_expires(sqlite_site):
    site = sqlite_site.configure(webdav={"quiet_seconds": 0, "draft_days": 1 / 86_400}).serve()
    (owner := user(site, OWNER)).draft("Kelp")
    assert "only on request" in owner.status("Kelp")
    wait_for(lambda: owner.names() == [] and not blobs(site))
    assert site.titles() == []


def test_a_copy_of_closed_files_is_not_deposited_by_itself(sqlite_site):
    site, owner = sqlite_site.serve(), user(sqlite_site, OWNER)
    for access in ("public", "restricted"):
        name = site.deposit(access, "--access", access, "--as", OWNER)["name"]
        owner.transfer("COPY", name, "Copy", 201)
        owner.transfer("MOVE", "Copy", access, 201)
        assert ("copies of closed files" in owner.status(access)) == (access == "restricted")
