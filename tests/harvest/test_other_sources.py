"""DCAT, data.json, sitemaps and plain BKM files; logins and proxies."""

import base64
import json

import pytest

from harvest.transport import fetcher
from tests.support.nodes import bkm_text, counts, problems, sheaf
from tests.support.oai_feed import Feed
from tests.support.web import Answer

PREFIXES = """
@prefix dcat: <http://www.w3.org/ns/dcat#> . @prefix dct: <http://purl.org/dc/terms/> .
@prefix hydra: <http://www.w3.org/ns/hydra/core#> . @prefix foaf: <http://xmlns.com/foaf/0.1/> .
<http://example.org/catalog> a dcat:Catalog .
"""


def turtle(titles, next=None, blank="b"):
    datasets = [
        f'<http://example.org/{n}> a dcat:Dataset ; dct:title "{title}" ; dct:creator _:{blank}{n} .'
        f' _:{blank}{n} foaf:name "Example, A." .'
        for n, title in titles.items()
    ]
    view = f'[] a hydra:PartialCollectionView ; hydra:next "{next}" .' if next else ""
    return "\n".join([PREFIXES, *datasets, view]).encode()


def data_json(titles):
    datasets = [{"identifier": f"http://example.org/{n}", "title": title} for n, title in titles.items()]
    return json.dumps(
        {"conformsTo": "https://project-open-data.cio.gov/v1.1/schema", "dataset": datasets}
    ).encode()


def bkm_file(titles):
    line = "dbc.10000_A_5000_dataset.0_dataset.0_resourceidentifier;'http://example.org/{}';'Identifier'\n"
    return "".join(bkm_text(title) + line.format(n) for n, title in titles.items()).encode()


def landing_page(number, title):
    dataset = {
        "@context": "https://schema.org/",
        "@type": "Dataset",
        "@id": f"http://example.org/{number}",
        "name": title,
    }
    return f'<html><script type="application/ld+json">{json.dumps(dataset)}</script></html>'.encode()


def urlset(paths, modified="2020-01-01"):
    entries = "".join(f"<url><loc>{path}</loc><lastmod>{modified}</lastmod></url>" for path in paths)
    return f'<urlset xmlns="http://www.sitemaps.org/schemas/sitemap/0.9">{entries}</urlset>'.encode()


def website(titles, modified="2020-01-01"):
    index = b'<sitemapindex xmlns="http://www.sitemaps.org/schemas/sitemap/0.9"><sitemap><loc>/map</loc></sitemap>'
    files = {f"/{n}": landing_page(n, title) for n, title in titles.items()} | {
        "/about": b"<html>About</html>"
    }
    return files | {
        "/map": urlset(files, modified),
        "/start": index + b"<sitemap><loc>/start</loc></sitemap></sitemapindex>",
    }


def serving(files):
    return lambda request: files.get(request.path, Answer(status=404))


SOURCES = {
    "turtle": (
        "dcat",
        lambda titles, _: {
            "/start": turtle(dict(list(titles.items())[:2]), "/2"),
            "/2": turtle(dict(list(titles.items())[2:])),
        },
    ),
    "data.json": ("dcat", lambda titles, _: {"/start": data_json(titles)}),
    "bkm": ("bkm", lambda titles, _: {"/start": bkm_file(titles)}),
    "sitemap": ("sitemap", website),
}
FOUR = {n: f"Set {n}" for n in range(4)}


