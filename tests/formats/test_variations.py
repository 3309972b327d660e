"""Rarer ways of writing each format, which its specification allows or its users have."""

import json

import pytest

import formats
from formats import FormatError, dcat

BY = "https://creativecommons.org/licenses/by/4.0/"
NAMESPACES = (
    'xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#" xmlns:dcat="http://www.w3.org/ns/dcat#"'
    ' xmlns:dct="http://purl.org/dc/terms/"'
)
LICENSED = f'<dct:title>Ice</dct:title><dct:license rdf:resource="{BY}"/>'
DATACITE = {"titles": [{"title": "Ice"}], "publicationYear": 2020}
DATASET = {"@context": "https://schema.org", "@type": "Dataset", "name": "Ice"}
CORNERS = [{"pointLongitude": 1, "pointLatitude": 2}, {"pointLongitude": 3, "pointLatitude": 4}]
SCHEMA = "https://project-open-data.cio.gov/v1.1/schema"


def read(document):
    (record,) = formats.read_records(
        (document if isinstance(document, str) else json.dumps(document)).encode()
    )
    return record


def eml(content):
    return f'<eml xml:lang="es"><dataset><title>Hielo</title>{content}</dataset></eml>'


@pytest.mark.parametrize(
    "document",
    [
        f"<dcat:Dataset {NAMESPACES}>{LICENSED}</dcat:Dataset>",
        f"<metadata {NAMESPACES}>{LICENSED}<dct:rights>© A; licensee B Ltd</dct:rights></metadata>",
        DATACITE | {"rightsList": [{"rights": "Namensnennung", "rightsIdentifier": "cc-by-4.0"}]},
        '<resource><titles/><rights rightsIdentifier="CC-BY-4.0">Namensnennung</rights></resource>',
        eml("<licensed><licenseName>Atribución</licenseName><identifier>CC-BY-4.0</identifier></licensed>"),
        {"@context": "https://example.org/data.json", "conformsTo": SCHEMA, "dataset": [{"license": BY}]},
        {"@context": [f"{SCHEMA}/catalog.jsonld"], "dataset": [{"license": BY}]},
        f'<!----><html><script type="application/ld+json">{json.dumps(DATASET | {"license": BY})}</script>',
    ],
)
def test_the_licence_is_found(document):
    assert [each.id for each in read(document).licenses] == ["CC-BY-4.0"]


@pytest.mark.parametrize(
    "document",
    [
        DATACITE | {"creators": [{"creatorName": "Zed, Ann"}]},
        DATASET | {"creator": {"@type": "OrganizationRole", "creator": {"name": "Zed, Ann"}}},
        DATASET | {"creator": {"id": "#a"}, "funder": {"id": "#a", "type": "Person", "name": "Zed, Ann"}},
        [
            DATASET | {"creator": {"@id": "#a"}},
            DATASET | {"@type": "Person", "@id": "#a", "name": "Zed, Ann"},
        ],
        {"title": "Ice", "creators": ["Zed, Ann"], "accessLevel": "public"},
    ],
)
def test_the_creator_is_found(document):
    assert [each.name for each in read(document).creators] == ["Zed, Ann"]


@pytest.mark.parametrize(
    "document",
    [
        DATACITE | {"geoLocations": [{"geoLocationPolygons": [{"polygonPoints": CORNERS}]}]},
        DATACITE | {"geoLocations": [{"geoLocationPolygon": {"polygonPoints": CORNERS}}]},
        DATACITE | {"geoLocations": [{"geoLocationPolygon": [[{"polygonPoint": it} for it in CORNERS]]}]},
        {"dataset": [{"spatial": {"type": "Polygon", "coordinates": [[[1, 2], [3, 4]]]}}]},
    ],
)
def test_the_place_is_found(document):
    assert [each.box for each in read(document).places] == [(1, 2, 3, 4)]


@pytest.mark.parametrize(
    "document",
    [
        eml(""),
        DATASET | {"@context": ["https://schema.org", {"@language": "es"}], "name": "Hielo"},
        DATASET
        | {
            "@context": ["https://schema.org", {"name": {"@container": "@language"}}],
            "name": {"es": "Hielo"},
        },
    ],
)
def test_the_language_is_kept(document):
    assert read(document).to_json()["titles"] == [{"text": "Hielo", "language": "es"}]


def test_the_translation_of_an_eml_abstract_is_kept():
    record = read(eml('<abstract><para>Días<value xml:lang="en">Days</value></para></abstract>'))
    assert [each[:2] for each in record.descriptions] == [("Días", "es"), ("Days", "en")]


def test_datacite_json_before_version_4_2():
    grant = {"funderName": "Fund", "awardNumber": {"awardNumber": "7"}}
    older = {"identifier": {"identifier": "10.1234/ice"}, "resourceType": {"resourceTypeGeneral": "Image"}}
    record = read(DATACITE | older | {"fundingReferences": [grant]}).to_json()
    assert (record["doi"], record["resource_type"]) == ("10.1234/ice", "Image")
    assert record["funding"] == [{"funder": "Fund", "award_number": "7"}]
    assert formats.read_records(b'{"data": [], "meta": {}}') == []


def test_data_json_of_version_1_0():
    entry = {"accessLevel": "public", "keyword": "ice, lakes", "accessURL": "https://example.org/a.csv"}
    record = read([entry]).to_json()
    assert (record["subjects"], record["links"]) == (["ice", "lakes"], [{"url": "https://example.org/a.csv"}])


@pytest.mark.parametrize(
    "text",
    [
        '{\n  "title": "Lake \\"ice\\" #1",\n  "date": "4 March 2021"}',
        'title = "Lake \\"ice\\" #1" # it\'s\n  date = \'4 March 2021\'',
        'title = \'\'\'Lake "ice" #1\'\'\'\ndate = """4 March 2021"""',
    ],
)
def test_no_break_spaces_are_layout_between_values_and_text_inside_them(text):
    record = read(text.replace(" ", "\xa0"))
    assert (record.title, record.published) == ('Lake\xa0"ice"\xa0#1', "2021-03-04")


def test_undeclared_prefixes_are_supplied_unless_that_could_hide_records():
    turtle = (
        b'[] a dcat:Dataset ;\n own:note "x" ;\n\n dct:title "Ice" . [] hydra:next <http://example.org/2> .'
    )
    page = dcat.read_page(turtle)
    assert (page.records[0].metadata.title, page.next) == ("Ice", "http://example.org/2")
    assert [each.line for each in page.repairs] == [1, 2, 4, 4]
    with pytest.raises(FormatError, match="not bound"):
        dcat.read_page(turtle.replace(b"hydra:", b"h:"))
