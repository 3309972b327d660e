import csv
import hashlib
import io

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from lxml import etree

from accession.search import facets
from tests.support.library import (
    CHINESE,
    HOSTILE,
    ISLANDS,
    JAPANESE,
    KRILL,
    LAKES,
    PENGUINS,
    RECORDS,
    SECRET,
    fill,
)
from tests.support.nodes import Site
from tests.support.oai_feed import Feed


@pytest.fixture(scope="module", params=["sqlite", "postgresql"])
def library(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("library")
    database = request.getfixturevalue("postgres").new_database() if request.param == "postgresql" else None
    site = fill(Site(folder / "node", "CEED", database), folder).serve()
    yield site
    site.stop()


def search(site, q="", token=None, **parameters):
    reply = site.get("/api/search", token, params={"q": q, **parameters})
    assert reply.ok, reply.text
    return reply.json()


def titles(found):
    return [hit["title"] for hit in found["results"]]


def counts(found, facet):
    return {it["value"]: it["count"] for it in found["facets"][facet]}


def test_the_query_language(library):
    expected = {
        "PENGUIN": {KRILL, PENGUINS},
        "Mu\u0308ller bird": {PENGUINS},
        "penguins food adelie": {KRILL},
        "trawl": {KRILL},
        "καταγραφη": {LAKES},
        "the": {PENGUINS, KRILL},
        "the polymers": {ISLANDS},
        '"ice in the sea"': {KRILL},
        "“food of adelie": {KRILL},
        '"penguins food"': set(),
        "antarc*": {PENGUINS},
        "observat* analy* poly*": {ISLANDS},
        "penguins -krill": {PENGUINS},
        '-example -"bold"': set(),
        "-example": {HOSTILE},
        "krill OR fiji OR nothing": {KRILL, ISLANDS},
        "krill OR fiji plankton": {KRILL},
        "title:penguins": {PENGUINS},
        "description:penguins": {KRILL},
        'subject:"sea ice" -creator:muller': {KRILL},
        'creator:"birds"': set(),
        "year:2019 -type:software": {PENGUINS},
        "year:2020..2021 origin:ceed": {KRILL},
        "licence:cc-by-4.0": {PENGUINS},
        "湖泊": {CHINESE},
        "泊湖": set(),
        "気象 データ": {JAPANESE},
        "***": set(),
    }
    assert {query: set(titles(search(library, query))) for query in expected} == expected


def test_a_match_in_the_title_ranks_first_and_snippets_mark_the_words(library):
    first, second = search(library, "penguin adelie OR birds")["results"]
    assert (first["title"], first["origin"], first["title_marks"]) == (PENGUINS, "CEED", [[0, 8]])
    assert [second["snippet"][a:b] for a, b in second["snippet_marks"]] == ["Adélie", "penguins"]
    assert second["snippet"].startswith("…")
    found = library.ok("search", "penguins", "-krill", "--limit", 0)
    assert (found["total"], found["results"]) == (1, [])


@settings(max_examples=60)
@given(
    st.lists(
        st.sampled_from([*"\"*-:()'\\&|!{}^%? 湖é²", "OR", "NOT", "NEAR", "title:", "year:", "krill", "a"])
    )
)
def test_nothing_typed_is_a_syntax_error(library, pieces):
    assert search(library, "".join(pieces))["total"] <= len(RECORDS)


def test_stray_characters_do_not_hide_a_word(library):
    for query in ['"krill', "(krill", "krill'; --", "krill\0", "krill\udcff", "%krill? \\", "krill " * 300]:
        assert library.titles(query) == [KRILL]


def test_a_word_that_matches_nothing_is_respelt_and_the_reply_says_so(library):
    expected = {
        "antartic": ("antarctic", PENGUINS),
        "antartik": ("antarctic", PENGUINS),
        "blankton": ("plankton", KRILL),
        "micropalstic": ("microplastic", ISLANDS),
        "shmit": ("schmidt", PENGUINS),
        "zhmitt": ("schmidt", PENGUINS),
    }
    for typed, (meant, title) in expected.items():
        found = search(library, typed)
        assert (found["corrections"], titles(found)) == ([{"word": typed, "replacements": [meant]}], [title])
    assert search(library, '"antartic"')["total"] == 0
    assert search(library, "krill")["corrections"] == []


def test_a_pasted_identifier_finds_its_record(library):
    receipt = library.receipts[PENGUINS]
    cited = f"{library.url}/id/{receipt['accession']}."
    for id in [
        "10.5072/abc.1",
        "https://doi.org/10.5072/ABC.1",
        receipt["accession"] + ".tar",
        cited,
    ]:
        assert titles(search(library, id)) == [PENGUINS]


def test_a_private_record_shows_in_nothing_but_its_owners_searches(library):
    name = library.receipts[SECRET]["name"]
    for token, seen in [(None, 0), (library.stranger, 0), (library.owner, 1)]:
        for query in ["walrus", "-example -bold", name]:
            assert search(library, query, token)["total"] == seen
        assert len(search(library, "walrsu", token)["corrections"]) == seen
        everything, some = search(library, "", token), search(library, "ice", token)
        assert (everything["total"], some["total"]) == (len(RECORDS) + seen, 2 + seen)
        for found in (everything, some):
            assert counts(found, "subject")["sea ice"] == 2 + seen
            assert (
                counts(found, "subject").get("tusks", 0) == counts(found, "access").get("private", 0) == seen
            )
        assert everything["sites"][0]["records"] == len(RECORDS)
        assert library.get("/api/search?format=csv", token).text.count("Walrus") == seen


def test_facets_count_and_filter(library):
    found = search(library, year=["2019", "2021"])
    assert found["facets_exact"]
    assert [counts(found, it) for it in ("origin", "year", "type", "license")] == [
        {"CEED": 3},
        {"2019": 2, "2021": 1},
        {"Dataset": 2, "Software": 1},
        {"CC-BY-4.0": 1},
    ]
    assert titles(search(library, subject=["sea ice", "birds"])) == [PENGUINS]
    assert titles(search(library, "penguins", creator="Example, Author A.")) == [KRILL]
    assert [search(library, **{it: "sea"})["total"] for it in ("subject", "origin", "year")] == [0, 0, 0]


def test_counts_past_the_cap_are_marked_as_lower_bounds(library, monkeypatch):
    monkeypatch.setattr(facets, "MAX_COUNTED", 3)
    found = library.ok("search", "example")
    assert (found["total"], found["facets_exact"], counts(found, "origin")) == (6, False, {"CEED": 3})
    assert library.ok("search")["facets_exact"]


def test_boxes_and_periods_filter(library):
    boxes = {"-65,-65,0,0": [PENGUINS], "179,-18,179,-18": [ISLANDS], "170,-90,-65,0": [ISLANDS, PENGUINS]}
    assert {box: titles(search(library, bbox=box)) for box in [*boxes, "0,0,9,9"]} == boxes | {"0,0,9,9": []}
    assert titles(search(library, begin="2009-12-31", end="2019")) == [PENGUINS]
    assert titles(search(library, begin="2010")) == [ISLANDS]
    assert titles(search(library, end="2007-10")) == []


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"bbox": "1,2,3"}, "not a bounding box"),
        ({"bbox": "nan,0,1,1"}, "not a bounding box"),
        ({"begin": "soon"}, "not a date"),
        ({"begin": "2020", "end": "2019"}, "before it begins"),
        ({"after": "é"}, "does not continue"),
        ({"sort": "size"}, "sort"),
    ],
)
def test_a_bad_filter_is_explained(library, parameters, message):
    reply = library.get("/api/search", params=parameters)
    assert (reply.status_code, message in reply.json()["error"]["message"]) == (400, True)


