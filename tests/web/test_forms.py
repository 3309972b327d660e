"""The forms as a browser without scripts sends them."""

import re
from datetime import UTC, datetime
from urllib.parse import parse_qs, unquote, urlsplit

import pytest

from federation.node import Node
from federation.server import build_app
from tests.support.library import write_record
from tests.support.nodes import bkm_text
from tests.web.conftest import SAMPLES, link, open_lab, page_of, post, text_of


def send_deposit(site, token, fields, files, path="/deposit", status=303):
    parts = [(name, (None, value)) for name, value in fields] + files
    reply = site.request("POST", path, token, {"Accept": "text/html"}, files=parts)
    assert reply.status_code == status, reply.text
    return reply


def test_a_refused_deposit_keeps_what_was_typed_and_stores_nothing(library):
    before = library.stored_files()
    fields = [("title.0.0", "A <b> title"), ("description.0.0", "One\r\ntwo"), ("west.0.0", "200")]
    parts = [(name, (None, value)) for name, value in fields] + [("files", ("a.csv", b"1"))]
    page = page_of(library, "/deposit", library.owner, 400, files=parts)
    assert {it.get("id") for it in page.find_class("error")} == {"error-creator.0.0", "error-west.0.0"}
    assert [page.forms[0].fields[name].strip() for name, _ in fields] == ["A <b> title", "One\ntwo", "200"]
    assert page.get_element_by_id("class-B").get("open") is not None
    complete = [("title.0.0", "T"), ("creator.0.0", "C")]
    refused = {
        "leads out of its folder": [("files", ("a/../../x", b"1"))],
        "is a duplicate": [("files", ("x", b"1")), ("files", ("x", b"2"))],
        "Choose at least one file": [],
        "needs a title": [("metadata", ("m.bkm", bkm_text("TBD"))), ("files", ("x", b"1"))],
    }
    for message, files in refused.items():
        assert message in send_deposit(library, library.owner, complete, files, status=400).text
    cut = {"Content-Type": "multipart/form-data; boundary=x"}
    for body in (b"", b'--x\r\nContent-Disposition: form-data; name="files"; filename="a"\r\n\r\n12'):
        assert library.request("POST", "/deposit", library.owner, cut, data=body).status_code == 400
    assert library.stored_files() == before


def test_a_contributor_revises_shares_and_withdraws(site, tmp_path):
    owner, reader = site.token("owner@example.org"), site.token("reader@example.org")
    terms = {"SUBJECT": ["kelp", "reefs"], "SUBJECT_SCHEME": "LTER", "DATE": "about then", "METHODS": "a\nb"}
    metadata = (write_record(tmp_path / "in", "Kelp", **terms) / "metadata.bkm").read_bytes()
    metadata += b"lab.1000_D_1_dataset.0_dataset.0_shelf;'7';'Shelf'\n"
    files = [("metadata", ("m.bkm", metadata)), ("files", ("a.csv", b"1")), ("files", ("b.csv", b"2"))]
    landing = send_deposit(site.serve(), owner, [("access", "restricted")], files).headers["Location"]
    name = landing.rpartition("/")[2]
    revise = link(page_of(site, landing, owner), "New version")
    fields = page_of(site, revise, owner).forms[0].form_values()
    send_deposit(site, owner, fields, [], revise)
    assert len(site.ok("show", name)["versions"]) == 1, "an untouched form gives the same metadata"
    changed = [*fields, ("title.0.0", "Kelp, again"), ("drop", "data/a.csv")]
    send_deposit(site, owner, changed, [("files", ("c.csv", b"3"))], revise)
    record = site.ok("show", name)
    assert (record["title"], [it["path"] for it in record["files"]]) == (
        "Kelp, again",
        ["data/b.csv", "data/c.csv"],
    )

    post(site, f"/ask/{name}", reader, message="For a <b>thesis</b>.")
    mine = page_of(site, "/my", owner)
    assert "For a <b>thesis</b>." in text_of(mine)
    post(site, mine.xpath("//form[.//*[@value='grant']]/@action")[0], owner, choice="grant")
    assert site.get(f"/api/records/{name}/ado", reader).ok
    page_of(site, f"/manage/{name}", reader, 403)
    post(site, f"/manage/{name}/grants", owner, who="reader@example.org")
    assert site.get(f"/api/records/{name}/ado", reader).status_code == 403
    refused = page_of(site, f"/manage/{name}/access", owner, 400, data={"embargo": "2001-01-01"})
    assert "in the future" in refused.get_element_by_id("error-embargo").text
    post(site, f"/manage/{name}/access", owner, access="public")
    post(site, f"/manage/{name}/owner", owner, owner="reader@example.org")
    post(site, f"/manage/{name}/withdrawal", reader, reason="Superseded.")
    assert [site.ok("show", name)[it] for it in ("access", "state")] == ["public", "withdrawn"]


def test_the_access_form_keeps_an_embargo_to_the_second_or_ends_it(sqlite_site):
    site, owner = sqlite_site, sqlite_site.token("owner@example.org")
    end = f"{datetime.now(UTC).year + 2}-06-01T18:00:00Z"
    name = site.deposit("Kelp", "--as", "owner@example.org", "--embargo", end)["name"]
    (form,) = page_of(site.serve(), f"/manage/{name}", owner).xpath("//form[.//*[@name='embargo']]")
    for change, terms in ({}, ["restricted", end]), ({"access": "public"}, ["public", None]):
        post(site, form.action, owner, **dict(form.form_values()) | change)
        assert [site.ok("show", name)[it] for it in ("access", "embargo_until")] == terms


