"""The resolver, and the commands about rows and their history."""

import pytest

from tests.catalog.models import schema, table
from tests.catalog.serving import Caller

OWN_ROWS = {"own": {"types": ["select"], "projection": "owner", "projection_type": "acl"}}
LAB = schema(
    "lab book",
    {
        "a/b": table({"code": "text", "note": "text"}, ["code"]),
        "old": table({"code": "text"}),
        "diary": table({"owner": "text"}, acls={"select": [], "enumerate": ["*"]}, acl_bindings=OWN_ROWS),
    },
)
SAMPLES = "lab%20book:a%2Fb"


def configured(site, text):
    with (site.folder / "sheaf.toml").open("a") as settings:
        settings.write(f"[resolver]\n{text}\n")
    return site


def open_lab(site):
    """Catalog 7, which anybody may read, as its owner sees it."""
    token = site.token("admin@example.org", "--admin")
    Caller(site.serve().url, token).send("POST", "/ermrest/catalog", {"id": "7"})
    lab = Caller(f"{site.url}/ermrest/catalog/7", token)
    lab.send("PUT", "/acl/select", ["*"])
    lab.send("POST", "/schema", LAB)
    return lab


def add(lab, table_name, **row):
    return lab.send("POST", f"/entity/{table_name}", [row]).json()[0]["RID"]


def target(site, id, accept="text/html", token=None):
    reply = site.get(f"/id/{id}", token, headers={"Accept": accept})
    assert reply.status_code in (303, 404), reply.text
    return reply.headers.get("Location")


def test_a_row_resolves_to_a_page_or_to_data_through_its_whole_life(site):
    lab = open_lab(site)
    rid = add(lab, SAMPLES, code="s1", note="<b>first</b>")
    first = lab.snapshot()
    lab.send("PUT", f"/attributegroup/{SAMPLES}/code;note", [{"code": "s1", "note": "second"}])

    assert (
        target(site, f"7/0-{rid.lower()}") == target(site, f"7/{rid}", "*/*") == f"/browse/7/{SAMPLES}/{rid}"
    )
    assert target(site, f"7/{rid}@{first}") == f"/browse/7@{first}/{SAMPLES}/{rid}"
    assert "&lt;b&gt;first" in site.get(target(site, f"7/{rid}@{first}")).text
    assert [row["note"] for row in site.resolve(f"7/{rid}").json()] == ["second"]
    assert site.get(target(site, f"7/{rid}@{first}", "text/csv")).text.endswith(",s1,<b>first</b>\n")
    listed = site.get(f"/id/7/{rid}", headers={"Accept": "text/uri-list"})
    assert (listed.headers["Content-Type"].split(";")[0], listed.text.strip()) == (
        "text/uri-list",
        f"{site.url}/browse/7/{SAMPLES}/{rid}",
    )

    add(lab, "old", code="other")
    last = lab.snapshot()
    lab.send("DELETE", f"/entity/{SAMPLES}")
    lab.send("PUT", "/schema/lab%20book/table/a%2Fb", {"table_name": "renamed"})
    for _ in ("renamed", "dropped"):
        assert target(site, f"7/{rid}") == f"/browse/7@{last}/{SAMPLES}/{rid}"
        assert [row["note"] for row in site.resolve(f"7/{rid}").json()] == ["second"]
        assert "has been deleted" in site.get(f"/browse/7/{SAMPLES}/{rid}").text
        site.request("DELETE", "/ermrest/catalog/7/schema/lab%20book/table/renamed", lab.token)
    for id in (f"8/{rid}", "7/ZZZZ", f"7/{rid}@2", f"7/{rid}@U", "7/", "%00", "7/" + "Z" * 3000):
        assert target(site, id) is None


def test_what_the_caller_may_not_see_is_not_found(sqlite_site):
    site, lab = sqlite_site, open_lab(sqlite_site)
    ann = site.ok("user", "add", "ann@example.org")
    diary = add(lab, "diary", owner=f"CEED_{ann['userid']}")
    sample, snapshot = add(lab, SAMPLES, code="s1", note="secret"), lab.snapshot()

    def statuses(rid, token=None):
        paths = (f"/id/7/{rid}", f"/id/7/{rid}@{snapshot}", f"/browse/7/x:y/{rid}")
        return [site.get(path, token).status_code for path in paths]

    for _ in ("alive", "deleted"):
        assert (statuses(diary), statuses(diary, ann["token"])) == ([404] * 3, [303, 303, 200])
        site.request("DELETE", "/ermrest/catalog/7/entity/diary", lab.token)
    lab.send("PUT", "/schema/lab%20book/table/a%2Fb/column/note/acl", {"select": [], "enumerate": ["*"]})
    for accept in ("text/html", "application/json"):
        shown = site.get(target(site, f"7/{sample}", accept)).text
        assert "s1" in shown and "secret" not in shown
    lab.send("PUT", "/acl/select", [])
    assert statuses(sample) == [404] * 3
    hidden, absent = (site.get(f"/id/{catalog}/{sample}").text for catalog in "78")
    assert hidden == absent.replace("8/", "7/")

    private = site.ok("show", site.deposit("Private", "--access", "private")["name"])
    assert [target(site, f"1/{private['rid']}", token=it) for it in (None, lab.token)] == [
        None,
        f"/records/{private['id']}",
    ]


