"""Every real file beside the checkout, against the facts that were recorded with it."""

import json
from pathlib import Path

import pytest
from lxml import etree
from rdflib import RDF, Graph, namespace

import formats
from formats import FormatError, dcat, oai, schemaorg
from formats.inputs import remap

FOLDERS = ("oai", "dcat", "datacite", "eml", "schemaorg")
NEWER = {"http://www.w3.org/ns/dcat#version", "https://schema.org/funding"}  # than rdflib's lists of terms


@pytest.fixture(scope="module")
def files(shared_data):
    expected = json.loads((shared_data / "expected.json").read_text())["files"]
    return {name: (facts, (shared_data / name).read_bytes()) for name, facts in expected.items()}


@pytest.fixture(scope="module")
def records(files):
    return {
        name: formats.read_records(data, Path(name).name)
        for name, (facts, data) in files.items()
        if name.startswith(FOLDERS) and facts.get("well_formed")
    }


def test_counts_and_first_titles(files, records):
    assert len(records) > 200
    for name, found in records.items():
        facts = files[name][0]
        assert len(found) == facts["live"], name
        if facts["first_title"]:
            assert found[0].title == facts["first_title"], name


def test_the_one_ill_formed_file_is_repaired_but_cannot_be_deposited(files):
    data, warnings = files["dcat/ckanext-example-dataset-1.ttl"][1], []
    assert formats.read_records(data, warn=warnings.append)[0].title == "HealthDCAT-AP test dataset"
    assert warnings[0].line == 149
    with pytest.raises(FormatError, match='line 149: Prefix "healthdcatap:" not bound'):
        formats.read_metadata(data)


def test_oai_replies(files):
    for name, (facts, data) in files.items():
        if not name.startswith("oai/") or b"<OAI-PMH" not in data:
            continue
        reply = oai.read(data)
        assert (reply.next, reply.failures, reply.repairs) == (facts["resumption_token"], [], []), name
        assert list(reply.errors) == facts.get("error_codes", []), name
        assert reply.complete == (list(reply.errors) in ([], ["noRecordsMatch"])), name
        assert sum(record.deleted for record in reply.records) == facts["deleted"], name
        assert next((record.identifier for record in reply.records), None) == facts["first_identifier"], name
        for record in reply.records[:5]:
            assert not record.metadata or remap(record.original, record.kind) == record.metadata, name


def test_dcat_and_schemaorg_originals_map_again_to_the_same(files, records):
    for name, found in records.items():
        facts, data = files[name]
        if name.startswith(("dcat", "schemaorg")) and found:
            page = (
                dcat.read_page(data)
                if name.startswith("dcat")
                else schemaorg.read(formats.json_text.load(data.decode()))
            )
            assert (page.next, page.complete) == (facts.get("next_page"), True), name
            assert [remap(record.original, record.kind) for record in page.records] == found, name


@pytest.mark.parametrize("name", ["w3c-csiro-dap-1", "w3c-geoscience-australia-1"])
def test_one_graph_in_two_syntaxes_gives_the_same_records(records, name):
    assert set(records[f"dcat/{name}.ttl"]) == set(records[f"dcat/{name}.jsonld"])


def test_outputs_are_valid_and_keep_the_citation(records, schemas):
    for name, found in records.items():
        for metadata in found[:2]:
            for output, schema in schemas.items():
                schema.assertValid(etree.fromstring(formats.write(output, metadata)))
            for output in ("dc", "datacite", "schemaorg", "json"):
                again = formats.read_metadata(formats.write(output, metadata))
                assert citation_of(again) == citation_of(metadata), (name, output)


def citation_of(metadata):
    licenses = {each.id for each in metadata.licenses} - {None}
    return metadata.title, [each.name for each in metadata.creators], metadata.doi, licenses


@pytest.mark.filterwarnings("ignore::DeprecationWarning")  # from within rdflib
@pytest.mark.parametrize(("output", "syntax"), [("turtle", "turtle"), ("schemaorg", "json-ld")])
def test_written_rdf_uses_only_terms_that_its_vocabularies_define(records, output, syntax):
    used = set()
    for metadata in (found[0] for found in records.values() if found):
        text = formats.write(output, metadata, "http://example.org/record")
        if syntax == "json-ld":  # with a context that needs no fetching
            text = json.dumps(json.loads(text) | {"@context": {"@vocab": str(namespace.SDO)}})
        graph = Graph().parse(data=text, format=syntax)
        used |= {*graph.predicates(), *graph.objects(predicate=RDF.type)}
    vocabularies = (namespace.DCAT, namespace.DCTERMS, namespace.FOAF, namespace.SDO)
    checked = [(term, it) for term in used for it in vocabularies if term.startswith(str(it))]
    assert len(checked) > 15
    assert sorted(str(term) for term, it in checked if term not in dir(it) and str(term) not in NEWER) == []
