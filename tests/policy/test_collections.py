"""The tree of collections, inherited rights, attributes, and what a collection is to other software."""

import pytest
from sickle import Sickle

from tests.people.conftest import OTHER, OWNER, READER, add_people
from tests.policy.conftest import attributes
from tests.support.datacite import LOGIN, DataCite
from tests.support.nodes import bkm_text, counts, write_dataset


def facet(site, *words):
    return {it["value"]: it["count"] for it in site.ok("search", *words)["facets"]["collection"]}


def listing(site, path, *options):
    found = site.ok("collection", "show", path, *options)
    return [it["path"] for it in found["collections"] + found["records"]]


def test_a_move_changes_names_and_facets_and_no_citation(site):
    for path in ("Ecology", "/Ecology/Kelp/", "/Sea"):
        site.ok("collection", "add", path)
    kelp, ice = site.deposit("Kelp", "--collection", "/Ecology/Kelp"), site.deposit("Ice")
    cited, sealed = site.ok("cite", kelp["name"]), site.sealed(kelp["accession"])
    assert (
        site.ok("collection", "file", ice["name"], "/Ecology", "--name", "Lake ice")["path"]
        == "/Ecology/Lake ice"
    )
    assert facet(site) == {"/Ecology": 2, "/Ecology/Kelp": 1}

    site.ok("collection", "move", "/Ecology/Kelp", "/Sea/Forêts de varech")
    site.deposit("Kelp 2", "--revises", kelp["name"])
    assert listing(site, "/Sea", "--deep") == [
        "/Sea/Forêts de varech",
        f"/Sea/Forêts de varech/{kelp['name']}",
    ]
    expected = {"/Ecology": 1, "/Sea": 1, "/Sea/Forêts de varech": 1}
    assert facet(site) == expected
    site.ok("reindex")
    assert facet(site) == expected
    assert [it["title"] for it in site.ok("search", "--collection", "/Sea")["results"]] == ["Kelp 2"]
    assert (site.ok("cite", kelp["accession"]), site.sealed(kelp["accession"])) == (cited, sealed)


def test_the_tree_refuses_what_would_break_it(site):
    for path in ("/a", "/a/b", "/a0"):
        site.ok("collection", "add", path)
    site.ok("collection", "file", name := site.deposit("Kelp")["name"], "/a", "--name", "c")
    for words, message in [
        (["add", "/a/b"], "is taken"),
        (["add", "/a/c"], "is taken"),
        (["add", "/x/y"], "no collection /x"),
        (["add", "/a/../b"], "cannot be a name"),
        (["add", "/a/line\nbreak"], "cannot be a name"),
        (["add", "/a" * 33], "32 parts"),
        (["add", "/"], "is taken"),
        (["move", "/a", "/a/b/a"], "into itself"),
        (["move", "/a0", "/a/c"], "is taken"),
        (["file", name, "/a", "--name", "b"], "is taken"),
        (["remove", "/a"], "not empty"),
        (["remove", "/"], "the root"),
    ]:
        assert message in site.fails("collection", *words)
    site.ok("collection", "move", "/a", "/z")
    assert listing(site, "/") + listing(site, "/z") == ["/a0", "/z", "/z/b", "/z/c"]