@pytest.mark.parametrize("path", ["/search?q=glaci*", "/search?bbox=-125,32,-117,42", "/search?q=(d'or)"])
def test_signing_in_leads_back_to_a_search(library, path):
    (sign_in,) = page_of(library, path).xpath("//header//a[. = 'Sign in']/@href")
    form = page_of(library, sign_in).forms[0]
    assert unquote(parse_qs(urlsplit(form.action).query)["next"][0]) == path


def test_rows_are_browsed_added_and_edited_where_policy_allows(site):
    author, other = site.token("author@example.org"), site.token("other@example.org")
    site.admin = site.token("admin@example.org", "--admin")
    lab = open_lab(site.serve())
    rows = link(page_of(site, link(page_of(site, "/browse"), "Catalog 7")), "a/b")
    assert "Add a row" not in text_of(page_of(site, rows, other))
    add = link(page_of(site, rows, author), "Add a row")
    names = {it.text: it.get("for").removeprefix("field-") for it in page_of(site, add, author).iter("label")}
    refused = page_of(site, add, author, 400, data={names["extra"]: "{", names["site"]: "kept"})
    assert (len(refused.find_class("error")), refused.forms[0].fields[names["site"]]) == (2, "kept")
    typed = {"site": "north & south", "mass": "1.5", "dry": "true", "tags": "{a,b}", "extra": '{"n": 1}'}
    fields = {names[name]: value for name, value in typed.items()}
    page_of(site, add, other, 403, data=fields)
    row, then = post(site, add, author, **fields), lab.snapshot()

    sites = page_of(site, link(page_of(site, row), "north & south"))
    back = page_of(site, link(page_of(site, sites.xpath("//td/a/@href")[0]), "a/b, by site"))
    assert back.xpath("//td/a/@href")[0] == row
    assert "Edit" not in text_of(page_of(site, row, other))
    edit = link(page_of(site, row, author), "Edit")
    fields = dict(page_of(site, edit, author).forms[0].form_values()) | {names["mass"]: "2", names["dry"]: ""}
    page_of(site, edit, other, 403, data=fields)
    post(site, edit, author, **fields)
    assert "since you opened it" in text_of(page_of(site, edit, author, 409, data=fields))
    stored = lab.send("GET", f"/attribute/{SAMPLES}/mass,dry,tags,extra").json()
    assert stored == [{"mass": 2, "dry": None, "tags": ["a", "b"], "extra": {"n": 1}}]
    assert "mass 1.5" in text_of(page_of(site, f"{row}?at={then}", allow_redirects=True))
    post(site, edit, author, delete="on", **dict(page_of(site, edit, author).forms[1].form_values()))
    assert "has been deleted" in text_of(page_of(site, row))

    lab.send("POST", "/entity/site", [{"code": str(number)} for number in range(60)])
    first = page_of(site, "/browse/7/site")
    second = page_of(site, "/browse/7/site" + link(first, "Next page"))
    assert len({*first.xpath("//td/a/text()"), *second.xpath("//td/a/text()")}) == 61
    for path, status in [
        ("/browse/7/nothing", 404),
        ("/browse/7@soon", 400),
        (f"{rows}?where=mass&is=x", 400),
    ]:
        page_of(site, path, status=status)


def test_accounts_groups_and_users_are_managed_on_pages(sqlite_site):
    site, admin = sqlite_site.serve(), sqlite_site.token("admin@example.org", "--admin")
    made = page_of(site, "/my/tokens", admin, data={"token": "script", "days": "3"})
    token = made.get_element_by_id("new-token").text
    post(site, "/operate/users", token, email="new@example.org")
    post(site, "/operate/users", token, user="new@example.org", admin="yes")
    assert [it["admin"] for it in site.get("/api/users", admin).json() if it["email"]] == [True, True]
    post(site, "/my/groups", token, group="lab")
    post(site, "/my/groups/lab", token, **{"member-lab": "new@example.org"})
    assert "new@example.org" in text_of(page_of(site, "/my/groups", token))
    wrong = page_of(
        site, "/sign-in?next=//example.org", status=400, data={"name": "a@example.org", "password": "x"}
    )
    assert (wrong.forms[0].action, wrong.forms[0].fields["name"]) == ("/sign-in?next=/", "a@example.org")
    post(site, "/sign-out", token)
    assert site.get("/api/users", token).status_code == 401


def test_every_form_refuses_other_sites_and_every_operators_page_other_users(library):
    with Node(library.folder) as node:
        routes = {(it.method, it.resource.canonical) for it in build_app(node).router.routes()}
    not_pages = re.compile("/api|/ermrest|/authn|/oai|.*{secret}")
    filled = {
        (method, re.sub("/?{.*?}", "/1", path.replace("{action}", "run")))
        for method, path in routes
        if not not_pages.match(path)
    }
    forms = [path for method, path in filled if method == "POST"]
    assert len(forms) > 20
    for headers in ({"Origin": "https://example.org"}, {"Sec-Fetch-Site": "same-site"}):
        replies = (
            library.request("POST", it, None, headers, cookies={"webauthn": library.admin}) for it in forms
        )
        assert {"another site" in it.text for it in replies} == {True}
    operating = [(method, path) for method, path in filled if path.startswith("/operate")]
    assert {library.request(*it, library.owner).status_code for it in operating} == {403}
    assert library.get("/operate/jobs").headers["Location"] == "/sign-in?next=/operate/jobs"
