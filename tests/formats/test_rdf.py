import io
import random
import subprocess
import sys
from pathlib import Path

import pytest
import rdflib
from hypothesis import given, settings
from hypothesis import strategies as st
from rdflib.compare import isomorphic
from rdflib.namespace import DCTERMS, FOAF, RDF

import formats
from formats import DataFile, FormatError, Metadata, Parameter, bkm, dcat
from formats import vocabulary as v
from formats.inputs import remap
from formats.rdf.catalogs import write_catalog, write_page
from tests.formats.strategies import any_metadata

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning:rdflib")

DCAT = rdflib.Namespace("http://www.w3.org/ns/dcat#")
SAMPLES = Path(__file__).resolve().parents[2] / "samples"
SYNTAXES = {"turtle": "turtle", "rdfxml": "xml", "jsonld": "json-ld"}
URL = "https://example.org/id/1"
KELP = bkm.read((SAMPLES / "deposits/kelp-survey/metadata.bkm").read_bytes()).plus(
    [
        Parameter("lab", 1, "D", 1, "tank", 0, "tank", 0, "note", "kept", "A Note"),
        v.ACCESSION.parameter("TEST_u0001_20240301.120000_20240301.120000"),
        *v.file_parameters([DataFile("data/counts.csv", 10, "ab" * 32)]),
    ]
)
PREFIXES = """@prefix dct: <http://purl.org/dc/terms/> . @prefix dcat: <http://www.w3.org/ns/dcat#> .
@prefix foaf: <http://xmlns.com/foaf/0.1/> . @prefix dc: <http://purl.org/dc/elements/1.1/> .
"""


def graph_of(data, syntax="turtle"):
    return rdflib.Graph().parse(data=data, format=SYNTAXES[syntax])


@pytest.mark.parametrize("syntax", SYNTAXES)
@settings(max_examples=60)
@given(metadata=any_metadata, url=st.sampled_from([None, URL]))
def test_bkm_to_rdf_to_bkm_loses_nothing(syntax, metadata, url):
    assert formats.read_metadata(formats.write(syntax, metadata, url)) == metadata


@pytest.mark.parametrize("syntax", SYNTAXES)
def test_rdflib_reads_the_same_graph_from_each_syntax_and_may_rewrite_it(syntax):
    graph = graph_of(formats.write(syntax, KELP, URL), syntax)
    assert isomorphic(graph, graph_of(formats.write("turtle", KELP, URL)))
    assert formats.read_metadata(graph.serialize(format=SYNTAXES[syntax]).encode()) == KELP


def test_outside_tools_find_ordinary_terms():
    graph, record = graph_of(formats.write("dcat", KELP, URL)), rdflib.URIRef(URL)
    assert graph.value(record, RDF.type) == DCAT.Dataset
    assert str(graph.value(record, DCTERMS.title)) == KELP.title
    names = {str(graph.value(agent, FOAF.name)) for agent in graph.objects(record, DCTERMS.creator)}
    assert names == {"Example, Author A.", "Example, Author B."}
    assert str(graph.value(record, DCTERMS.license)) == "https://creativecommons.org/publicdomain/zero/1.0/"
    again = formats.read_metadata(formats.write("dcat", KELP, URL))
    assert (again.places, again.periods, again.published) == (KELP.places, KELP.periods, KELP.published)


def edited(old, new):
    text = formats.write("turtle", KELP, URL).decode()
    assert old in text
    return formats.read_metadata(text.replace(old, new, 1).encode())


def test_an_edit_to_an_ordinary_term_wins_and_changes_nothing_else():
    assert edited(f'dcterms:title "{KELP.title}"', 'dcterms:title "New"') == KELP.plus(
        [v.TITLE.parameter("New")]
    )
    renamed = edited('foaf:name "Example, Author A."', 'foaf:name "Zed, Z."')
    assert renamed == KELP.plus([v.CREATOR.parameter("Zed, Z.")])
    assert edited('dcat:keyword "sea urchins" ;', "").subjects == ["giant kelp", "rocky reefs"]
    assert edited("dcat:keyword", 'dcat:keyword "added",').subjects == [*KELP.subjects, "added"]
    assert edited('"2024-03-01"^^', '"2025-01-02"^^').dates == [("2025-01-02", "Issued")]
    assert [each.id for each in edited("publicdomain/zero/1.0", "licenses/by/4.0").licenses] == ["CC-BY-4.0"]


def test_turtle_is_reproducible_and_needs_no_heavy_import():
    program = (
        "import sys, formats; record = formats.bkm.read(sys.stdin.buffer.read());"
        f"sys.stdout.buffer.write(formats.write('turtle', record, '{URL}'));"
        "assert not {'rdflib', 'lxml'} & set(sys.modules)"
    )
    for seed in "12":
        run = subprocess.run(
            [sys.executable, "-c", program],
            input=bkm.write(KELP),
            capture_output=True,
            env={"PYTHONHASHSEED": seed},
        )
        assert (run.stderr, run.stdout) == (b"", formats.write("turtle", KELP, URL))