def test_rights_and_access_are_inherited_and_follow_a_move(site, tokens, tmp_path):
    as_owner, as_reader = ["--as", OWNER], ["--as", READER]
    site.ok("collection", "add", "/lab", "--access", "private", *as_owner)
    site.ok("collection", "add", "/lab/2030", *as_owner)
    site.ok("collection", "add", "/open", *as_owner)
    held = site.deposit("Kelp", "--collection", "/lab/2030", *as_owner)
    public = site.deposit("Krill", "--collection", "/lab/2030", "--access", "public", *as_owner)
    get, folder = (
        ["get", held["name"], "-o", tmp_path / "out", *as_reader],
        write_dataset(tmp_path / "in", "Mine"),
    )
    assert held["access"] == "private" and site.run(*get).status == 1
    assert listing(site, "/", *as_reader) == ["/open"]
    assert "no collection" in site.fails("deposit", folder, "--collection", "/lab", *as_reader)
    assert "may not add to" in site.fails("deposit", folder, "--collection", "/open", *as_reader)
    site.serve()
    for path in (
        "/api/search",
        f"/api/records/{public['name']}",
        "/ermrest/catalog/1/entity/holdings:collection",
    ):
        assert "/lab" not in site.get(path, tokens[READER]).text

    remote = ["--to", site.url, "--token", tokens[OWNER]]
    assert site.ok("collection", "grant", "/lab", READER, *remote) == {READER: "read"}
    site.ok(*get)
    assert site.get("/api/search?q=kelp", tokens[READER]).json()["total"] == 1
    assert READER not in site.get("/ermrest/catalog/1/entity/holdings:collection", tokens[READER]).text
    assert site.run("deposit", folder, "--revises", held["name"], *as_reader).status == 1
    site.ok("collection", "grant", "/lab", READER, "--right", "revise", *remote)
    site.ok("deposit", folder, "--revises", held["name"], *as_reader)
    site.ok("collection", "move", "/lab/2030", "/open/2030", *remote)
    assert site.run(*get).status == 1
    assert site.ok("show", held["name"])["access"] == "private"


def test_attributes_are_found_by_value_and_range_and_follow_access(site, tokens):
    site.ok("collection", "add", "/a", "--as", OWNER)
    deep, hidden = (
        site.deposit("Deep", "--as", OWNER)["name"],
        site.deposit("Hidden", "--access", "private")["name"],
    )
    site.ok("attribute", "set", deep, "depth", "120", "9.5", "--unit", "m", "--as", OWNER)
    site.ok("attribute", "set", hidden, "depth", "50", "--unit", "m")
    site.ok("attribute", "set", "/a", "depth", "unknown'; --", "--as", OWNER)
    site.ok("attribute", "set", deep, "policy:readers", OTHER)

    def found(*words):
        return [(it["id"], it["value"]) for it in site.ok("attribute", "find", *words)]

    assert sorted(found("depth", "--least", 10)) == sorted([(deep, "120"), (hidden, "50")])
    assert found("depth", "--most", 100, "--as", READER) == [(deep, "9.5")]
    assert found("depth", "unknown'; --") == [("/a", "unknown'; --")]
    assert found("policy:readers", "--as", OWNER) == []
    assert "only an admin" in site.fails("attribute", "remove", deep, "policy:readers", "--as", OWNER)
    assert site.run("attribute", "set", deep, "depth", "1", "--as", READER).status == 1
    site.ok("attribute", "set", deep, "depth", "7", "--as", OWNER)
    assert attributes(site, deep) == [("depth", "7", ""), ("policy:readers", OTHER, "")]
    site.ok("redact", site.ok("show", deep)["accession"], "--yes")
    assert attributes(site, deep) == [("policy:readers", OTHER, "")]


def test_a_citation_keeps_its_versions_after_revision_move_and_removal(site, web_server):
    registry = DataCite()
    site.configure(doi=LOGIN | {"url": web_server(registry).url})
    site.ok("collection", "add", "/a", "--title", "Kelp & friends")
    first = site.deposit("Kelp", "--collection", "/a")
    site.deposit("Hidden", "--collection", "/a", "--access", "private")
    cited = site.ok("collection", "cite", "/a", "--doi")
    site.work()
    assert registry.states == {cited["doi"]: "findable"} and cited["doi"] in cited["text"]
    assert registry.relations(cited["doi"]) == [("HasPart", f"{site.url}/id/{first['accession']}")]
    assert site.ok("collection", "cite", "/a", "--doi") == cited | {"doi_status": "findable"}

    site.deposit("Kelp 2", "--revises", first["name"])
    assert site.ok("collection", "cite", "/a")["doi"] is None
    for record in site.ok("collection", "show", "/a")["records"]:
        site.ok("collection", "file", record["name"], "/")
    site.ok("collection", "remove", "/a")
    then = site.serve().resolve(cited["url"].partition("/id/")[2]).json()
    assert (then["collection"]["path"], [it["accession"] for it in then["records"]]) == (
        "/a",
        [first["accession"]],
    )


