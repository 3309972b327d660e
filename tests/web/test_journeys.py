"""People at work in a real browser."""

import hashlib
import io
import tarfile

import pytest
import requests

from tests.support.browser import PASSWORD, Visitor, chromium
from tests.support.library import HOSTILE, KRILL, LAKES, PENGUINS
from tests.support.mail import Outbox
from tests.support.oai_feed import Feed
from tests.web.conftest import SAMPLES

PHONE = {"viewport": {"width": 360, "height": 740}, "color_scheme": "dark"}


@pytest.fixture(scope="module")
def browser():
    with chromium() as running:
        yield running


@pytest.fixture
def visit(browser):
    visitors = []

    def new_visitor(*given, **options):
        visitors.append(Visitor(browser, *given, **options))
        return visitors[-1]

    yield new_visitor
    for visitor in visitors:
        visitor.context.close()
    assert [fault for visitor in visitors for fault in visitor.faults] == []


def register(visitor, email):
    visitor.follow("Register")
    visitor.fill({"Mail address": email})
    visitor.press("Send the link")
    visitor.open(Outbox(visitor.site).wait(email).link("/password/"))
    visitor.check_page()
    for field in visitor.page.locator("input[type=password]").all():
        field.fill(PASSWORD)
    visitor.press("Set the password")
    visitor.sees("Your password is set")


def deposit_with_a_slip(author, data):
    author.page.get_by_label("Data files").set_input_files(data)
    author.fill({"Creator": "Example, Author A.", "ORCID": "12", "Keywords": "kelp\nurchins"})
    author.press("Add another creator")
    author.fill({"Creator 2": "Example, Author B."})
    author.press("Deposit")
    author.sees("A title is needed.")
    assert "not an ORCID" in author.page.locator("[id='error-orcid.0.0']").inner_text()
    author.check_page()
    author.fill({"Title": "Kelp at Example Reef", "ORCID": ""})
    author.press("Deposit")  # with the file that was chosen at first


def test_deposit_review_search_cite_request_and_download(sqlite_site, visit, tmp_path):
    site = sqlite_site.configure(accounts={"registration": "open"}, review={"master": ["judge@example.org"]})
    judge_token, reader_token = site.token("judge@example.org"), site.token("reader@example.org")
    (data := tmp_path / "kelp ü.csv").write_text("reef,stipes\nnorth,12\n")
    author = visit(site.serve())
    author.open("/deposit")
    register(author, "author@example.org")
    author.follow("Deposit")
    author.fill({"Mail address": "author@example.org", "Password": PASSWORD})
    author.press("Sign in")
    deposit_with_a_slip(author, data)
    author.sees("awaits review")

    judge = visit(site, judge_token, **PHONE)
    judge.open("/reviews")
    judge.follow("Kelp at Example Reef")
    judge.check_page()
    assert judge.download("kelp ü.csv") == data.read_bytes()
    judge.press("Accept")
    judge.sees("It is accepted")

    reader = visit(site, reader_token, permissions=["clipboard-read", "clipboard-write"])
    reader.open("/")
    reader.page.get_by_role("searchbox").fill("urchnis")
    reader.page.keyboard.press("Enter")
    reader.sees("so these are results for")
    reader.press("Cite this search")
    reader.sees("Nothing has changed since")
    reader.check_page()
    reader.follow("Kelp at Example Reef")
    reader.press("Copy the citation of this version")
    reader.sees("Copied")
    (hit,) = site.ok("search")["results"]
    assert reader.page.evaluate("navigator.clipboard.readText()") == site.ok("cite", hit["id"])["text"]
    assert hit["creators"] == ["Example, Author A.", "Example, Author B."]
    with tarfile.open(fileobj=io.BytesIO(ado := reader.download("Download all"))) as tar:
        assert tar.extractfile(f"{hit['version']}/data/{data.name}").read() == data.read_bytes()

    reader.open("/search?subject=kelp")
    reader.page.get_by_label("Select Kelp").check()
    reader.press("Add ticked records")
    reader.check_page()
    reader.press("Mail the link")
    reader.sees("The link is in your mail")
    reader.check_page()
    mailed = requests.get(Outbox(site).wait("reader@example.org").link("/downloads/"), timeout=60).content
    assert mailed == ado and hashlib.sha256(ado).hexdigest() == site.ok("show", hit["id"])["sha256"]
    author.open("/my")
    author.follow("Manage")
    author.sees("reader@example.org")


def test_an_operator_adds_a_source_and_follows_its_runs(sqlite_site, visit, web_server):
    feed = Feed(4, deletions="no")
    feed.put_raw(9, "<unknown/>")
    operator = visit(sqlite_site.serve(), sqlite_site.token("admin@example.org", "--admin"))
    operator.open("/operate")
    operator.follow("Add a source")
    operator.fill({"Address": web_server(feed).url, "Name": "library"})
    operator.press("Probe")
    operator.sees("Set 0")
    operator.fill({"Or at these times": "soon"})
    operator.press("Add the source")
    operator.sees("is not a cron line")
    operator.check_page()
    operator.fill({"Or at these times": "0 3 1 1 *"})
    operator.press("Add the source")
    operator.press("Harvest now")
    operator.page.get_by_role("cell", name="Partial").wait_for()
    operator.page.get_by_role("cell").get_by_role("link").click()
    operator.sees("oai:example.org:9")
    operator.check_page()

    feed.records.clear()
    sqlite_site.harvest("library", "--full")
    operator.follow("Sources")
    operator.sees("4 deletions on hold")
    operator.check_page()
    operator.follow("library")
    operator.press("Pause")
    operator.sees("Paused")
    operator.check_page()
    assert len(sqlite_site.titles()) == 4
    operator.press("Withdraw these records")
    operator.sees("Withdrawn: 4.")
    (source,) = sqlite_site.ok("status")["sources"]
    assert (sqlite_site.titles(), source["paused"], source["cron"]) == ([], True, "0 3 1 1 *")


def test_the_other_pages_are_accessible_fit_a_phone_and_run_no_markup(library, visit):
    names = {title: receipt["name"] for title, receipt in library.receipts.items()}
    admin = visit(library, library.admin)
    for path in ("/", "/search?q=ice&year=2019", f"/records/{names[KRILL]}"):
        admin.open(path)
        admin.check_page()
    phone = visit(library, library.admin, **PHONE)
    paths = ["/search", f"/records/{names[HOSTILE]}", f"/records/{names[LAKES]}", f"/compare/{names[KRILL]}"]
    paths += [f"/manage/{names[PENGUINS]}", "/my/account", "/sign-in", "/operate/users", "/nowhere"]
    paths += [
        "/browse/1/holdings:record",
        f"/edit/7/{SAMPLES}",
        "/browse/1/x:y/" + library.ok("show", names[KRILL])["rid"],
    ]
    for path in paths:
        phone.open(path)
        phone.check_page()


def test_a_form_on_another_site_cannot_act_for_a_visitor(library, visit, web_server):
    form = f'<html><form method="post" action="{library.url}/my/groups"><button name="group" value="x">Go'
    other = web_server(lambda request: form.encode())
    victim = visit(library, library.stranger)
    victim.context.unroute_all()
    victim.open(other.url)  # another port of the same host, so the cookie goes along
    victim.press("Go")
    victim.sees("another site cannot act for you")
    assert library.get("/api/groups", library.stranger).json() == []
