"""Landing pages, for people and for machines."""

import json

import pytest
from requests.utils import parse_header_links

from tests.support.library import HOSTILE, KRILL, LAKES, PENGUINS, SECRET
from tests.web.conftest import link, page_of, text_of


def landing(library, title, key="name"):
    return f"/records/{library.receipts[title][key]}"


def links(reply):
    found = {}
    for it in parse_header_links(reply.headers["Link"]):
        for rel in it["rel"].split():
            found.setdefault(rel, []).append(it)
    return found


def test_the_page_shows_files_a_preview_and_both_citations(library):
    page = page_of(library, landing(library, KRILL))
    (file,) = library.ok("show", library.revised["name"])["files"]
    assert file["sha256"] in text_of(page)
    assert page.xpath("//table[@class='data']//td/text()") == ["1", "<b>40</b>", "2", "Ω"]
    pinned, latest = (page.get_element_by_id(it).text for it in ("cite-version", "cite-latest"))
    assert pinned.endswith(f"/id/{library.revised['accession']}")
    assert latest.endswith(f"/id/{library.revised['name']}")
    assert library.get(link(page, "BibTeX")).text.startswith("@misc{")
    download = library.get(link(page, "counts.csv"))
    assert download.headers["Content-Disposition"].startswith("attachment")
    assert "sandbox" in download.headers["Content-Security-Policy"]


def test_an_old_version_has_a_notice_and_a_difference_and_a_withdrawn_one_a_tombstone(library):
    old = page_of(library, landing(library, KRILL, "accession"))
    assert "This is an earlier version" in text_of(old)
    changes = page_of(library, link(old, "what has changed"))
    title = changes.xpath("//tr[th='Dataset Title']")[0]
    assert (title.xpath(".//del/text()"), title.xpath(".//ins/text()")) == (["counts"], ["tows"])
    assert changes.xpath("//tr[th='Date']") == []
    assert "counts.csvAdded" in text_of(changes).replace(" ", "")
    assert "Wrong <i>lakes</i>." in text_of(page_of(library, landing(library, LAKES)))
    other = library.receipts[PENGUINS]["accession"]
    assert "another record" in text_of(
        page_of(library, f"/compare/{library.revised['name']}?since={other}", status=400)
    )


def test_markup_and_script_links_stay_text(library):
    for path in (landing(library, HOSTILE), "/search?q=script", '/search?q="><script>&creator=<b>'):
        reply, page = library.get(path), page_of(library, path)
        assert "script-src 'self';" in reply.headers["Content-Security-Policy"]
        assert page.xpath("//main//script | //main//img | //main//b | //*[@style] | //style") == []
        assert [url for _, _, url, _ in page.iterlinks() if url.startswith("javascript")] == []
    page = page_of(library, landing(library, HOSTILE))
    assert (
        page.findtext(".//h1")
        == json.loads(page.xpath("//script[@type='application/ld+json']")[0].text)["name"]
        == HOSTILE
    )
    assert "javascript:alert(6)" in text_of(page)
    assert (
        library.get("/oai?verb=Identify").headers["Content-Security-Policy"].startswith("default-src 'none'")
    )


def test_signposts_lead_to_what_they_promise(library):
    path = landing(library, PENGUINS)
    found = links(library.request("HEAD", path))
    assert [len(found[rel]) for rel in ("cite-as", "type", "license", "linkset")] == [1, 2, 1, 1]
    assert library.get(found["cite-as"][0]["url"].removeprefix(library.url)).headers["Location"] == path
    for it in found["describedby"] + found["item"] + found["linkset"] + found["timemap"]:
        assert library.get(it["url"].removeprefix(library.url)).headers["Content-Type"].startswith(it["type"])
    of_page, *others = library.get(found["linkset"][0]["url"].removeprefix(library.url)).json()["linkset"]
    assert (of_page["anchor"], len(of_page["item"])) == (library.url + path, 2)
    back = {it["anchor"]: it["collection"][0]["href"] for it in others if "collection" in it}
    assert back == {it["href"]: of_page["anchor"] for it in of_page["item"]}
    turtle = library.get(path, headers={"Accept": "text/turtle"}, allow_redirects=True)
    assert turtle.headers["Content-Type"].startswith("text/turtle")


def test_memento_finds_the_version_of_a_time(library):
    live, first = landing(library, KRILL), landing(library, KRILL, "accession")
    last = f"/records/{library.revised['accession']}"
    memento = library.get(last)
    assert links(memento)["original"][0]["url"] == library.url + live
    for time, version in [
        ("Mon, 01 Jan 2001 00:00:00 GMT", first),
        (memento.headers["Memento-Datetime"], last),
    ]:
        gate = library.get(live, headers={"Accept-Datetime": time})
        assert (gate.status_code, gate.headers["Location"]) == (302, version)
        assert "Accept-Datetime" in gate.headers["Vary"] and "Memento-Datetime" not in gate.headers
    assert library.get(live, headers={"Accept-Datetime": "2001-01-01"}).status_code == 400
    listed = parse_header_links(library.get(f"/timemap/{library.revised['name']}").text.replace(",\n", ", "))
    assert [(it["rel"], it["url"].removeprefix(library.url)) for it in listed[2:]] == [
        ("first memento", first),
        ("last memento", last),
    ]


def test_another_node_harvests_the_public_pages_by_the_sitemap(library, sqlite_site):
    sitemap = library.get("/robots.txt").text.split("Sitemap: ")[1].strip()
    sqlite_site.ok("peer", "add", "pages", sitemap, "--kind", "sitemap")
    assert sqlite_site.harvest("pages")["status"] == "ok"
    assert sqlite_site.titles() == sorted(set(library.titles()) - {SECRET})
    assert library.receipts[SECRET]["name"] not in library.get("/sitemap-0.xml", library.owner).text


@pytest.mark.parametrize("route", ["records", "compare", "cite", "linkset", "timemap"])
def test_a_private_record_has_pages_for_its_owner_only(library, route):
    path = f"/{route}/{library.receipts[SECRET]['name']}"
    assert [library.get(path, it).status_code for it in (None, library.stranger, library.owner)] == [
        404,
        404,
        200,
    ]


def test_closed_files_have_no_preview_and_a_redaction_leaves_a_bare_tombstone(new_sqlite_site):
    a, b, c = map(new_sqlite_site, "ABC")
    receipt = a.deposit("Libel", "--access", "restricted", files={"names.csv": b"name\nHidden\n"})
    cited = a.ok("search", "--cite")["id"]
    assert "Hidden" not in text_of(page_of(a.serve(), f"/records/{receipt['name']}?preview=data/names.csv"))
    for harvester, source in ((b, a), (c, b)):
        harvester.follow(source)
        harvester.pull(source)
    assert "A → B → C" in text_of(page_of(c.serve(), f"/records/{receipt['name']}"))
    admin = a.token("admin@example.org", "--admin")
    assert a.request("POST", f"/api/records/{receipt['accession']}/redaction", admin).ok
    shown = [
        a.get(it)
        for it in (f"/records/{receipt['accession']}", f"/searches/{cited}", f"/api/searches/{cited}")
    ]
    assert [(it.status_code, "Libel" in it.text) for it in shown] == [
        (410, False),
        (200, False),
        (200, False),
    ]
    assert [(it["version"], it["state"]) for it in shown[2].json()["results"]] == [
        (receipt["accession"], "redacted")
    ]
