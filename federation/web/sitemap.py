"""The sitemap of the public landing pages, and robots.txt."""

from html import escape

from aiohttp import web

from accession.errors import NotFound
from accession.holdings import model
from accession.holdings.origins import all_origins
from accession.plain_tables import read_counter
from accession.state import Status, format_time
from catalog import Client
from federation.api.routing import Call
from federation.requests import local_path
from federation.web.routing import Pages
from federation.web.wording import segment

RECORDS_A_FILE = 10_000

_ENDLESS = ("/search?", "/browse", "/compare/", "/api/search", "/ermrest/")

pages = Pages()


@pages("GET /robots.txt")
async def robots(call: Call) -> web.Response:
    closed = "".join(f"Disallow: {local_path(call.request, path)}\n" for path in _ENDLESS)
    return web.Response(text=f"User-agent: *\n{closed}\nSitemap: {call.node.settings.url}/sitemap.xml\n")


@pages("GET /sitemap.xml")
def index(call: Call) -> web.Response:
    url = escape(call.node.settings.url)
    entries = (f"<sitemap><loc>{url}/sitemap-{n}.xml</loc></sitemap>\n" for n in range(_parts(call)))
    return _document("sitemapindex", "".join(entries))


@pages("GET /sitemap-{part:[0-9]+}.xml")
def listing(call: Call, part: str) -> web.Response:
    """The same for every caller: the live public records that the node passes on."""
    if len(part) > 9 or int(part) >= _parts(call):
        raise NotFound("the sitemap has no such part")
    first, url = int(part) * RECORDS_A_FILE, escape(call.node.settings.url)
    query = f"attribute/{model.RECORD}/number::gt::?&number::leq::?/RID,RMT,identifier,origin,state,passed_on"
    with call.node.holdings.read(Client.ANONYMOUS) as view:
        rows, origins = view.select(query, first, first + RECORDS_A_FILE), all_origins(view)
    live = (row for row in rows if row["state"] == Status.PUBLISHED and row["passed_on"])
    listed = ((row["RID" if origins[row["origin"]].source else "identifier"], row["RMT"]) for row in live)
    entries = (
        f"<url><loc>{url}/records/{segment(id)}</loc><lastmod>{format_time(changed)}</lastmod></url>\n"
        for id, changed in listed
    )
    return _document("urlset", "".join(entries))


def _parts(call: Call) -> int:
    with call.node.holdings.read() as view:
        return max(int(read_counter(view, "record") or 0) - 1, 0) // RECORDS_A_FILE + 1


def _document(root: str, entries: str) -> web.Response:
    opening = f'<?xml version="1.0" encoding="UTF-8"?>\n<{root} xmlns="http://www.sitemaps.org/schemas/sitemap/0.9">'
    return web.Response(text=f"{opening}\n{entries}</{root}>\n", content_type="application/xml")
