"""The readers of metadata, feeds and data tables."""

import json
import zlib
from contextlib import suppress
from datetime import date

from lxml import etree

import formats
from formats import FormatError, citation, dcat, oai, schemaorg, sitemap
from formats import bkm as bkm_format
from formats.coordinates import find_box, to_wkt
from formats.dates import iso_date, split_period, year_of
from formats.fields import Agent
from formats.identifiers import doi_url, language_tag, parse_doi, parse_orcid, to_iri, to_uri
from formats.inputs import remap
from formats.licenses import identify
from formats.names import personal_name
from formats.rdf.catalogs import write_page
from formats.tables import rows_of
from tests.formats.documents import DOCUMENTS
from tests.fuzz.target import target, text_of

_BKM = """Bkm_metadata_version,'V2.2','Metadata Version'
dbc.1000_A_1000_dataset.0_dataset.0_title;'Lake ice, Ann's count';'Dataset Title'
dbc.2000_A_2000_dataset.0_dataset.0_creator;'Zed, Ann';'Resource Author or Creator'
dbc.4000_A_10000_dataset.0_dataset.0_description;'One line.';'Description'
dbc.4001_A_10000_dataset.0_dataset.0_description;'Another.';'Description'
geo.1000_B_11100_dataset.0_dataset.0_west;'-119.5';'Western Longitude'
"""
_TYPED = """# a note\r
bkm_metadata_version;'v2';''\r
DBC,7000,a,11000,dataset,0,dataset,0,date, ‘1.2.2020’ , ‘Date’"""
_RECORD = bkm_format.read(_BKM.encode())
_EXACT = ("bkm", "bkmxml", "turtle", "rdfxml", "jsonld")
_XML_WORDS = (
    "< > </ /> & &amp; &nbsp; &#0; &#xD83D;&#xDE00; <br> <!-- --> <![CDATA[ ]]> <?x?> xmlns:a= a: xml:lang="
)
_JSON_WORDS = '{ } [ ] " , : null true 1e999 \\ud800 "@id": "@type": "@graph": "@context": "@list": "@value":'


def _in_pieces(data: bytes) -> list[bytes]:
    size = 3 + len(data) // 200
    return [data[start : start + size] for start in range(0, len(data), size)]


@target(
    [_BKM, _BKM + _BKM, _TYPED, _TYPED.encode("utf-16")],
    "' ;' ';' ’ TBD # _A_ .0 .1 999999999 resourcecetype",
)
def bkm(data):
    """A record has one sealed form, both readers agree on it, and a stream reads like the whole."""
    with suppress(FormatError):
        assert bkm_format.write(bkm_format.read_sealed(data)) == data
    try:
        records = list(bkm_format.read_many(data, warn=str))
    except FormatError:
        return False
    assert list(bkm_format.read_many(_in_pieces(data))) == records
    for record in records:
        sealed = bkm_format.write(record)
        assert bkm_format.read_sealed(sealed) == bkm_format.read(sealed) == record
    return True


@target(
    [*DOCUMENTS.values(), *(formats.write(name, _RECORD) for name in _EXACT)],
    f"{_XML_WORDS} {_JSON_WORDS} = 0x inf ''' ; . ( ) _:b ^^ @en",
)
def metadata(data):
    """Whatever is read can be cited and written, and the exact formats give it back."""
    try:
        record = formats.read_metadata(data, warn=str)
    except FormatError:
        return False
    assert "\0" not in (record.doi or ""), "the holdings could not take it"
    for style in citation.STYLES:
        citation.cite(record, style, url="https://example.org/1", identifier="1", publisher="P").encode()
    name = list(formats.OUTPUTS)[zlib.crc32(data) % len(formats.OUTPUTS)]  # all of them would be slow
    written = formats.write(name, record)
    if name in _EXACT:
        assert formats.read_metadata(written) == record
    elif formats.OUTPUTS[name].suffix == ".xml":
        etree.fromstring(written)
    elif "json" in formats.OUTPUTS[name].suffix:
        json.loads(written)
    return True


def _check_page(page):
    """A harvest stores these texts, and maps the originals again when the rules change."""
    for record in page.records:
        assert record.identifier.encode()
        if record.metadata is not None:
            assert remap(record.original, record.kind) == record.metadata
    for text in (page.next or "", *(it.identifier or "" for it in page.failures), *map(str, page.repairs)):
        assert b"\0" not in text.encode()
    return bool(page.records)


_REPLY = """<?xml version="1.0" encoding="ISO-8859-1"?>
<OAI-PMH xmlns="http://www.openarchives.org/OAI/2.0/"><responseDate>2020-01-02T03:04:05Z</responseDate>
{}</OAI-PMH>"""
_LIST = """<ListRecords><record><header status="deleted"><identifier>a</identifier></header></record>
<record><header><identifier>b</identifier><datestamp>2020-01-02</datestamp><setSpec>s</setSpec></header>
<metadata><dc xmlns:dc="http://purl.org/dc/elements/1.1/"><dc:title>{}</dc:title></dc></metadata>
<about><provenance><originDescription altered="true"><baseURL>u</baseURL></originDescription></provenance>
</about></record><resumptionToken completeListSize="9">next</resumptionToken></ListRecords>"""
_ANSWERS = [
    _LIST.format("Ice"),
    _LIST.format("Ice & <br> snow&eacute;\x01</i>"),
    "<ListIdentifiers><header><identifier>a</identifier></header></ListIdentifiers>",
    "<Identify><repositoryName>R</repositoryName><adminEmail>a@example.org</adminEmail></Identify>",
    "<ListSets><set><setSpec>s</setSpec></set><metadataFormat><schema>x</schema></metadataFormat></ListSets>",
    '<error code="noRecordsMatch">None.</error>',
]


