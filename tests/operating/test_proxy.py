"""A node behind nginx, with TLS and under a path prefix: nothing that it gives out leads past the prefix."""

import os
import random
import re
from collections import Counter, deque
from contextlib import closing
from http.client import HTTPConnection, HTTPSConnection
from types import SimpleNamespace
from urllib.parse import urldefrag, urljoin

import pytest
import requests
from lxml import html
from tusclient.client import TusClient

from tests.operating.conftest import logged
from tests.people.page_routes import PAGES
from tests.support.browser import PASSWORD, Visitor, chromium
from tests.support.library import KRILL, fill, write_record
from tests.support.mail import Outbox
from tests.support.nodes import counts, sheaf, sheaf_process, wait_for, write_dataset
from tests.support.oidc import Provider, authorize
from tests.support.proxy import ProxiedSite
from tests.support.webdav import Dav
from tests.web.conftest import SAMPLES, open_lab

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning")  # from within Authlib

HTML = {"Accept": "text/html"}
PAGES_A_KIND = 3


@pytest.fixture(scope="module")
def node(tmp_path_factory):
    folder = tmp_path_factory.mktemp("proxy")
    with (
        pytest.MonkeyPatch.context() as patch,
        closing(Provider()) as provider,
        closing(ProxiedSite(folder, "CEED")) as site,
    ):
        for variable in ("REQUESTS_CA_BUNDLE", "SSL_CERT_FILE"):
            patch.setenv(variable, site.ca_file)
        fill(site, folder).admin = site.token("admin@example.org", "--admin")
        site.krill = site.receipts[KRILL]["name"]
        site.ok("deposit", write_record(folder / "revision", KRILL), "--revises", site.krill)
        site.ok("collection", "add", "/shelf")
        site.ok("collection", "file", site.krill, "/shelf")
        site.ok("peer", "add", "self", site.dump)
        site.harvest("self")
        site.configure(accounts={"registration": "open"}, review={"legal": ["legal@example.org"]})
        site.deposit("In review", "--as", "owner@example.org")
        provider.set_claims("reader", email="reader@example.org", email_verified=True)
        site.provider_url = provider.url
        provider.serve(site)
        lab = open_lab(SimpleNamespace(url=f"http://127.0.0.1:{site.inner_port}", admin=site.admin))
        lab.send("POST", f"/entity/{SAMPLES}", [{"site": "north & south", "mass": 1.5}])
        yield site


def links_in(node, reply):
    """Every URL of this host that a reply gives out, in its headers, markup or text."""
    headers = "\n".join(reply.headers.values())
    found = re.findall(r"https?://127\.0\.0\.1[^\s\"'<>\\{},]*", headers + reply.text)
    found = [it.replace("&amp;", "&").rstrip(".") for it in found]
    found += re.findall(r"<([^>]*)>", reply.headers.get("Link", ""))
    found += [reply.headers[it] for it in ("Location", "Content-Location") if it in reply.headers]
    if "html" in reply.headers.get("Content-Type", "") and reply.text:
        found += html.fromstring(reply.content).xpath("//@href | //@src | //@action | //@formaction")
    own = {urldefrag(url).url for it in found if "://127.0.0.1" in (url := urljoin(reply.url, it))}
    own = {it for it in own if not it.startswith(node.provider_url)}
    assert [it for it in own if not f"{it}/".startswith(f"{node.url}/")] == [], reply.url
    return own


def crawl(node, token, *starts):
    """Follows links, a few of each kind, and gives the replies."""
    waiting, seen, kinds, replies = deque(node.url + it for it in starts), set(), Counter(), []
    with requests.Session() as browser:
        while waiting:
            path, _, query = (url := waiting.popleft()).removeprefix(node.url).partition("?")
            kind = re.sub(r"[^/]*[\d:][^/]*", "*", path), query.partition("=")[0]
            if url not in seen and kinds[kind] < PAGES_A_KIND:
                seen.add(url)
                kinds[kind] += 1
                reply = browser.get(url, headers=HTML, cookies={"webauthn": token}, allow_redirects=False)
                replies.append(reply)
                waiting += sorted(links_in(node, reply))
    return replies