def test_targets_are_tried_in_order_and_citations_come_first(sqlite_site):
    site = configured(
        sqlite_site,
        """curie_prefix = "FOO"
        catalog = 7
        [[resolver.targets]]
        [[resolver.targets]]
        patterns = ['^old/(?P<KEY>.+)$', '^(?P<KEY>[^@]+)(@(?P<SNAP>.+))?$']
        schema = "lab book"
        table = "a/b"
        column = "code"
        [[resolver.targets]]
        patterns = ['^(?P<KEY>.+)$']
        catalog = "7"
        schema = "lab book"
        table = "old"
        column = "code"
        """,
    )
    lab, receipt = open_lab(site), site.deposit("Kelp")
    sample, snapshot = add(lab, SAMPLES, code="GUDMAP:1"), lab.snapshot()
    old = [add(lab, "old", code=code) for code in ("GUDMAP:1", "only here", sample, receipt["accession"])]
    page = f"/browse/7/{SAMPLES}/{sample}"
    for id in (sample, f"FOO:{sample}", f"foo:7/{sample}", f"[FOO:{sample}]", "GUDMAP:1", "old/GUDMAP:1"):
        assert target(site, id) == page
    assert target(site, f"GUDMAP:1@{snapshot}") == f"/browse/7@{snapshot}/{SAMPLES}/{sample}"
    assert target(site, "only here") == f"/browse/7/lab%20book:old/{old[1]}"
    assert target(site, receipt["accession"]) == f"/records/{receipt['accession']}"
    last = lab.snapshot()
    lab.send("DELETE", f"/entity/{SAMPLES}")
    assert target(site, "old/GUDMAP:1") == f"/browse/7@{last}/{SAMPLES}/{sample}"

    curie = site.ok("cite", receipt["name"])["curie"]
    assert curie.startswith("FOO:1/") and site.ok("show", curie)["accession"] == receipt["accession"]
    assert "not the CURIE of a record" in site.fails("show", curie.replace("1/", ""))
    assert site.ok("resolve", f"FOO:{old[1]}")["table"] == "old"


def test_a_curie_cites_one_version_and_works_wherever_an_id_does(sqlite_site):
    site = configured(sqlite_site, 'curie_prefix = "FOO"').serve()
    first = site.deposit("Kelp")
    curie = site.ok("cite", first["name"])["curie"]
    site.deposit("Kelp, revised", "--revises", curie)
    for style in ("apa", "bibtex", "ris", "csl"):
        assert curie in site.ok("cite", curie, "--style", style)["text"]
    assert curie in site.get(target(site, curie)).text
    assert site.resolve(curie).json()["title"] == site.get(f"/api/records/{curie}").json()["title"] == "Kelp"
    assert site.resolve(f"FOO:{first['name']}").json()["title"] == "Kelp, revised"
    assert first["accession"] in site.get(target(site, curie, "text/csv")).text
    assert target(site, curie.replace("FOO", "BAR")) is None


def test_with_no_default_catalog_a_bare_rid_means_nothing(sqlite_site):
    site = configured(sqlite_site, 'catalog = ""')
    rid = site.ok("show", site.deposit("Kelp")["name"])["rid"]
    assert "nothing has the ID" in site.fails("resolve", rid)
    assert site.ok("resolve", f"1/{rid}")["table"] == "record"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('curie_prefix = "FOO:"', "cannot be a CURIE prefix"),
        ('curie_prefix = "doi"', "cannot be a CURIE prefix"),
        (
            "targets = [{}, {table = 't'}]",
            "needs all of schema, table and column - at `$.resolver.targets[1]`",
        ),
        ("targets = [{patterns = ['(']}]", "'(' is malformed"),
        ("targets = [{patterns = ['.+']}]", "has no group (?P<KEY>"),
        ("server_url = 'x'", "unknown field `server_url`"),
    ],
)
def test_faulty_settings_are_named(sqlite_site, text, message):
    assert message in configured(sqlite_site, text).fails("info")


def test_history_from_the_command_line(sqlite_site):
    site, lab = sqlite_site, open_lab(sqlite_site)
    kept, gone = add(lab, SAMPLES, code="s1", note="first"), add(lab, SAMPLES, code="s2")
    before = lab.snapshot()
    lab.send("PUT", f"/attributegroup/{SAMPLES}/code;note", [{"code": "s1", "note": "second"}])
    lab.send("DELETE", f"/entity/{SAMPLES}/code=s2")

    versions = site.ok("history", "row", f"7/{kept}")
    assert versions == lab.get(f"/entity_history/{kept}")
    assert [it["row"]["note"] for it in versions] == ["first", "second"]
    assert b'note: "first" -> "second"' in site.run("history", "row", f"7/{kept}").out
    assert site.run("history", "row", f"7/{gone}").out.endswith(f"{lab.snapshot()}  deleted\n".encode())
    found = site.ok("history", "at", versions[1]["time"], "--catalog", "7")
    assert found["snaptime"] == versions[1]["snaptime"]

    diff = ("history", "diff", "lab book:a/b", "--catalog", "7", "--since", before)
    assert [(it["RID"], it["change"]) for it in site.ok(*diff)] == [(kept, "changed"), (gone, "removed")]
    assert site.run(*diff, "--until", found["time"]).out.endswith(b"1 row differs.\n")
    assert "does not reach back to 2001-01-01" in site.fails(*diff[:-1], "2001-01-01")
    misspelt = site.run("history", "at", "21/12/2026")
    assert misspelt.status == 2 and "neither a snapshot id nor a date" in misspelt.err
    assert "Did you mean 'record'?" in site.fails("history", "diff", "holdings:recrod", "--since", before)
