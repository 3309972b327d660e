"""The DCAT catalog, paged with Hydra over one snapshot, since CKAN deletes whatever a listing misses."""

from collections.abc import Mapping

from accession.errors import Invalid
from accession.holdings.origins import own_origin
from catalog import Catalog, Client
from catalog.ids import decode_snapshot, encode_snapshot
from formats.rdf.catalogs import write_page
from harvest.listing import live_records

PAGE = 100
SYNTAXES = {"ttl": "turtle", "rdf": "rdfxml", "jsonld": "jsonld"}


def dcat_page(catalog: Catalog, base_url: str, suffix: str, query: Mapping[str, str]) -> bytes:
    after, at = query.get("after", "0"), query.get("snapshot")
    if not (after.isascii() and after.isdigit() and len(after) < 16):
        raise Invalid("`after` must be a number", "follow the hydra:next links from the first page")
    first = f"{base_url}/dcat.{suffix}"
    with catalog.read(Client.ANONYMOUS, decode_snapshot(at) if at else None) as view:
        records = live_records(view, int(after), PAGE + 1)
        name, link = (
            own_origin(view).repository.name,
            f"{first}?snapshot={encode_snapshot(view.snapshot)}&after=",
        )
    return write_page(
        SYNTAXES[suffix],
        name,
        f"{base_url}/",
        [(it.url(base_url), it.metadata) for it in records[:PAGE]],
        page_url=link + after if at else first,
        first_url=first,
        next_url=f"{link}{records[PAGE - 1].row['number']}" if len(records) > PAGE else None,
    )
