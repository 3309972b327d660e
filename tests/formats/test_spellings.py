import pytest

from formats.coordinates import find_box, parse_degrees
from formats.dates import iso_date, split_period, year_of
from formats.identifiers import parse_doi
from formats.licenses import identify


@pytest.mark.parametrize(
    "text",
    [
        *("2021-03-14", "2021/3/14", "20210314", "14.03.2021", "14/03/2021", "3/14/2021", "14 March 2021"),
        *("14-Mar-2021", "March 14th, 2021", "Sun, 14 Mar 2021 10:00:00 GMT", "2021-03-14T23:00:00.5-08:00"),
    ],
)
def test_one_day_in_many_spellings(text):
    assert iso_date(text) == "2021-03-14"


@pytest.mark.parametrize(
    ("text", "year"),
    [("01/02/2024", 2024), ("2021-02-30", 2021), ("ca. 1750-1850", 1750), ("-0024/-0022", None)],
)
def test_an_unclear_date_is_not_guessed(text, year):
    assert (iso_date(text), year_of(text)) == (None, year)


@pytest.mark.parametrize(
    ("text", "ends"),
    [("1990-1995", ("1990", "1995")), ("1990-05/..", ("1990-05", None)), ("1990/05", ("1990/05", "1990/05"))],
)
def test_periods(text, ends):
    assert split_period(text) == ends


@pytest.mark.parametrize(
    ("text", "spdx"),
    [
        ("cc by-nc-sa 4.0", "CC-BY-NC-SA-4.0"),
        ("http://creativecommons.org/licenses/by-nd/3.0/de/", "CC-BY-ND-3.0-DE"),
        ("https://creativecommons.org/licenses/by/3.0/deed.en", "CC-BY-3.0"),
        ("Creative Commons Attribution-NonCommercial-NoDerivatives 4.0 International", "CC-BY-NC-ND-4.0"),
        ("Creative Commons Attribution Share Alike 3.0 is the licence", "CC-BY-SA-3.0"),
        ("CC BY", "CC-BY"),
        ("https://spdx.org/licenses/CC0-1.0.html", "CC0-1.0"),
        ("MIT", "MIT"),
        ("MIT theses may be read but not copied", None),
    ],
)
def test_licences(text, spdx):
    assert identify(text).id == spdx


@pytest.mark.parametrize(
    "text",
    ["10.1234/A(b)", "DOI: 10.1234/a(b)", "https://doi.org/10.1234%2Fa%28b%29", "info:doi/10.1234/a(b)"],
)
def test_dois(text):
    assert parse_doi(text) == "10.1234/a(b)"


@pytest.mark.parametrize(
    "text",
    [
        "POLYGON((10 -5, 20 -5, 20 6, 10 -5))",
        "<http://www.opengis.net/def/crs/EPSG/0/4283> POLYGON((-5 10, 6 20, -5 10))",
        '{"type": "Polygon", "coordinates": [[[10, -5], [20, 6]]]}',
        "<gml:lowerCorner>-5 10</gml:lowerCorner><gml:upperCorner>6 20</gml:upperCorner>",
        "North 6, South -5, East 20, West 10",
    ],
)
def test_one_box_in_many_notations(text):
    assert find_box(text) == (10, -5, 20, 6)


def test_degrees():
    assert [parse_degrees(text, 180) for text in ("-119,5", "119.5° W", "181", "nan")] == [
        -119.5,
        -119.5,
        None,
        None,
    ]