@target([_REPLY.format(it) for it in _ANSWERS], f"{_XML_WORDS} <record> </record> </header> <sheaf-gap/>")
def oai_reply(data):
    try:
        reply = oai.read(data)
    except FormatError:
        return False
    _check_page(reply)
    if reply.is_last:
        assert b"OAI-PMH" in data.replace(b"\0", b"").rpartition(b"</ListRecords>")[2], (
            "a cut passed for the end"
        )
    return True


_URL = "https://example.org/catalog"
_DATA_JSON = """{"dataset": [{"identifier": "a", "title": "Ice", "keyword": "a,b", "modified": "R/P1D",
"accessLevel": "public", "spatial": {"coordinates": [1, 2]}, "accessURL": "https://example.org/a"}]}"""
_PAGES = [
    write_page(it, "C", _URL, [(f"{_URL}/1", _RECORD)], page_url=_URL, next_url=_URL, total=2)
    for it in ("turtle", "rdfxml", "jsonld")
]


@target([*_PAGES, DOCUMENTS["turtle"], _DATA_JSON], f"{_XML_WORDS} {_JSON_WORDS} ; . ( ) _:b ^^ @en \\u0000")
def dcat_page(data):
    try:
        page = dcat.read_page(data, _URL)
    except FormatError:
        return False
    return _check_page(page)


_HTML = '<html><meta charset="latin1"><script type="application/ld+json">{}</script>'


@target(
    [_HTML.format(DOCUMENTS[it]) for it in ("schema.org", "ro-crate")], f"{_JSON_WORDS} </script> <!-- //"
)
def landing_page(data):
    try:
        page = schemaorg.read_html(data, _URL)
    except FormatError:
        return False
    return _check_page(page)


_SITEMAP = (
    "<urlset><url><loc>/a?b&c</loc><lastmod>2020</lastmod></url><url><loc>http://[::1]/</loc></url></urlset>"
)


@target([_SITEMAP, f"{_URL}/1\n{_URL}/2\n", zlib.compress(_SITEMAP.encode(), wbits=31)], _XML_WORDS)
def site_map(data):
    try:
        found = sitemap.read(data, _URL)
    except FormatError:
        return False
    for url, _ in found.pages + found.sitemaps:
        assert url.lower().startswith(("http", "ftp")) and b"\0" not in url.encode()
    return True


@target(
    [
        *("2020-01-02T03:04:05+01:00", "Tue, 14th March 2021", "14.03.2021", "13/01/2024", "1990 to 1995"),
        *("POLYGON((1 2, 3.5 -4e1))", "northlimit=5; southlimit=1; westlimit=2; eastlimit=3"),
        *('{"coordinates": [[1, 2]]}', "lowerCorner>1 2</a><upperCorner>3 4<", "en_us", "CC BY-NC 4.0"),
        *("https://doi.org/10.1234/a%2Fb", "orcid: 0000-0000-0000-000X", "Dr. Ann (A.) van Zed, Jr., 1900-"),
    ],
    "/ - . , ( ) : T Z % %00 %20 doi: 0000 29 feb e9",
)
def single_value(data):
    """Dates, places, identifiers, licences and names: what is read is in a form that reads as itself."""
    text = text_of(data)
    if day := iso_date(text):
        assert iso_date(day) == day
        assert year_of(text) == date.fromisoformat(f"{day}-01-01"[:10]).year
    assert all(end is None or len(end) <= len(text) for end in split_period(text))
    if box := find_box(text):
        assert -90 <= box.south <= box.north <= 90
        assert find_box(to_wkt(box))
    if doi := parse_doi(text):
        assert doi.isprintable()
        assert parse_doi(doi_url(doi)) == parse_doi(doi) == doi
    for read in (parse_orcid, language_tag, to_iri, to_uri):
        assert read(read(text)) == read(text)
    if spdx := identify(text).id:
        assert identify(spdx).id == spdx
    if name := personal_name(Agent(text)):
        assert name.family and len(name.initials) <= 3 * len(name.given)
    return True


@target(
    ['a,b\n1,"x\ny"\n', "sep=;\r\n# note\r\nTitle\r\na;b\r\n\r\n1;2", "a\tb\n".encode("utf-16")], ', ; " | #'
)
def data_table(data):
    try:
        rows = list(rows_of([data]))
    except FormatError:
        return False
    assert list(rows_of(_in_pieces(data))) == rows
    assert all("".join(row).strip() for row in rows)
    return True
