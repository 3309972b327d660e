import pytest
from hypothesis import given, settings
from lxml import etree

import formats
from formats import FormatError, oai
from formats.inputs import remap
from tests.formats.strategies import any_metadata

DC = 'xmlns:oai_dc="http://www.openarchives.org/OAI/2.0/oai_dc/" xmlns:dc="http://purl.org/dc/elements/1.1/"'
TOKEN = '<resumptionToken completeListSize="9">a%2B+&amp;b</resumptionToken>'


def record(number, title="Plain", payload=None, about=""):
    payload = payload or f"<oai_dc:dc {DC}><dc:title>{title}</dc:title><dc:creator>A</dc:creator></oai_dc:dc>"
    header = f"<identifier>id{number}</identifier><datestamp>2020-01-01</datestamp><setSpec>s</setSpec>"
    return f"<record><header>{header}</header><metadata>{payload}</metadata>{about}</record>\n"


def envelope(body):
    return (
        '<?xml version="1.0" encoding="UTF-8"?>\n<OAI-PMH xmlns="http://www.openarchives.org/OAI/2.0/">'
        f"<responseDate>2026-01-01T00:00:00Z</responseDate>\n{body}</OAI-PMH>"
    )


def page(middle, token=TOKEN):
    return envelope(f"<ListRecords>{record(1)}{middle}{record(3)}{token}</ListRecords>")


def titles(reply):
    return [each.metadata.title for each in reply.records]


def test_a_clean_page():
    gone = '<record><header status="deleted"><identifier>id2</identifier></header></record>'
    reply = oai.read(page(gone).encode())
    assert [(each.identifier, each.deleted) for each in reply.records] == [
        ("id1", False),
        ("id2", True),
        ("id3", False),
    ]
    first = reply.records[0]
    assert (first.datestamp, first.sets, remap(first.original, first.kind)) == (
        "2020-01-01",
        ("s",),
        first.metadata,
    )
    assert (reply.next, reply.total, reply.response_date) == ("a%2B+&b", 9, "2026-01-01T00:00:00Z")
    assert (reply.complete, reply.is_last, reply.repairs) == (True, False, [])
    assert oai.read(page("", "<resumptionToken/>").encode()).is_last


@pytest.mark.parametrize(
    ("broken", "title"),
    [
        ("R&D at A & B", "R&D at A & B"),
        ("caf&eacute; &unknown;", "café &unknown;"),
        ("a\x0bb\x00c&#2;d", "a b c d"),
        ("&#55357;&#56832; &#xD800;", "😀"),
        ("p < 0.05 and x]]>y", "p < 0.05 and x]]>y"),
        ("one<br>two <LOD> three</i>", "one<br>two <LOD> three</i>"),
        ("<p>one", "<p>one"),
        pytest.param("a<br>" * 300, "a<br>" * 300, id="many breaks"),
        ("write to <a@example.org>", "write to <a@example.org>"),
        ("<![CDATA[a & <b>]]> & <i>c</i>", "a & <b> & c"),
        ("an open <!-- comment", "an open <!-- comment"),
        ("<x:y>undeclared</x:y>", "undeclared"),
    ],
)
def test_ill_formed_text_is_recovered_and_reported(broken, title):
    reply = oai.read(page(record(2, broken)).encode())
    assert titles(reply) == ["Plain", title, "Plain"]
    assert reply.records[1].metadata.creators[0].name == "A"
    assert (reply.complete, reply.next) == (True, "a%2B+&b")
    assert {repair.line for repair in reply.repairs} == {4}
    assert remap(reply.records[1].original, "xml") == reply.records[1].metadata


CLEAN = page(record(2, "Café"))
DAMAGED = {
    "stray byte": CLEAN.encode("cp1252"),
    "warning first": ("<br /><b>Warning</b>: slow query\n" + CLEAN).encode(),
    "text after": (CLEAN + "\nServed in 2 s").encode(),
    "no end of title": CLEAN.replace("Café</dc:title>", "Café").encode(),
    "no end of record": CLEAN.replace("</record>", "", 1).encode(),
    "no namespaces": CLEAN.replace(DC, "").encode(),
    "blank in a namespace": CLEAN.replace('1.1/"', '1.1/ "').encode(),
    "attribute twice": CLEAN.replace("<dc:title>", '<dc:title xml:lang="en" xml:lang="en">').encode(),
}


@pytest.mark.parametrize("way", DAMAGED)
def test_an_ill_formed_page_keeps_every_record(way):
    reply = oai.read(DAMAGED[way])
    assert (titles(reply), reply.next, reply.complete) == (["Plain", "Café", "Plain"], "a%2B+&b", True)
    assert reply.repairs
    assert [remap(each.original, each.kind).title for each in reply.records] == titles(reply)
    assert len(formats.read_records(DAMAGED[way])) == 3