def test_every_page_and_all_that_it_links_to_is_under_the_prefix(node):
    search = node.request("POST", "/api/searches", node.admin, json={"q": "ice"})
    order = node.request("POST", "/api/retrievals", node.admin, json={"ids": [node.krill]})
    unlinked = [f"/searches/{search.json()['id']}", f"/my/retrievals/{order.json()['id']}"]
    for_machines = ["/robots.txt", "/api", "/api/openapi.json", "/dump", "/dcat.ttl", "/dcat.jsonld", "/dav/"]
    for_machines += ["/ermrest", "/oai?verb=Identify", "/oai?verb=ListRecords&metadataPrefix=oai_dc"]
    replies = crawl(node, node.admin, "/", *unlinked, f"/browse/7/{SAMPLES}") + crawl(
        node, "", "/", *for_machines
    )
    assert [
        (it.status_code, it.url) for it in replies if it.status_code == 404 or it.status_code >= 500
    ] == []
    visited = {f"GET {it['route']}" for it in logged(node, "request") if it["status"] == 200}
    assert {it for it in PAGES if it.startswith("GET ")} - visited == set()
    assert node.get("/api/openapi.json").json()["servers"] == [{"url": node.url}]
    assert requests.get(node.url).url == f"{node.url}/"
    assert "Disallow: /sheaf/browse" in requests.get(f"{node.origin}/robots.txt").text


@pytest.mark.parametrize("accept", ["text/html", "application/json", "text/turtle"])
def test_a_citation_resolves(node, accept):
    for url in (node.ok("cite", node.krill)["url"], f"{node.url}/id/1/{node.ok('show', node.krill)['rid']}"):
        reply = requests.get(url, headers={"Accept": accept})
        assert reply.history and reply.url.startswith(node.url) and "Krill" in reply.text


@pytest.mark.soak
def test_a_browser_registers_signs_in_and_deposits(node, tmp_path):
    (tmp_path / "table.csv").write_text("n\n1\n")
    with chromium() as browser:
        author = Visitor(browser, node, ignore_https_errors=True)
        author.open(f"{node.url}/register")
        author.fill({"Mail address": "new@example.org"})
        author.press("Send the link")
        author.open(Outbox(node).wait("new@example.org").link(f"{node.url}/password/"))
        for field in author.page.locator("input[type=password]").all():
            field.fill(PASSWORD)
        author.press("Set the password")
        author.sees("Your password is set")
        author.context.clear_cookies()
        author.open(f"{node.url}/deposit")
        author.fill({"Mail address": "new@example.org", "Password": PASSWORD})
        author.press("Sign in")
        author.page.get_by_label("Data files").set_input_files(tmp_path / "table.csv")
        author.fill({"Title": "From a browser", "Creator": "Example, Author A."})
        author.press("Deposit")
        author.page.wait_for_url(f"{node.url}/reviews/*")
        (cookie,) = author.context.cookies()
        assert (cookie["path"], cookie["secure"], cookie["httpOnly"]) == ("/sheaf/", True, True)
        author.open(f"{node.url}/my")
        author.press("Sign out")
        author.sees("Sign in")
        assert "webauthn" not in [it["name"] for it in author.context.cookies()] and author.faults == []


def test_openid_connect_comes_back_under_the_prefix(node):
    with requests.Session() as browser:
        reply = browser.get(authorize(node, browser)[1])
        assert (reply.url, reply.json()["account"]["email"]) == (
            f"{node.url}/api/session",
            "reader@example.org",
        )
        assert [(it.name, it.path, it.secure) for it in browser.cookies] == [("webauthn", "/sheaf/", True)]


def test_mailed_links_lead_to_the_ado_and_to_the_review(node):
    node.request("POST", "/api/retrievals", node.stranger, json={"ids": [node.krill]})
    for reader, expected in (("stranger@example.org", b"metadata.bkm"), ("legal@example.org", b"In review")):
        letter = Outbox(node).wait(reader)
        links = re.findall(r"https?://[^\s\"<]+", letter.text + letter.html)
        assert [it for it in links if not it.startswith(node.url)] == []
        replies = [requests.get(it, headers=HTML) for it in links]
        assert all(replies) and any(expected in it.content for it in replies)
        for reply in replies:
            links_in(node, reply)


def test_ermrest_gets_its_urls_as_they_were_sent(node):
    made = node.request("POST", "/ermrest/catalog", node.admin)
    assert made.headers["Location"] == f"/sheaf/ermrest/catalog/{made.json()['id']}"
    values = ";".join(["site=north%20%26%20south", *(f"site=a%2F%2F{n}" for n in range(1_500))])
    (row,) = node.get(f"/ermrest/catalog/7/entity/{SAMPLES}/{values}").json()
    assert row["mass"] == 1.5
    assert node.get("/authn/session", cookies={"webauthn": node.admin}).ok