@pytest.mark.parametrize("source", SOURCES)
def test_a_source_is_detected_and_followed_through_changes_and_outages(site, web_server, source):
    kind, write = SOURCES[source]
    server = web_server(serving(write(FOUR, "2020-01-01")))
    probed = sheaf("peer", "probe", f"{server.url}/start", "--json").json
    assert (probed["kind"], probed["sample"][0]) == (kind, "Set 0")
    assert site.ok("peer", "add", "s", f"{server.url}/start")["kind"] == kind
    first = site.harvest("s")
    assert counts(first) == ("ok", {"added": 4})
    assert site.harvest("s")["snapshot"] == first["snapshot"]
    rid = site.ok("show", "http://example.org/3")["rid"]

    for outage in (
        b"<html><body>Down for maintenance</body></html>",
        b"",
        Answer(status=503),
        Answer(status=404),
    ):
        server.answer = lambda request, outage=outage: outage
        assert counts(site.harvest("s")) == ("failed", {})

    server.answer = serving(write({0: "Renamed", 1: "Set 1", 2: "Set 2", 4: "Set 4"}, "2020-01-02"))
    expected = ("ok", {"added": 1, "updated": 1, "withdrawn": 1, "unchanged": 2})
    assert counts(site.harvest("s", "--dry-run")) == counts(site.harvest("s")) == expected
    assert site.titles() == ["Renamed", "Set 1", "Set 2", "Set 4"]

    server.answer = serving(write(FOUR, "2020-01-03"))
    site.harvest("s")
    returned = site.ok("show", "http://example.org/3")
    assert (returned["rid"], returned["state"], len(returned["versions"])) == (rid, "published", 1)


def test_other_blank_node_names_and_order_make_no_version(sqlite_site, tmp_path):
    (tmp_path / "catalog.ttl").write_bytes(turtle(FOUR))
    sqlite_site.ok("peer", "add", "s", tmp_path / "catalog.ttl")
    sqlite_site.harvest("s")
    (tmp_path / "catalog.ttl").write_bytes(turtle(dict(reversed(FOUR.items())), blank="other"))
    assert counts(sqlite_site.harvest("s")) == ("ok", {"unchanged": 4})


@pytest.mark.parametrize(
    ("second", "message"),
    [
        (turtle({2: "Set 2"}, "/start"), "points back"),
        (turtle({2: "Set 2", 3: "Set 3"})[:-20], "/2"),
        (turtle({2: "Set 2"}, "file:///nothing"), "not an HTTP address"),
        (Answer(status=404), "404"),
    ],
)
def test_a_dcat_listing_that_breaks_off_deletes_nothing(sqlite_site, web_server, second, message):
    files = SOURCES["turtle"][1](FOUR, None)
    sqlite_site.ok("peer", "add", "s", web_server(serving(files)).url + "/start")
    sqlite_site.harvest("s")
    files["/2"] = second
    report = sqlite_site.harvest("s")
    assert report["status"] == "partial" and message in problems(report)
    assert sqlite_site.titles() == list(FOUR.values())


def test_a_file_cannot_lead_out_of_its_folder(sqlite_site, tmp_path):
    (tmp_path / "inside").mkdir()
    (tmp_path / "inside/catalog.ttl").write_bytes(turtle({0: "Inside"}, "../outside.ttl"))
    (tmp_path / "outside.ttl").write_bytes(turtle({1: "Outside"}))
    sqlite_site.ok("peer", "add", "s", tmp_path / "inside/catalog.ttl")
    assert "outside its folder" in problems(sqlite_site.harvest("s"))
    assert sqlite_site.titles() == ["Inside"]


def test_a_remote_json_ld_context_is_not_fetched(sqlite_site, web_server):
    elsewhere = web_server(lambda request: b"{}")
    catalog = {
        "@context": [f"{elsewhere.url}/context", {"dcat": "http://www.w3.org/ns/dcat#"}],
        "@id": "urn:a",
        "@type": "dcat:Dataset",
    }
    sqlite_site.ok(
        "peer", "add", "s", web_server(lambda request: json.dumps(catalog).encode()).url, "--kind", "dcat"
    )
    assert sqlite_site.harvest("s")["repairs"]
    assert elsewhere.requests == []


def test_a_sitemap_skips_unchanged_pages_and_keeps_the_records_of_failing_ones(sqlite_site, web_server):
    files = website(FOUR)
    server = web_server(serving(files))
    sqlite_site.ok("peer", "add", "s", f"{server.url}/map")
    sqlite_site.harvest("s")
    server.requests.clear()
    assert counts(sqlite_site.harvest("s")) == ("ok", {"unchanged": 4})
    assert [request.path for request in server.requests] == ["/map"]

    files |= {"/0": Answer(status=500), "/1": b"<html>Please sign in</html>", "/2": Answer(status=410)}
    assert counts(sqlite_site.harvest("s", "--full")) == (
        "partial",
        {"failed": 2, "withdrawn": 1, "unchanged": 1},
    )


