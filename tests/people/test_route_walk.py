"""Walks every route in every role over every kind of deposit."""

import gzip
import json

import requests

from federation.node import Node
from federation.server import build_app
from tests.people.conftest import OWNER
from tests.people.page_routes import PAGES
from tests.people.routes import KINDS, ROLES, ROUTES, file_readers, judges, metadata_readers

TUS = {"Tus-Resumable": "1.0.0", "Upload-Offset": "0", "Content-Type": "application/offset+octet-stream"}
FORM = {"Content-Type": "application/x-www-form-urlencoded"}
ALL = ROUTES | PAGES
SIGN_OUT = ("DELETE /api/session", "POST /sign-out")
REFUSALS = (401, 403, 404)
OPTIONS = {
    "restricted": ["--access", "restricted"],
    "embargoed": ["--embargo", "2099-01-01"],
    "private": ["--access", "private"],
}


def test_every_route_has_a_rule(sqlite_site):
    with Node(sqlite_site.folder) as node:
        served = {f"{it.method} {it.resource.canonical}" for it in build_app(node).router.routes()}
    assert {it for it in served if it.replace("HEAD ", "GET ") not in served - {it}} == ALL.keys()


def fill(site):
    """For each kind of deposit, the values that stand in the routes' paths."""
    for role in ROLES[1:]:
        site.token(f"{role}@example.org", *["--admin"] * (role == "admin"))

    def deposit(kind):
        files = {"table.csv": f"contentof{kind}".encode()}
        return site.deposit(
            f"titleof{kind}", "--as", OWNER, *OPTIONS.get(kind, []), files=files, subject=f"titleof{kind}"
        )

    receipts = {kind: deposit(kind) for kind in KINDS[:-1]}
    shelf = site.ok("collection", "add", "/shelf", "--as", OWNER)["rid"]
    for kind, receipt in receipts.items():
        site.ok("collection", "file", receipt["name"], "/shelf")
        site.ok("attribute", "set", receipt["name"], "mark", f"titleof{kind}")
        site.ok("access", "grant", receipt["name"], "grantee@example.org")
    site.configure(review={"scientific": ["reviewer@example.org"]})
    ended, waiting = deposit("cancelled")["review"], deposit("unreviewed")
    site.ok("review", "cancel", ended)
    site.ok("group", "add", "staff", "--as", "admin@example.org")
    site.ok("peer", "add", "self", site.dump, "--kind", "dump")
    site.ok("publish")
    site.run("harvest", "self")
    site.serve()
    tus = {"Tus-Resumable": "1.0.0", "Upload-Length": "9"}
    upload = site.request("POST", "/api/uploads", site.ok("user", "token", OWNER)["token"], tus)
    common = {
        "upload": upload.headers["Location"].removeprefix(site.url),
        "name": "staff",
        "email": "admin@example.org",
        "secret": "A" * 43,
        "path": "table.csv",
        "number": waiting["review"],
        "accession": waiting["accession"],
        "ended": ended,
        "run": 1,
        "order": site.ok("retrieve", receipts["private"]["name"], "--as", OWNER)["id"],
        "search": site.request("POST", "/api/searches", json={}).json()["id"],
        "segment": f"segments/{next(site.dump.glob('segments/*')).name}",
        "snapshot": (snapshot := site.get("/ermrest/catalog/1").json()["snaptime"]),
        "shelf": f"{shelf}@{snapshot}",
    }
    places = {
        kind: {"id": it["name"], "rid": site.ok("show", it["name"])["rid"]} for kind, it in receipts.items()
    }
    return {
        kind: common | it
        for kind, it in (places | {"unreviewed": {"id": waiting["name"], "rid": "Z-ZZZZ"}}).items()
    }


def requests_of(route, walk, places):
    """Each distinct request, with the kind of deposit that it is about."""
    method, path = route.replace("*", "GET").split(" ")
    distinct = {}
    for kind, values in places.items():
        body = (json.dumps(walk.json) if walk.json is not None else walk.form or "").replace(
            "{id}", values["id"]
        )
        for template in walk.paths or [path]:
            distinct.setdefault((method, template.format(**values), body or None), kind)
    return distinct


def leaks(role, content):
    """What a reply shows that the role may not see."""
    content = gzip.decompress(content) if content.startswith(b"\x1f\x8b") else content
    allowed = {"titleof": metadata_readers, "contentof": file_readers}
    return [
        mark + kind
        for mark, rule in allowed.items()
        for kind in KINDS
        if f"{mark}{kind}".encode() in content and not (judges if kind == "unreviewed" else rule)(role, kind)
    ]


def replies(site, role, places):
    def sign_in():
        token = role != "anonymous" and site.ok("user", "token", f"{role}@example.org")["token"]
        return {"Authorization": f"Bearer {token}"} if token else {}

    credentials = sign_in()
    with requests.Session() as session:
        for route, walk in ALL.items():
            headers = credentials | (FORM if route in PAGES else TUS)
            for (method, path, body), kind in requests_of(route, walk, places).items():
                yield (
                    walk,
                    kind,
                    session.request(method, site.url + path, data=body, headers=headers, timeout=60),
                )
            if route in SIGN_OUT:
                credentials = sign_in()


def test_each_role_gets_what_it_may_and_nothing_more(site):
    places, faults, seen = fill(site), [], set()
    for role in ROLES:
        for walk, kind, reply in replies(site, role, places):
            sent_to_sign_in = bool(reply.history) and "/sign-in?next=" in reply.url
            refused, leaked = reply.status_code in REFUSALS or sent_to_sign_in, leaks(role, reply.content)
            if reply.status_code >= 500 or refused == walk.rule(role, kind) or leaked:
                faults.append((role, kind, reply.request.method, reply.url, reply.status_code, leaked))
            seen |= {it for it in leaks("anonymous", reply.content) if role == "owner"}
    assert not faults, "\n".join(map(str, faults))
    assert len(seen) == 6  # the owner did get each hidden title and content, so a leak would have shown