def test_pages_add_up_to_the_whole_in_every_order(library):
    for query in ("", "example OR walrus"):
        for sort in ("relevance", "newest", "oldest", "title", "year", "year-asc"):
            seen, page = [], {"next": ""}
            while page["next"] is not None:
                page = search(library, query, library.owner, sort=sort, limit=3, after=page["next"])
                assert page["start"] == len(seen)
                seen += titles(page)
            assert seen == titles(search(library, query, library.owner, sort=sort))
    assert titles(search(library, sort="oldest")) == list(RECORDS)
    assert titles(search(library, sort="title"))[:3] == [HOSTILE, KRILL, PENGUINS]
    assert titles(search(library, sort="year-asc"))[:3] == [PENGUINS, LAKES, KRILL]


def test_exports_keep_text_as_text(library):
    def exported(format):
        return library.get("/api/search", params={"format": format, "sort": "title", "limit": 2})

    assert exported("csv").headers["X-Total-Count"] == str(len(RECORDS))
    rows = list(csv.DictReader(io.StringIO(exported("csv").content.decode("utf-8-sig"))))
    assert [row["title"] for row in rows] == [f"'{HOSTILE}", KRILL]
    assert rows[0]["creators"].startswith("'@SUM")
    assert library.get(rows[1]["url"].removeprefix(library.url)).status_code == 303
    assert exported("bibtex").text.count("@misc{") == exported("ris").text.count("ER  - ") == 2
    feed = etree.fromstring(exported("atom").content)
    assert [it.text for it in feed.iterfind("{*}entry/{*}title")] == [HOSTILE, KRILL]
    assert (
        library.run("search", "--format", "ris", "--sort", "title", "--limit", 2).out
        == exported("ris").content
    )