def test_a_collection_is_an_oai_set_and_can_be_a_dump(new_site):
    site, peer = new_site("A"), new_site("B")
    top, below = (site.ok("collection", "add", path)["rid"] for path in ("/a", "/a/b"))
    hidden = site.ok("collection", "add", "/hidden", "--access", "private")["rid"]
    site.deposit("Inside", "--collection", "/a/b")
    site.deposit("Public in hidden", "--collection", "/hidden", "--access", "public")
    later = site.deposit("Later")
    peer.ok("peer", "add", "a", site.ok("part", "add", "a", "--collection", "/a")["path"])
    assert counts(peer.pull(site)) == ("ok", {"added": 1})
    site.ok("collection", "file", later["name"], "/a")
    peer.pull(site)
    assert peer.titles() == ["Inside", "Later"]

    feed = Sickle(f"{site.serve().url}/oai")
    assert [it.setSpec for it in feed.ListSets()] == ["A", f"collection_{top}", f"collection_{below}"]
    records = list(feed.ListRecords(metadataPrefix="oai_dc", set=f"collection_{top}"))
    assert [it.metadata["title"] for it in records] == [["Inside"], ["Later"]]
    assert records[0].header.setSpecs == ["A", f"collection_{top}", f"collection_{below}"]
    assert f"collection_{hidden}" not in site.get("/oai?verb=ListIdentifiers&metadataPrefix=oai_dc").text
    assert (
        "noRecordsMatch"
        in site.get(f"/oai?verb=ListRecords&metadataPrefix=oai_dc&set=collection_{hidden}").text
    )


@pytest.mark.parametrize("accept", [True, False])
def test_a_deposit_under_review_takes_its_place_when_accepted(sqlite_site, accept):
    site = sqlite_site.configure(review={"master": [READER]})
    add_people(site)
    site.ok("collection", "add", "/a")
    waiting = site.deposit("Kelp", "--collection", "/a")
    assert listing(site, "/a") == []
    site.ok("review", "accept" if accept else "reject", waiting["review"])
    assert listing(site, "/a") == [f"/a/{waiting['name']}"] * accept


def test_a_collection_has_a_page_a_facet_and_a_field_in_the_deposit_form(sqlite_site):
    site = sqlite_site.serve()
    token = add_people(site)[OWNER]
    made = site.request(
        "POST",
        "/collections",
        token,
        data={"name": "Kelp & <b>", "title": "<i>Kelp</i>"},
        allow_redirects=True,
    )
    assert "&lt;i&gt;Kelp&lt;/i&gt;" in made.text
    site.ok("collection", "add", "/Closed", "--access", "private", "--as", OWNER)
    site.ok("collection", "add", "/Theirs")
    form = site.request("GET", "/deposit", token).text
    assert 'value="/Closed"' in form
    assert "/Theirs" not in form

    def deposit(title, path):
        fields = {"collection": path, "access": ""}
        files = {"files": ("a.csv", b"1"), "metadata": ("m.bkm", bkm_text(title))}
        return site.request("POST", "/deposit", token, data=fields, files=files, allow_redirects=True)

    assert "Kelp &amp; &lt;b&gt;</a>" in deposit("Open one", "/Kelp & <b>").text
    deposit("Closed one", "/Closed")
    assert "may not add to /Theirs" in deposit("Stray one", "/Theirs").text
    found = site.get("/search?q=one").text
    assert ("Open one" in found, "Closed one" in found, "Stray" in found) == (True, False, False)
    assert "collection=%2FKelp+%26+%3Cb%3E" in found
    assert site.get("/collections/Closed").status_code == 404

    url = site.ok("collection", "cite", "/Kelp & <b>")["url"]
    assert url in site.get("/collections/Kelp & <b>?cite=true").text
    deposit("Later one", "/Kelp & <b>")
    cited = site.request(
        "GET", url.removeprefix(site.url), headers={"Accept": "text/html"}, allow_redirects=True
    ).text
    assert ("Open one" in cited, "Later one" in cited) == (True, False)
