import json

import pytest

from formats import FormatError, Metadata
from formats import vocabulary as v
from formats.citation import cite

WHERE = {"url": "https://example.org/id/N_1", "identifier": "N_1", "publisher": "Example Node"}


def record(*creators, title="Kelp counts", more=()):
    parameters = [v.CREATOR.parameter(name, repeat) for repeat, name in enumerate(creators)]
    return Metadata(
        [v.TITLE.parameter(title), v.DEPOSITED.parameter("2024-03-01T10:00:00Z"), *parameters, *more]
    )


def test_apa():
    metadata = record("Example, Author A.", "Second Writer", more=[v.DATE.parameter("5 May 2021")])
    assert cite(metadata, "apa", **WHERE, version=2, doi="10.1234/x") == (
        "Example, A. A., & Writer, S. (2021). Kelp counts (Version 2) [Data set]. Example Node. "
        "https://doi.org/10.1234/x https://example.org/id/N_1"
    )


def test_apa_without_authors_or_date_and_with_very_many_authors():
    assert cite(Metadata([v.TITLE.parameter("Ice")]), "apa", **WHERE).startswith(
        "Ice [Data set]. (n.d.). Example"
    )
    text = cite(record(*(f"{letter}x, Q." for letter in "ABCDEFGHIJKLMNOPQRSTUV")), "apa", **WHERE)
    assert "Sx, Q., . . . Vx, Q. (2024)." in text


@pytest.mark.parametrize(
    ("name", "apa", "csl"),
    [
        (
            "Jean-Luc van der Example",
            "van der Example, J.-L.",
            {"family": "van der Example", "given": "Jean-Luc"},
        ),
        ("Dr Ann Example Jr.", "Example, A., Jr.", {"family": "Example", "given": "Ann", "suffix": "Jr."}),
        ("Example AB", "Example, A. B.", {"family": "Example", "given": "AB"}),
        ("Example, Ann, 1900-1980", "Example, A.", {"family": "Example", "given": "Ann"}),
        (
            "University of Example, North",
            "University of Example, North.",
            {"literal": "University of Example, North"},
        ),
        ("例子", "例子.", {"literal": "例子"}),
    ],
)
def test_names(name, apa, csl):
    assert cite(record(name), "apa", **WHERE).startswith(f"{apa} (2024).")
    assert json.loads(cite(record(name), "csl", **WHERE))["author"] == [csl]


def test_a_stated_type_outranks_the_look_of_a_name():
    metadata = record("Kelp Watchers", more=[v.CREATOR_TYPE.parameter("Organisation")])
    assert cite(metadata, "apa", **WHERE).startswith("Kelp Watchers. (2024)")


def test_bibtex_keeps_text_as_text():
    text = cite(record("Fish and Game", "Example, A.", title="50% of C_2 & }\\input{x\n$"), "bibtex", **WHERE)
    assert text.splitlines()[:4] == [
        "@misc{N_1,",
        "  author = {{Fish and Game} and Example, A.},",
        r"  title = {{50\% of C\_2 \& \textbraceright{}\textbackslash{}input\textbraceleft{}x \$}},",
        "  year = {2024},",
    ]


def test_ris_has_one_line_a_field():
    assert cite(record("Ann Example", title="A\nER  - \u2028B"), "ris", **WHERE).splitlines() == [
        *("TY  - DATA", "AU  - Example, Ann", "TI  - A ER - B", "PY  - 2024", "DA  - 2024/03/01"),
        *("PB  - Example Node", "AN  - N_1", "UR  - https://example.org/id/N_1", "ER  - "),
    ]


def test_an_unknown_style_names_the_choices():
    with pytest.raises(FormatError, match="apa, bibtex, ris, csl"):
        cite(record(), "mla", **WHERE)
