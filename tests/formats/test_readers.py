"""One made-up data set, described in each format that Sheaf reads."""

import json
from pathlib import Path

import pytest

import formats
from formats import FormatError, data_json
from formats import vocabulary as v
from tests.formats.documents import DOCUMENTS, ORCID


def read(name, warn=formats.errors.ignore):
    return formats.read_metadata(DOCUMENTS[name].encode(), warn=warn)


@pytest.mark.parametrize("name", DOCUMENTS)
def test_every_format_gives_the_same_facts(name):
    warnings = []
    metadata = read(name, warnings.append)
    assert (metadata.title, metadata.description, metadata.subjects) == (
        "Café ice",
        "Ice days.",
        ["ice", "lakes"],
    )
    assert [creator.name for creator in metadata.creators] == ["Zed, Ann", "Example Lab"]
    assert (metadata.published, metadata.doi, metadata.languages) == ("2021-03-04", "10.1234/ice", ["en"])
    assert [each.id for each in metadata.licenses] == ["CC-BY-4.0"]
    assert [place.box for place in metadata.places] == [(-120, 34, -119, 35.5)]
    assert (metadata.periods, warnings) == ([("2001", "2020-06")], [])
    assert metadata.creators[0].orcid == (None if name == "dc" else ORCID)


def declaring(text, encoding):
    return f'<?xml version="1.0" encoding="{encoding}"?>\n{text}' if text.startswith("<") else text


WAYS = {
    "mark": lambda text: declaring(text, "UTF-8").encode("utf-8-sig"),
    "utf-16": lambda text: declaring(text, "UTF-8").encode("utf-16"),
    "cp1252": lambda text: declaring(text, "UTF-8").encode("cp1252"),
    "declared latin-1": lambda text: declaring(text, "ISO-8859-1").encode("latin-1"),
    "stale declaration": lambda text: declaring(text, "ISO-8859-1").encode(),
    "blank lines and crlf": lambda text: (
        ("\n\n" + declaring(text, "UTF-8")).replace("\n", " \r\n\r\n").encode()
    ),
    "cr": lambda text: text.replace("\n", "\r").encode(),
}


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("name", DOCUMENTS)
def test_a_file_as_people_save_it_reads_like_the_clean_one(name, way):
    assert formats.read_metadata(WAYS[way](DOCUMENTS[name])) == read(name)


@pytest.mark.parametrize("output", formats.OUTPUTS)
@pytest.mark.parametrize("count", [1, 2])
def test_every_output_reads_back(output, count):
    metadata = read("datacite")
    found = formats.read_records(formats.write_many(output, [metadata] * count))
    facts = [
        (m.title, m.doi, m.published, m.places[-1].box, m.periods, m.licenses[0].id)
        for m in (metadata, *found)
    ]
    assert facts[1:] == facts[:1] * count


def test_our_json_reads_back_whole():
    record = read("eml").to_json()
    assert formats.read_metadata(json.dumps(record).encode()).to_json() == record


def test_eml_references_translations_and_tables():
    metadata = read("eml")
    assert [(each.name, each.role) for each in metadata.contributors] == [("Zed, Ann", "ContactPerson")]
    assert metadata.titles[1] == ("Glace", "fr", "TranslatedTitle")
    assert metadata.variables == [("days", "Days of ice", "nominalDay", None, "ice.csv")]
    assert metadata.links == [("https://example.org/ice.csv", "ice.csv", None, 120)]
    assert metadata.values(v.METHODS) == ["Look.\n\nCount."]


def test_an_isni_is_not_an_orcid_and_the_publication_year_is_the_one_cited():
    text = DOCUMENTS["datacite"].replace('"ORCID"', '"ISNI"').replace(">2021<", ">2022<")
    metadata = formats.read_metadata(text.encode())
    assert (metadata.creators[0].orcid, metadata.year) == (None, 2022)


@pytest.mark.parametrize(
    ("dates", "published"),
    [
        (["2015-04-23T14:38:24Z", "2009", "2015-05-15"], "2009"),
        (["Created: 1990", "Issued: 2012-02"], "2012-02"),
        (["2019", "info:eu-repo/date/embargoEnd/2018-01-01"], "2019"),
        (["circa 1990"], "1990"),
        (["undated"], None),
    ],
)
def test_the_date_of_publication_in_dublin_core(dates, published):
    elements = "".join(f"<dc:date>{date}</dc:date>" for date in dates)
    text = f'<m xmlns:dc="http://purl.org/dc/elements/1.1/">{elements}</m>'
    assert formats.read_metadata(text.encode()).published == published