@pytest.mark.parametrize("ending", ["", "<html><body>Fatal error</body></html>", "</ListRecords></OAI-PMH>"])
def test_a_page_cut_anywhere_is_never_the_end_and_gives_only_whole_records(ending):
    whole = {each.identifier: each.metadata for each in oai.read(CLEAN.encode()).records}
    for length in range(len(CLEAN) - len("</ListRecords></OAI-PMH>")):
        start = CLEAN[:length]
        if ending.startswith("</") and start.rstrip().endswith(
            ("</record>", "<ListRecords>", "</resumptionToken>")
        ):
            continue  # that is a well-formed page
        try:
            reply = oai.read((start + ending).encode())
        except FormatError:
            assert "<responseDate>" not in start
            continue
        assert not reply.is_last, start
        assert reply.next in (None, "a%2B+&b"), start
        assert all(whole[each.identifier] == each.metadata for each in reply.records), start
        assert len(reply.records) >= start.count("</record>")


def test_a_repair_that_swallows_a_record_is_noticed():
    reply = oai.read(page(record(2, "<![CDATA[open") + record(4, "shut]]> &"), "").encode())
    assert not reply.complete


def test_a_bad_record_fails_alone():
    reply = oai.read(page(record(2, payload='<mods xmlns="urn:other"><title>x</title></mods>')).encode())
    assert (titles(reply), reply.complete) == (["Plain", "Plain"], True)
    (failure,) = reply.failures
    assert (failure.identifier, failure.error.code, b"<mods" in failure.original) == (
        "id2",
        "unknown-format",
        True,
    )
    nameless = oai.read(page(record(2).replace("id2", "")).encode())
    assert (len(nameless.records), nameless.complete) == (2, False)


def test_convert_never_passes_a_cut_file_for_whole():
    data = CLEAN[: CLEAN.index("id3") + 120].encode()
    with pytest.raises(FormatError, match="id3"):
        formats.read_records(data)
    errors = []
    assert (len(formats.read_records(data, on_error=errors.append)), len(errors)) == (2, 1)


@pytest.mark.parametrize(
    "data", [b"", b"Service Unavailable", b"<html><body>Down<br></body></html>", b"<a/>"]
)
def test_an_outage_is_not_a_reply(data):
    with pytest.raises(FormatError) as caught:
        oai.read(data)
    assert caught.value.code == "not-oai"


@pytest.mark.parametrize(("code", "is_last"), [("noRecordsMatch", True), ("badResumptionToken", False)])
def test_only_an_empty_list_is_an_error_that_ends_it(code, is_last):
    reply = oai.read(envelope(f'<error code="{code}">why</error>').encode())
    assert (reply.errors, reply.is_last) == ({code: "why"}, is_last)
    assert not oai.read(envelope("").encode()).is_last


def test_identify_sets_and_the_richest_format():
    identity = oai.read(envelope("<Identify><repositoryName>R</repositoryName></Identify>").encode()).identity
    assert (identity.name, identity.granularity, identity.deleted_record) == ("R", "YYYY-MM-DD", "no")
    listing = "<ListSets><set><setSpec>a:b</setSpec><setName>B</setName></set></ListSets>"
    assert oai.read(envelope(listing).encode()).sets == [("a:b", "B")]
    offered = {
        "marc": "http://www.loc.gov/MARC21/slim",
        "oai_dc": "http://www.openarchives.org/OAI/2.0/oai_dc/",
        "dc3": "http://datacite.org/schema/kernel-3",
        "dc4": "http://datacite.org/schema/kernel-4",
        "bkm": formats.OUTPUTS["bkmxml"].namespace,
    }
    listing = "".join(
        f"<metadataFormat><metadataPrefix>{prefix}</metadataPrefix><metadataNamespace>{namespace}"
        "</metadataNamespace></metadataFormat>"
        for prefix, namespace in offered.items()
    )
    found = oai.read(envelope(f"<ListMetadataFormats>{listing}</ListMetadataFormats>").encode()).formats
    assert [oai.richest(found[:count]) for count in range(1, 6)] == [None, *found[1:]]


def test_provenance_comes_nearest_hop_first():
    def hop(name, inner=""):
        return (
            f'<originDescription harvestDate="2021-01-01" altered="true"><baseURL>{name}</baseURL>'
            f"<identifier>i</identifier><datestamp>d</datestamp>{inner}</originDescription>"
        )

    about = f"<about><provenance>{hop('near', hop('far'))}</provenance></about>"
    provenance = oai.read(page(record(2, about=about)).encode()).records[1].provenance
    assert [(each.base_url, each.altered) for each in provenance] == [("near", True), ("far", True)]


@settings(max_examples=60)
@given(any_metadata)
def test_bkm_travels_through_oai_without_loss(metadata):
    reply = oai.read(page(record(2, payload=formats.write("bkmxml", metadata).decode())).encode())
    assert (reply.records[1].metadata, reply.repairs) == (metadata, [])


@settings(max_examples=150)
@given(metadata=any_metadata)
def test_xml_outputs_are_valid_whatever_the_record_holds(schemas, metadata):
    for name, schema in schemas.items():
        schema.assertValid(etree.fromstring(formats.write(name, metadata, "https://example.org/id/1")))
