"""Whichever tag of a list is damaged, a page that passes for complete has lost nothing."""

import re
from contextlib import suppress

import pytest

from formats import FormatError, dcat, oai, sitemap
from tests.support.oai_feed import Feed

SITEMAP = (
    "<urlset>" + "".join(f"<url><loc>http://example.org/{n}</loc></url>" for n in range(3)) + "</urlset>"
)
CATALOG = (
    '<rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#" xmlns:dcat="http://www.w3.org/ns/dcat#"'
    ' xmlns:hydra="http://www.w3.org/ns/hydra/core#"><dcat:Catalog>'
    '<dcat:dataset><dcat:Dataset rdf:about="http://example.org/1"></dcat:Dataset></dcat:dataset></dcat:Catalog>'
    "<hydra:PagedCollection><hydra:next>http://example.org/2</hydra:next></hydra:PagedCollection></rdf:RDF>"
)


def oai_page(verb):
    return Feed(5).list({"verb": verb, "metadataPrefix": "oai_dc"})


def listed(page):
    if isinstance(page, sitemap.Sitemap):
        return page.pages
    return {each.identifier for each in page.records + page.failures}, page.next


@pytest.mark.parametrize(
    ("read", "data"),
    [
        (oai.read, oai_page("ListRecords")),
        (oai.read, oai_page("ListIdentifiers")),
        (sitemap.read, SITEMAP.encode()),
        (dcat.read_page, CATALOG.encode()),
    ],
    ids=["records", "identifiers", "sitemap", "dcat"],
)
def test_a_damaged_tag_never_hides_a_record(read, data):
    whole = listed(read(data))
    for tag in re.finditer(rb"<[^>]*>", data):
        for damaged in (b"", tag[0] * 2, tag[0][1:], tag[0][:-1]):
            with suppress(FormatError):
                page = read(data[: tag.start()] + damaged + data[tag.end() :])
                assert not page.complete or listed(page) == whole, (tag, damaged)


def test_a_record_is_recovered_after_a_header_that_is_never_closed():
    page = oai.read(oai_page("ListRecords").replace(b"</header>", b"", 1))
    assert [each.metadata.title for each in page.records] == ["Set 0", "Set 1", "Set 2"]
