import pytest

from tests.support.nodes import write_dataset


@pytest.fixture
def filled(site):
    site.deposit("Penguins of the Antarctic", creator="Müller, Example", subject="birds")
    site.deposit("Krill counts", description="Food of penguins", files={"trawl_2019.csv": b"1"})
    site.deposit("Καταγραφή λιμνών")
    return site


def test_search_ignores_case_and_accents_stems_and_needs_every_word(filled):
    penguins, krill = "Penguins of the Antarctic", "Krill counts"
    found = {
        "PENGUIN": [krill, penguins],
        "muller": [penguins],
        "Mu\u0308ller bird": [penguins],
        "penguins food": [krill],
        "trawl": [krill],
        "the": [penguins],
        "καταγραφη": ["Καταγραφή λιμνών"],
        "walrus": [],
    }
    assert {query: filled.titles(query) for query in found} == found


def test_a_match_in_the_title_ranks_first_and_the_total_ignores_the_limit(filled):
    found = filled.ok("search", "penguins", "--limit", 1)
    assert found["total"] == 2
    assert [(hit["title"], hit["origin"]) for hit in found["results"]] == [
        ("Penguins of the Antarctic", "CEED")
    ]
    assert filled.ok("show", found["results"][0]["id"])["subjects"] == ["birds"]
    assert filled.ok("search", "--limit", 0) == {"total": 3, "results": []}


def test_nothing_typed_is_a_syntax_error(filled):
    for query in ['"krill', "krill*", "(krill", "krill'; --", "krill\0", "krill\udcff", "%krill? \\"]:
        assert filled.titles(query) == ["Krill counts"]
    assert filled.titles("***") == []


def test_every_form_of_id_finds_the_record(site, tmp_path):
    folder = write_dataset(tmp_path / "in", "Kelp")
    with (folder / "metadata.bkm").open("a") as file:
        file.write(
            "dbc.10000_A_5000_dataset.0_dataset.0_resourceidentifier;'doi:10.5072/Kelp.1';'Identifier'\n"
        )
    first = site.ok("deposit", folder)
    second = site.ok(
        "deposit",
        folder / "metadata.bkm",
        "--metadata",
        folder / "metadata.bkm",
        "--revises",
        first["name"],
        "--access",
        "restricted",
    )
    old = site.ok("show", first["accession"])
    pinned = [first["accession"] + ".tar", "LTER_" + first["accession"], f"{old['rid']}@{old['snapshot']}"]
    live = [
        first["name"],
        first["name"].lower(),
        old["rid"],
        old["rid"].lower(),
        "https://doi.org/10.5072/KELP.1",
    ]
    assert {site.ok("show", id)["accession"] for id in pinned} == {first["accession"]}
    assert {site.ok("show", id)["accession"] for id in live} == {second["accession"]}
    for id in [
        first["name"] + "_20000101.000000",
        f"{old['rid']}@2",
        "ZZZZ-ZZZZ",
        "Z" * 24,
        f"2@{'Z' * 24}",
        "a\0b",
        "x" * 9_999,
    ]:
        assert "no record has the ID" in site.fails("show", id)