def test_data_json():
    entry = {"identifier": "a", "title": "A", "modified": "2020-01-02", "spatial": "6.5,46.3,6.6,46.4"}
    entry["distribution"] = [{"downloadURL": "https://example.org/a.csv", "mediaType": "text/csv"}]
    page = data_json.read({"dataset": [entry, "oops"]})
    metadata = page.records[0].metadata
    assert (page.records[0].identifier, metadata.year, metadata.places[0].box) == (
        "a",
        2020,
        (6.5, 46.3, 6.6, 46.4),
    )
    assert metadata.links == [("https://example.org/a.csv", None, "text/csv", None)]
    assert (len(page.failures), page.complete) == (1, False)


def test_a_plain_file_names_its_mistakes():
    warnings = []
    text = 'Title = "x"\nkeywrds = ["y"]\nversion = 1.10\n'
    assert formats.read_metadata(text.encode(), warn=warnings.append).version == "1.10"
    assert [warning.hint for warning in warnings] == ["did you mean keywords?"]
    with pytest.raises(FormatError, match="no creator"):
        formats.read_metadata(text.encode(), for_deposit=True)
    with pytest.raises(FormatError) as caught:
        formats.read_metadata(b'{"title": true, "creators": [{"email": "a@example.org"}]}')
    assert len(caught.value.findings) == 2


def test_a_stray_byte_spoils_no_other_letter():
    data = 'title = "Crème brûlée '.encode() + b'\xe9"'
    assert formats.read_metadata(data).title == "Crème brûlée é"


def test_an_unclear_date_is_kept_with_a_warning_in_any_format():
    warnings = []
    text = DOCUMENTS["schema.org"].replace("2021-03-04", "04/03/2021").replace("Dataset", "dataset ")
    assert formats.read_metadata(text.encode(), warn=warnings.append).dates == [("04/03/2021", "Issued")]
    assert ["not plainly a date" in warning.message for warning in warnings] == [True]
    assert len(formats.read_records(text.encode())) == 1


def test_three_sides_are_not_a_box():
    assert formats.read_metadata(DOCUMENTS["toml"].replace("west = -120", "").encode()).places == []


def test_the_samples_are_clean_deposits():
    paths = sorted((Path(__file__).resolve().parents[2] / "samples").glob("*/*/metadata.*"))
    warnings = []
    records = [
        formats.read_metadata(path.read_bytes(), path.name, warn=warnings.append, for_deposit=True)
        for path in paths
    ]
    assert (len(set(records)), warnings) == (len(paths), [])
    assert len(paths) >= 4
    assert all(record.licenses[0].id and record.published for record in records)


def test_older_spellings_of_datacite_json_and_an_orcid_as_an_id():
    url = f"https://orcid.org/{ORCID}"
    record = {"titles": [{"title": "x"}], "publication-year": 2016, "creators": [{"name": "A", "id": url}]}
    metadata = formats.read_metadata(json.dumps(record).encode())
    assert (metadata.year, metadata.creators[0].orcid) == (2016, ORCID)
    party = f'<creator id="{url}"><individualName><surName>A</surName></individualName></creator>'
    assert formats.read_metadata(f"<eml><dataset>{party}</dataset></eml>".encode()).creators[0].orcid == ORCID


def test_a_list_under_a_summary_key_keeps_its_order_and_repeats_nothing():
    record = formats.read_metadata(b'title = ["Main", "Other", "Third"]\ntitles = ["Third"]')
    assert [it.text for it in record.titles] == ["Main", "Other", "Third"]


def test_a_toml_key_of_very_many_parts_is_refused_and_dots_in_values_are_not():
    with pytest.raises(FormatError, match="nested"):
        formats.read_metadata(b'title = "T"\n' + b"a." * 100 + b"a = 1")
    dots = "." * 200
    assert (
        formats.read_metadata(f'title = "{dots}" # {dots}\nsubjects = [{"1.5," * 200}]'.encode()).title
        == dots
    )
