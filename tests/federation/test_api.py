import hashlib
import socket
from unittest.mock import ANY

import pytest

from tests.support.nodes import bkm_text, sheaf, wait_for, write_dataset


@pytest.fixture
def bundle(tmp_path):
    sheaf("pack", write_dataset(tmp_path / "in", "Kelp"), "-o", tmp_path / "bundle.tar")
    return (tmp_path / "bundle.tar").read_bytes()


def test_a_bundle_is_deposited_once_read_back_and_cited(site, bundle):
    site.serve()
    token = site.token("author@example.org")
    first, again = (site.request("POST", "/api/deposits", token, data=bundle) for _ in range(2))
    receipt = first.json()
    assert (first.status_code, again.status_code, again.json()["accession"]) == (
        201,
        201,
        receipt["accession"],
    )

    record = site.get(first.headers["Location"]).json()
    assert record == site.ok("show", receipt["name"])
    assert record["creators"] == [{"name": "Example, Author A."}]
    found = site.ok("search", "kelp")
    found["sites"][0]["as_of"] = ANY  # the node's own is the time of the search
    assert site.get("/api/search?q=kelp&limit=5").json() == found
    ado = site.get(f"/api/records/{receipt['name']}/ado").content
    assert hashlib.sha256(ado).hexdigest() == receipt["sha256"]
    assert (
        site.get(f"/api/records/{receipt['name']}/ado", headers={"Range": "bytes=5-9"}).content == ado[5:10]
    )

    citation = site.get(f"/api/records/{receipt['name']}/citation?style=bibtex").json()
    assert citation == site.ok("cite", receipt["name"], "--style", "bibtex")
    assert citation["url"] == f"{site.url}/id/{receipt['accession']}"
    assert citation["live_url"] == f"{site.url}/id/{receipt['name']}"
    assert "Kelp" in citation["text"]


def test_a_contributor_needs_no_node_of_their_own(site, tmp_path):
    site.serve()
    remote = ["--to", site.url, "--token", site.token("author@example.org"), "--json"]
    stranger = ["--to", site.url, "--token", site.token("stranger@example.org"), "--json"]
    for name in "ab":
        write_dataset(tmp_path / "all" / name, f"Set {name}")
    name = sheaf("deposit", "--each", tmp_path / "all", "--access", "restricted", *remote).json[0]["name"]
    (tmp_path / "m.bkm").write_text(bkm_text("Set a, renamed"))
    revise = ["deposit", "--metadata", tmp_path / "m.bkm", "--revises", name]

    assert sheaf(*revise, *stranger).json["error"]["code"] == "forbidden"
    assert sheaf("withdraw", name, "--reason", "x", *stranger).json["error"]["code"] == "forbidden"
    assert (
        sheaf(*revise, "--to", site.url, "--token", "wrong", "--json").json["error"]["code"]
        == "unauthenticated"
    )
    assert sheaf(*revise, *remote).json["access"] == "restricted"
    assert site.titles() == ["Set a, renamed", "Set b"]
    assert sheaf("withdraw", name, "--reason", "x", *remote).json["state"] == "withdrawn"
    site.stop()
    assert "no answer" in sheaf(*revise, *remote).err


def test_each_caller_sees_what_access_allows_also_at_old_snapshots(site):
    site.serve()
    tokens = {
        "anonymous": None,
        "stranger": site.token("stranger@example.org"),
        "owner": site.token("owner@example.org"),
        "admin": site.token("admin@example.org", "--admin"),
    }
    records = {
        access: site.ok(
            "show", site.deposit(f"Kelp {access}", "--as", "owner@example.org", "--access", access)["name"]
        )
        for access in ("public", "restricted", "private")
    }

    def statuses(token, record):
        ids = (record["id"], record["accession"], record["rid"], f"{record['rid']}@{record['snapshot']}")
        (metadata,) = {
            site.get(f"{route}/{id}", token).status_code
            for id in ids
            for route in ("/api/records", "/records")
        }
        assert site.get(f"/id/{ids[-1]}", token).status_code == (303 if metadata == 200 else 404)
        return metadata, site.get(f"/api/records/{record['id']}/ado", token).status_code

    seen = {
        who: [site.get(f"/api/search?q={q}", token).json()["total"] for q in ("", "kelp")]
        + [statuses(token, record) for record in records.values()]
        for who, token in tokens.items()
    }
    assert seen == {
        "anonymous": [2, 2, (200, 200), (200, 401), (404, 404)],
        "stranger": [2, 2, (200, 200), (200, 403), (404, 404)],
        "owner": [3, 3, (200, 200), (200, 200), (200, 200)],
        "admin": [3, 3, (200, 200), (200, 200), (200, 200)],
    }
    assert site.get("/api", cookies={"webauthn": tokens["owner"]}).json()["caller"] == "CEED_u0002"