def test_pages_that_always_fail_do_not_hide_the_rest_of_a_site(sqlite_site, web_server, monkeypatch):
    site, files = sqlite_site, website(FOUR)
    site.ok("peer", "add", "s", f"{web_server(serving(files)).url}/map")
    site.harvest("s")
    monkeypatch.setattr(fetcher, "FAILING_SECONDS", 0)
    files |= website({0: "Zero", 1: "One", 2: "Changed"}, "2020-02-02")
    files |= {"/0": Answer(status=500), "/1": Answer(status=500)}
    assert [site.harvest("s")["status"] for _ in range(2)] == ["failed", "failed"]
    assert counts(site.harvest("s")) == ("partial", {"updated": 1, "withdrawn": 1})
    files |= website({0: "Zero", 1: "One", 2: "Changed"}, "2020-02-02")
    assert site.harvest("s")["status"] == "ok"
    assert site.titles() == ["Changed", "One", "Zero"]


def test_a_sitemap_cannot_send_the_node_to_another_private_host(sqlite_site, web_server):
    inside = web_server(lambda request: landing_page(1, "Secret"))
    server = web_server(serving({"/map": urlset([f"http://localhost:{inside.port}/"])}))
    sqlite_site.ok("peer", "add", "s", f"{server.url}/map", "--kind", "sitemap")
    assert "public address" in problems(sqlite_site.harvest("s"))
    assert inside.requests == []


def test_an_unchanged_file_costs_one_conditional_request(sqlite_site, web_server):
    def answer(request):
        return (
            Answer(status=304)
            if "If-None-Match" in request.headers
            else Answer(bkm_file(FOUR), headers={"ETag": '"1"'})
        )

    sqlite_site.ok("peer", "add", "s", web_server(answer).url, "--kind", "bkm")
    assert [counts(sqlite_site.harvest("s")) for _ in range(2)] == [("ok", {"added": 4}), ("ok", {})]


def test_a_bkm_file_is_read_over_ftp(sqlite_site, ftp_server, tmp_path):
    (tmp_path / "catalog.bkm").write_bytes(bkm_file(FOUR))
    assert sqlite_site.ok("peer", "add", "s", f"{ftp_server(tmp_path)}/catalog.bkm")["kind"] == "bkm"
    assert counts(sqlite_site.harvest("s")) == ("ok", {"added": 4})


@pytest.mark.parametrize("scheme", ["Basic", "Bearer"])
def test_a_source_behind_a_login_works_and_the_login_is_never_shown(sqlite_site, web_server, scheme):
    feed, site = Feed(2), sqlite_site
    expected = (
        f"Basic {base64.b64encode(b'me:swordfish').decode()}" if scheme == "Basic" else "Bearer swordfish"
    )
    server = web_server(
        lambda it: feed(it) if it.headers.get("Authorization") == expected else Answer(status=401)
    )
    url = f"{server.url}/oai"
    assert "401" in site.fails("peer", "add", "s", url)
    login = [url.replace("//", "//me:swordfish@")] if scheme == "Basic" else [url, "--token", "swordfish"]
    site.ok("peer", "add", "s", *login, "--republish")
    assert counts(site.harvest("s")) == ("ok", {"added": 2})
    server.answer = lambda request: Answer(status=403)
    shown = [site.harvest("s"), site.ok("peer", "list"), site.ok("status"), site.sealed("oai:example.org:0")]
    assert "swordfish" not in repr(shown)


@pytest.mark.parametrize("by", ["option", "environment"])
def test_a_source_is_reached_through_a_proxy(sqlite_site, web_server, monkeypatch, by):
    source, proxy = web_server(lambda request: Answer(status=403)), web_server(Feed(2))
    options = ["--proxy", proxy.url] if by == "option" else []
    if by == "environment":
        monkeypatch.setenv("http_proxy", proxy.url)
        monkeypatch.setenv("no_proxy", "")
    sqlite_site.ok("peer", "add", "s", f"{source.url}/oai", *options)
    assert counts(sqlite_site.harvest("s")) == ("ok", {"added": 2})
    assert proxy.requests[-1].target.startswith(source.url) and source.requests == []
