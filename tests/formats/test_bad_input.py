import json
import random

import pytest

import formats
from formats import FormatError, limits
from tests.formats.documents import DOCUMENTS

DC = '<m xmlns:dc="http://purl.org/dc/elements/1.1/"><dc:title>{}</dc:title></m>'
RDF = '<rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#">\n{}</rdf:RDF>'


def refusal(text, name=""):
    with pytest.raises(FormatError) as caught:
        formats.read_metadata(text if isinstance(text, bytes) else text.encode(), name)
    return caught.value


@pytest.mark.parametrize(
    ("text", "code", "line"),
    [
        ("", "unknown-format", None),
        ("reef,year\nA,2020\n", "unknown-format", None),
        (b"\x89PNG\r\n\x1a\n\x00\x00", "unknown-format", None),
        ("<svg/>", "unknown-format", None),
        ('{"rows": 3}', "unknown-format", None),
        ("[]", "not-one-record", None),
        ("title = 'x'".encode("utf-16")[:-1], "bad-encoding", None),
        ("\n\n" + DC.format("\nA & B"), "bad-xml", 4),
        ('{"title": "x",\n "creators": [,]}', "bad-json", 2),
        ('title = "x"\ncreators = [“A”]\n', "bad-toml", 2),
        ("@prefix a: <urn:a> .\n[] b:c 1 .", "bad-rdf", 2),
        (RDF.format('<rdf:Description rdf:about="a" rdf:nodeID="b"/>'), "bad-rdf", 2),
        ("my notes\ndbc.1000_A_1000_dataset.0_dataset.0_title;'x';'y'", "bad-bkm", 1),
    ],
)
def test_a_refusal_names_its_cause_and_place(text, code, line):
    error = refusal(text)
    assert (error.code, error.findings[0].line if error.findings else None) == (code, line)


@pytest.mark.parametrize("prolog", ["", "<!-- <a> -->"])
def test_entities_and_dtds_are_never_read(tmp_path, prolog):
    outside = tmp_path / "outside.dtd"
    outside.write_text('<!ENTITY e "outside">')
    for declaration in (f'SYSTEM "{outside.as_uri()}"', '"inside"'):
        assert (
            refusal(f"{prolog}<!DOCTYPE m [<!ENTITY e {declaration}>]>" + DC.format("&e;")).code
            == "xml-entities"
        )
    doctype = f'<!DOCTYPE m SYSTEM "{outside.as_uri()}">'
    assert "&e; is not defined" in str(refusal(doctype + DC.format("&e;")))
    assert formats.read_metadata((doctype + DC.format("<![CDATA[<!ENTITY]]>")).encode()).title == "<!ENTITY"


DEEP = {
    "xml": "<a>" * 300 + "</a>" * 300,
    "json": '{"a":' * 150 + "1" + "}" * 150,
    "deeper json": '{"a":' * 100_000,
    "toml": "title = " + "[" * 5000,
    "turtle": "@prefix a: <urn:a> . [] " + "a:b [ " * 5000,
}


@pytest.mark.parametrize("syntax", DEEP)
def test_deep_nesting_is_refused(syntax):
    assert refusal(DEEP[syntax]).code == "too-deep"


@pytest.mark.parametrize("name", ["dc", "toml", "turtle"])
def test_size_is_bounded(monkeypatch, name):
    monkeypatch.setattr(limits, "MAX_BYTES", 100)
    assert refusal(DOCUMENTS[name]).code == "too-large"


def test_a_huge_text_in_xml_is_refused_and_not_shortened():
    assert refusal(DC.format("x" * 10_000_100)).code == "too-large"


def test_references_cannot_multiply_a_document(monkeypatch):
    monkeypatch.setattr(limits, "MAX_BYTES", 1_000_000)
    graph = [
        {"@type": "Dataset", "name": "x", "creator": [{"@id": "#a"}] * 500},
        {"@id": "#a", "name": "A", "affiliation": [str(number) for number in range(500)]},
    ]
    assert refusal(json.dumps({"@context": "https://schema.org", "@graph": graph})).code == "too-large"
    party = f'<creator id="a"><organizationName>{"x" * 5000}</organizationName></creator>'
    copies = "<creator><references>a</references></creator>" * 500
    assert refusal(f"<eml><dataset>{party}{copies}</dataset></eml>").code == "too-large"


def mutations(text, rng):
    pieces = [
        "",
        '"',
        "'",
        "<",
        ">",
        "&",
        "{",
        "]",
        "\n",
        "\0",
        "\\ud800",
        "null",
        "-",
        "/",
        ":",
        "@",
        "9" * 30,
    ]
    for _ in range(60):
        at = rng.randrange(len(text))
        yield text[:at] + rng.choice(pieces) + text[at + rng.choice([0, 1, 5, 40, len(text)]) :]
    if text.startswith("{"):
        yield from (json.dumps(retyped(json.loads(text), rng)) for _ in range(60))


def retyped(value, rng):
    if rng.random() < 0.06:
        return rng.choice(
            [None, True, 1, "", "x", [], {}, [value], [[value]], {"@id": value}, {"@value": value}]
        )
    if isinstance(value, dict):
        return {key: retyped(inner, rng) for key, inner in value.items()}
    return [retyped(inner, rng) for inner in value] if isinstance(value, list) else value


@pytest.mark.parametrize(
    "name", [*DOCUMENTS, "out:bkm", "out:json", "out:rdfxml", "out:jsonld", "out:bkmxml"]
)
def test_a_damaged_file_is_read_or_refused_but_never_crashes(name):
    small = formats.read_metadata(DOCUMENTS["toml"].encode())
    text = DOCUMENTS.get(name) or formats.write(name.removeprefix("out:"), small).decode()
    for damaged in mutations(text, random.Random(name)):
        try:
            records = formats.read_records(damaged.encode())
        except FormatError as error:
            assert str(error).encode(errors="replace")
            continue
        for metadata in records:
            assert formats.bkm.read_sealed(formats.write("bkm", metadata)) == metadata
            assert all(
                formats.write(output, metadata) for output in ("json", "dcat", "datacite", "schemaorg")
            )
