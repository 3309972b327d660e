"""What a plain web site can offer a harvester: sitemaps, pages with JSON-LD, and a BKM catalog."""

import gzip
import json

import pytest

import formats
from formats import FormatError, Metadata, bkm, schemaorg, sitemap
from formats import vocabulary as v
from formats.bkm.catalog import read_pages
from formats.inputs import remap

SITEMAP = b"""<urlset xmlns="http://www.sitemaps.org/schemas/sitemap/0.9" xmlns:i="urn:image">
<url><loc> https://example.org/a?x=1&amp;y=2 </loc><lastmod>2020-01-02</lastmod><i:loc>image</i:loc></url>
<url><loc>/b</loc></url></urlset>"""
PAGES = [("https://example.org/a?x=1&y=2", "2020-01-02"), ("https://example.org/b", None)]


@pytest.mark.parametrize("data", [SITEMAP, gzip.compress(SITEMAP), SITEMAP.replace(b"&amp;", b"&")])
def test_a_sitemap(data):
    assert sitemap.read(data, "https://example.org/sitemap.xml")[:3] == (PAGES, [], True)


def test_an_index_and_a_plain_list():
    index = SITEMAP.replace(b"urlset", b"sitemapindex").replace(b"url>", b"sitemap>")
    assert sitemap.read(index, "https://example.org/")[:3] == ([], PAGES, True)
    assert sitemap.read(b"https://example.org/b\r\n\r\n")[:3] == (PAGES[1:], [], True)


def test_a_cut_sitemap_is_not_complete_and_has_no_cut_url():
    assert sitemap.read(SITEMAP[: SITEMAP.index(b"/b<") + 1], "https://example.org/")[:3] == (
        PAGES[:1],
        [],
        False,
    )


def test_what_is_not_a_sitemap_or_is_too_large_is_refused(monkeypatch):
    monkeypatch.setattr(sitemap, "MAX_BYTES", 1000)
    monkeypatch.setattr(sitemap, "MAX_ENTRIES", 1)
    cases = [
        (b"<html/>", "not-sitemap"),
        (gzip.compress(SITEMAP)[:-20], "bad-gzip"),
        (gzip.compress(b" " * 100_000), "too-large"),
        (SITEMAP, "too-large"),
    ]
    for data, code in cases:
        with pytest.raises(FormatError) as caught:
            sitemap.read(data)
        assert caught.value.code == code


def html(*scripts):
    body = "\n".join(f'<SCRIPT type="application/ld+json; charset=x">{script}</SCRIPT>' for script in scripts)
    return f'<!doctype html><meta charset="koi8-r"><script>var a = "<b>";</script>\n{body}<p>text'


def test_json_ld_in_a_page():
    site = json.dumps({"@context": "https://schema.org", "@type": "WebSite", "name": "Site"})
    dataset = '//<![CDATA[\n{"@context": "http://schema.org/", "@type": "Dataset", "name": "Лёд"}\n//]]>'
    page = schemaorg.read_html(html(site, dataset).encode("koi8-r"), "https://example.org/1")
    (record,) = page.records
    assert (record.identifier, record.metadata.title, page.complete) == ("https://example.org/1", "Лёд", True)
    assert remap(record.original, record.kind) == record.metadata
    assert schemaorg.read_html(b"").records == []


def test_a_broken_script_is_a_failure_with_its_line():
    page = schemaorg.read_html(html('{"name":\n}').encode())
    assert (page.complete, page.failures[0].error.findings[0].line) == (False, 3)


def test_our_json_ld_cannot_end_its_script_element():
    metadata = Metadata([v.TITLE.parameter("</script><!-- x"), v.SUBJECT.parameter("ice, thin")])
    again = (
        schemaorg.read_html(html(formats.write("schemaorg", metadata).decode()).encode()).records[0].metadata
    )
    assert (again.title, again.subjects) == (metadata.title, metadata.subjects)


def test_a_bkm_catalog_comes_in_pages_with_an_identifier_for_each_record():
    named = Metadata([v.TITLE.parameter("One"), v.IDENTIFIER.parameter("site-1")])
    nameless = Metadata([v.TITLE.parameter("Two")])
    revised = nameless.plus([v.SUBJECT.parameter("more")])
    pages = list(read_pages(formats.write_many("bkm", [named, nameless, revised]), size=2))
    assert [(len(page.records), page.is_last) for page in pages] == [(2, False), (1, True)]
    first, second, third = (record for page in pages for record in page.records)
    assert (first.identifier, second.identifier) == ("site-1", third.identifier)
    assert remap(third.original, third.kind) == revised
    (cut,) = read_pages((bkm.write(nameless) + bkm.write(named))[:-4])
    assert (len(cut.records), len(cut.failures), cut.complete) == (1, 1, False)


@pytest.mark.parametrize("data", [b"", b"<html>Down</html>"])
def test_an_outage_is_not_an_empty_bkm_catalog(data):
    with pytest.raises(FormatError, match="not a BKM catalog"):
        list(read_pages(data))
