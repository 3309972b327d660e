import pytest
from lxml import html

from tests.catalog.models import schema, table
from tests.catalog.serving import Caller
from tests.support.library import KRILL, LAKES, fill, write_record
from tests.support.nodes import Site

OWN_ROWS = {"own": {"types": ["update", "delete"], "projection": "RCB", "projection_type": "acl"}}
LAB = schema(
    "lab book",
    {
        "site": table({"code": "text!"}, ["code"]),
        "a/b": table(
            {"site": "text", "mass": "float8!", "dry": "boolean", "tags": "text[]", "extra": "jsonb"},
            references=[("site", "lab book:site:code", {})],
            acls={"insert": ["group:admins", "CEED_u0001"]},
            acl_bindings=OWN_ROWS,
        ),
    },
)
SAMPLES = "lab%20book:a%2Fb"
COUNTS = "tow;krill\n1;<b>40</b>\n2;Ω\n"


def open_lab(site):
    """Catalog 7, which anybody may read, and to which the first user may add samples."""
    Caller(site.url, site.admin).send("POST", "/ermrest/catalog", {"id": "7"})
    lab = Caller(f"{site.url}/ermrest/catalog/7", site.admin)
    lab.send("PUT", "/acl/select", ["*"])
    lab.send("POST", "/schema", LAB)
    lab.send("POST", "/entity/site", [{"code": "north & south"}])
    return lab


@pytest.fixture(scope="session")
def library(tmp_path_factory):
    """A served node for the tests that change nothing that another looks at."""
    folder = tmp_path_factory.mktemp("pages")
    site = fill(Site(folder / "node", "CEED"), folder)
    site.admin = site.token("admin@example.org", "--admin")
    revision = write_record(folder / "revision", "Krill tows", {"counts.csv": COUNTS.encode()}, DATE="2021")
    site.revised = site.ok("deposit", revision, "--revises", site.receipts[KRILL]["name"])
    site.ok("withdraw", site.receipts[LAKES]["name"], "--reason", "Wrong <i>lakes</i>.")
    open_lab(site.serve())
    yield site
    site.stop()


def page_of(site, path, token=None, status=200, **options):
    method = "POST" if "data" in options or "files" in options else "GET"
    reply = site.request(method, path, token, {"Accept": "text/html"}, **options)
    assert reply.status_code == status, reply.text
    return html.fromstring(reply.text)


def text_of(page):
    return " ".join(page.find(".//main").text_content().split())


def link(page, text):
    return page.xpath("//main//a[contains(., $text)]/@href", text=text)[0]


def post(site, path, token, **fields):
    """Sends a form that must be taken, and gives the path that it leads to."""
    reply = site.request("POST", path, token, {"Accept": "text/html"}, data=fields)
    assert reply.status_code == 303, text_of(html.fromstring(reply.text))
    return reply.headers["Location"]