def test_plain_dublin_core_is_deposit_metadata():
    text = PREFIXES + '<> dc:title "Ice" ; dc:creator "Example, A." ; dct:isPartOf [ dct:title "Series" ] .'
    metadata = formats.read_metadata(text.encode(), for_deposit=True)
    assert (metadata.title, metadata.creators[0].name, metadata.identifiers) == ("Ice", "Example, A.", [])


def test_a_list_keeps_creators_in_order():
    metadata = formats.read_metadata((SAMPLES / "deposits/pollinator-counts/metadata.ttl").read_bytes())
    assert [creator.name for creator in metadata.creators] == ["Example, Author E.", "Example, Author D."]


def test_triple_order_blank_node_names_and_white_space_do_not_matter():
    lines = graph_of(formats.write("dcat", KELP, URL)).serialize(format="nt").splitlines()
    results = set()
    for seed in range(5):
        random.Random(seed).shuffle(lines)
        text = (
            "\n".join(lines)
            .replace("_:", f"_:x{seed}")
            .replace("Giant kelp", "Giant" + " " * seed + "\\n kelp")
        )
        results.add(formats.read_metadata(text.encode()))
    assert [metadata.title for metadata in results] == [KELP.title]


def test_a_catalog_streams():
    out = io.BytesIO()
    write_catalog(out, 'All "ours"', "https://example.org/", ((f"{URL}{n}", KELP) for n in range(3)))
    graph = graph_of(out.getvalue())
    assert len(list(graph.objects(rdflib.URIRef("https://example.org/"), DCAT.dataset))) == 3
    assert [record.title for record in formats.read_records(out.getvalue())] == [KELP.title] * 3


@pytest.mark.parametrize("syntax", SYNTAXES)
@pytest.mark.parametrize("next_url", ["https://example.org/dcat?page=2&at=x", None])
def test_a_hydra_page_reads_back(syntax, next_url):
    records = [(URL, KELP), (URL + "b", Metadata([v.TITLE.parameter("Second")]))]
    page_url = "https://example.org/dcat"
    data = write_page(
        syntax, "Ours", "https://example.org/", records, page_url=page_url, next_url=next_url, total=9
    )
    page = dcat.read_page(data, page_url)
    assert [(record.identifier, record.metadata) for record in page.records] == records
    assert (page.next, page.total, page.is_last) == (next_url, 9, next_url is None)
    assert remap(page.records[0].original, page.records[0].kind) == KELP
    hydra = rdflib.Namespace("http://www.w3.org/ns/hydra/core#")
    assert (rdflib.URIRef(page_url), RDF.type, hydra.PartialCollectionView) in graph_of(data, syntax)
    with pytest.raises(FormatError):
        dcat.read_page(data[: len(data) - 30], page_url)


@pytest.mark.parametrize(
    "data", [b"", b"<html><body>Down</body></html>", b'{"error": "down"}', b"[]", PREFIXES.encode()]
)
def test_an_outage_is_not_an_empty_catalog(data):
    with pytest.raises(FormatError):
        dcat.read_page(data)


def test_relative_next_links_and_cycles():
    text = """<> a dcat:Catalog ; <http://www.w3.org/ns/hydra/core#next> "?page=2" .
    <d/1> a dcat:Dataset ; dct:title "One" ; dct:creator _:a . _:a foaf:name "A" ; foaf:knows _:a, <d/1> ."""
    page = dcat.read_page((PREFIXES + text).encode(), "https://example.org/all")
    assert (page.next, page.records[0].identifier) == (
        "https://example.org/all?page=2",
        "https://example.org/d/1",
    )
    assert remap(page.records[0].original, "rdf").creators[0].name == "A"


@pytest.mark.parametrize(
    "context", ['"{}"', '["{}"]', '{{"@import": "{}"}}', '{{"x": {{"@id": "urn:x", "@context": "{}"}}}}']
)
def test_a_context_outside_the_document_is_never_loaded(tmp_path, context):
    outside = tmp_path / "context.jsonld"
    outside.write_text('{"@context": {"title": "http://purl.org/dc/terms/title"}}')
    text = f'{{"@context": {context.format(outside.as_uri())}, "title": "T", "x": {{"title": "T"}}}}'
    with pytest.raises(FormatError) as caught:
        formats.read_metadata(text.encode())
    assert caught.value.code == "remote-context"


def test_a_lone_surrogate_maps_the_same_from_the_original():
    for text in (
        '{"dataset": [{"identifier": "a", "title": "x\\ud800"}]}',
        PREFIXES + '<http://example.org/\\uD800> a dcat:Dataset ; dct:title "x\\uD800" .',
    ):
        (record,) = dcat.read_page(text.encode()).records
        assert (record.metadata.title, remap(record.original, record.kind)) == (
            "x\ufffd",
            record.metadata,
        )
        assert record.identifier.encode()