def test_the_resolver_leads_to_a_page_or_to_data(sqlite_site):
    site = sqlite_site.serve()
    receipt = site.deposit("<script>alert(1)</script>")
    record = site.ok("show", receipt["name"])

    def target(id, accept):
        reply = site.get(f"/id/{id}", headers={"Accept": accept})
        assert (reply.status_code, reply.headers["Vary"]) == (303, "Accept")
        return reply.headers["Location"]

    name, accession = receipt["name"], receipt["accession"]
    assert (
        target(name, "text/html,application/xml;q=0.9,*/*;q=0.8") == target(name, "*/*") == f"/records/{name}"
    )
    assert target(record["rid"], "application/json, */*") == f"/api/records/{name}"
    assert (
        target(f"1/{record['rid']}@{record['snapshot']}", "text/html;q=0.1,application/json")
        == f"/api/records/{accession}"
    )
    assert "dcat" in site.get(target(accession, "text/turtle")).text
    assert site.get(f"/api/records/{accession}?format=bkm").content == site.sealed(accession)
    for path in (f"/records/{name}", "/search?q=alert"):
        assert "&lt;script&gt;" in site.get(path).text and "<script>" not in site.get(path).text


def test_a_harvested_ado_is_a_redirect_to_its_origin(new_sqlite_site):
    a, b = new_sqlite_site("A"), new_sqlite_site("B")
    receipt = a.deposit("Kelp")
    b.follow(a)
    b.pull(a)
    reply = b.serve().get(f"/api/records/{receipt['name']}/ado")
    assert (reply.status_code, reply.headers["Location"]) == (
        302,
        f"{a.url}/api/records/{receipt['accession']}/ado",
    )


def test_bad_requests_get_a_clear_4xx_and_store_nothing(site, bundle):
    with (site.folder / "sheaf.toml").open("a") as settings:
        settings.write("max_upload_gib = 0.001\n")
    site.serve()
    token = site.token("author@example.org")

    def post(path, body, token=token, **options):
        reply = site.request("POST", path, token, data=body, **options)
        return reply.status_code, reply.json()["error"]["code"]

    assert (
        post("/api/deposits", bundle, None)
        == post("/api/deposits", bundle, "wrong")
        == (401, "unauthenticated")
    )
    assert post("/api/deposits", b"") == post("/api/deposits", bundle[:2000]) == (400, "bad-bundle")
    assert post("/api/deposits?access=secret", bundle) == (400, "invalid")
    assert post("/api/deposits?revises=nothing", bundle) == (404, "not-found")
    assert (
        post("/api/deposits", bytes(2 << 20))
        == post("/api/deposits", iter([bytes(1 << 20)] * 2))
        == (413, "too-large")
    )
    assert (
        post("/api/records/x/withdrawal", b"[" * 9_999)
        == post("/api/records/x/withdrawal", b"\xff")
        == (400, "invalid")
    )
    paths = [
        "/api/search?limit=x",
        "/api/search?limit=-1",
        "/api/records/%00",
        "/api/records/%ff",
        "/api/nothing",
    ]
    paths += [
        "/id/1/2@3",
        "/dump/%2e%2e/signing.key",
        "/dump/..%2fsheaf.toml",
        "/dump/parts/none/",
        "/dump/segments",
    ]
    assert {site.get(path).status_code for path in paths} == {400, 404}

    with socket.create_connection(("127.0.0.1", int(site.url.rpartition(":")[2]))) as upload:
        upload.sendall(
            f"POST /api/deposits HTTP/1.1\r\nHost: x\r\nAuthorization: Bearer {token}\r\n"
            "Content-Length: 9999\r\n\r\nabc".encode()
        )
        wait_for(site.stored_files)
    wait_for(lambda: not site.stored_files())