def test_large_deposits_pass_by_tus_and_by_the_command(node, tmp_path):
    data = random.Random(1).randbytes(9 << 20)
    sheaf("pack", write_dataset(tmp_path / "in", "Large", {"large.bin": data}), "-o", tmp_path / "bundle.tar")
    client = TusClient(f"{node.url}/api/uploads", {"Authorization": f"Bearer {node.owner}"})
    (uploader := client.uploader(str(tmp_path / "bundle.tar"), chunk_size=5 << 20)).upload()
    made = node.request(
        "POST", f"/api/deposits?access=private&upload={uploader.url.split('/')[-1]}", node.owner
    )
    assert (
        requests.get(urljoin(node.url, made.headers["Location"]), cookies={"webauthn": node.owner}).json()[
            "title"
        ]
        == "Large"
    )
    remotely = ["--to", node.url, "--token", node.admin, "--json"]
    name = sheaf_process("deposit", tmp_path / "bundle.tar", "--access", "private", *remotely).json["name"]
    assert node.get(f"/api/records/{name}/files/data/large.bin", node.admin).content == data


def test_webdav_drafts_moves_and_seals(node):
    dav = Dav(node, "admin@example.org", node.admin)
    dav.draft("shelf/kelp", files={"a b.csv": b"1"})
    dav.transfer("MOVE", "shelf/kelp/a b.csv", "shelf/kelp/c%d.csv", 201)
    assert "c%d.csv" in dav.names("shelf/kelp")
    assert ">/sheaf/dav/shelf/kelp/<" in dav("PROPFIND", "shelf", 207, Depth="1").text
    assert dav.seal("shelf/kelp")["state"] == "in-review"


def harvested(node, peer, path, *options):
    """In a process of its own, since the trusted authorities are read once."""
    peer.ok("peer", "add", "ceed", node.url + path, *options)
    report = sheaf_process("-C", peer.folder, "harvest", "ceed", "--json").json
    assert counts(report) == ("ok", {"added": node.get("/api/search").json()["total"]}), report
    return report["added"]


def test_a_peer_harvests_and_mirrors_through_it(node, new_sqlite_site):
    node.ok("publish")
    records = harvested(node, peer := new_sqlite_site("PEER"), "", "--kind", "dump", "--mirror")
    assert peer.ok("verify")["checked"] == records + 1  # one has two versions
    wary = {name: it for name, it in os.environ.items() if name != "SSL_CERT_FILE"}
    assert "certificate" in sheaf_process("peer", "probe", node.url, env=wary).err


@pytest.mark.soak
@pytest.mark.parametrize(
    ("path", "kind"), [("/oai", "oai"), ("/dcat.ttl", "dcat"), ("/sitemap.xml", "sitemap")]
)
def test_other_harvesters_get_through_it(node, new_sqlite_site, path, kind):
    assert harvested(node, new_sqlite_site("PEER"), path, "--kind", kind) > 0


def test_a_callers_address_is_taken_from_trusted_proxies_only(node):
    def ask(connection, port, source, forwarded):
        known = len(seen())
        with closing(connection("127.0.0.1", port, source_address=(source, 0))) as caller:
            caller.request("GET", "/sheaf/metrics", headers={"X-Forwarded-For": forwarded})
            status = caller.getresponse().status
        return status, wait_for(lambda: seen()[known:])[0]

    def seen():
        return [it["caller"] for it in logged(node, "request") if it["route"] == "/metrics"]

    proxied, direct = (HTTPSConnection, node.outer_port), (HTTPConnection, node.inner_port)
    assert ask(*proxied, "127.0.0.2", "192.0.2.1") == (200, "127.0.0.2")
    assert ask(*direct, "127.0.0.2", "127.0.0.1") == (401, "127.0.0.2")
    assert ask(*proxied, "127.0.0.1", "127.0.0.3, 192.0.2.1:5000") == (401, "192.0.2.1")  # two proxies
    assert ask(*direct, "127.0.0.1", "[2001:db8::1]:5000") == (401, "2001:db8::1")
    assert ask(*direct, "127.0.0.1", "127.0.0.3, nonsense") == (401, "unknown")