def test_a_cited_search_outlives_changes_and_lists_them(site):
    names = [site.deposit(f"Kelp {word}")["name"] for word in ("north", "south", "west")]
    site.deposit("Kelp in private", "--access", "private")
    cited = site.ok("search", "kelp", "--cite")
    then = [(hit["version"], hit["title"]) for hit in site.ok("search", "kelp -private")["results"]]
    assert cited["sha256"] == hashlib.sha256("".join(f"{it}\n" for it, _ in then).encode()).hexdigest()
    assert site.ok("search", " the KELP ", "--cite") == cited
    site.deposit("Kelp north, revised", "--revises", names[0])
    site.ok("withdraw", names[1], "--reason", "Wrong.")
    site.deposit("Kelp east")
    site.ok("reindex")
    later = site.ok("search", "--cited", cited["url"])
    assert [(hit["version"], hit["title"]) for hit in later["results"]] == then
    assert [titles(later["changes"][it]) for it in ("added", "revised", "removed")] == [
        ["Kelp east"],
        ["Kelp north, revised"],
        ["Kelp south"],
    ]
    assert site.ok("search", "kelp", "--cite")["id"] != cited["id"]
    assert "no search was cited" in site.fails("search", "--cited", "search-1")


def test_counts_and_spellings_follow_changes_and_a_rebuild_agrees(site):
    first = site.deposit("Otters", subject="mammals")
    site.deposit("Seals", subject="mammals")
    page = site.ok("search", "mammals", "--limit", 1)
    site.deposit("Herons", "--revises", first["name"], subject="birds")
    before = site.ok("search")
    assert counts(before, "subject") == {"birds": 1, "mammals": 1}
    assert site.ok("search", "ottres")["corrections"] == []
    assert site.ok("reindex") == {"indexed": 2}
    after = site.ok("search")
    assert (after["results"], after["facets"]) == (before["results"], before["facets"])
    # The cursor's entry is gone; repeating a record is better than losing one.
    assert titles(site.ok("search", "mammals", "--after", page["next"])) == ["Seals"]


def test_the_sites_covered_come_with_their_path_and_age(new_sqlite_site, tmp_path):
    a, b, c = map(new_sqlite_site, "ABC")
    a.deposit("Kelp")
    b.follow(a)
    b.pull(a)
    c.follow(b)
    c.ok("peer", "add", "idle", tmp_path / "nowhere", "--kind", "dump")
    started = c.pull(b)["started"]
    sites = {it["name"]: (it["records"], it["via"], it["as_of"]) for it in c.ok("search")["sites"]}
    assert (sites["A"], sites["idle"]) == ((1, ["B"], started), (0, [], None))
    assert f"A (as of {started})" in c.run("search", "--facets").out.decode()


def test_a_doi_that_many_records_share_does_not_hide_the_twins_of_another(sqlite_site, web_server):
    feed = Feed(page=100)
    for number in range(62):
        feed.put(number, "Set", f"<dc:identifier>doi:10.5072/{'a' if number < 60 else 'b'}</dc:identifier>")
    sqlite_site.ok("peer", "add", "feed", web_server(feed).url, "--kind", "oai")
    sqlite_site.harvest("feed")
    assert [len(hit["twins"]) for hit in sqlite_site.ok("search", "--limit", 3)["results"]] == [1, 1, 20]
