"""The browser's pages that only read: the catalogs, one's tables, a table's rows, and a row."""

from collections import deque
from contextlib import suppress
from urllib.parse import urlencode

import msgspec
from aiohttp import web

from accession.errors import Invalid, NotFound
from catalog import CatalogError, Reading
from catalog.history.versions import read_moment, row_versions
from catalog.ids import encode_snapshot
from catalog.model.elements import Schema, Table
from federation.api.routing import Call
from federation.resolver.rows import find_row
from federation.resolver.settings import Probe, Target
from federation.web.browser import places
from federation.web.browser.places import Place
from federation.web.pages import page, see_other
from federation.web.routing import Pages
from federation.web.wording import escaped

ROWS_A_PAGE = 50
VERSIONS_SHOWN = 50

pages = Pages()


class Travel(msgspec.Struct):
    at: str = ""  # a snapshot or a date to go to


class RowsQuery(Travel):
    after: str = ""


@pages("GET /browse")
def catalogs(call: Call) -> web.Response:
    with call.node.catalogs.get("0").read() as view:
        entries = view.select("attribute/ermrest:registry/is_catalog=true&deleted_on::null::/id@sort(id)")
    visible = {}
    for id in (entry["id"] for entry in entries):
        with suppress(CatalogError), call.node.catalogs.get(id).read(call.client) as view:
            visible[id] = [schema.name for schema in view.access.visible(view.model.root, Schema)]
    return page(call.request, "browser/catalogs.html", catalogs=visible)


@pages("GET /browse/{catalog:[^/]+}")
def catalog(call: Call, query: Travel) -> web.Response:
    place = Place.of(call)
    if query.at:
        return _travel(call, place, query.at)
    with places.reading(call, place) as view:
        schemas = [
            (schema, [(it, places.table_path(view, it)) for it in view.access.visible(schema, Table)])
            for schema in sorted(
                view.access.visible(view.model.root, Schema), key=lambda it: it.name == "public"
            )
        ]
        return page(
            call.request, "browser/catalog.html", place=place, schemas=schemas, moment=places.moment_of(view)
        )


@pages("GET /browse/{catalog:[^/]+}/{table:[^/]+}")
def table(call: Call, query: RowsQuery) -> web.Response:
    """Each `where` names a column, and the `is` that goes with it gives its value."""
    place, given = Place.of(call), call.request.query
    if query.at:
        return _travel(call, place, query.at)
    if len(given.getall("where", [])) != len(given.getall("is", [])):
        raise Invalid("each `where` needs an `is`")
    chosen = list(zip(given.getall("where", []), given.getall("is", []), strict=True))
    filters = [f"{escaped(name)}={escaped(value)}" for name, value in chosen]
    with places.reading(call, place) as view:
        found = places.table_named(view, place)
        columns = places.shown_columns(view, found)
        data = places.rows_query(view, found, filters, columns)
        after = f"@after({escaped(query.after)})" if query.after else ""
        rows = places.text_rows(view, f"{data}@sort(RID){after}", ROWS_A_PAGE + 1)
        following = [(name, value) for name, value in given.items() if name != "after"]
        return page(
            call.request,
            "browser/table.html",
            place=place,
            moment=places.moment_of(view),
            table=found,
            columns=columns,
            chosen=chosen,
            rows=[(row, places.outbound(view, place, found, row)) for row in rows[:ROWS_A_PAGE]],
            next=rows[ROWS_A_PAGE:] and urlencode([*following, ("after", rows[ROWS_A_PAGE - 1]["RID"])]),
            data_path=f"/ermrest/catalog/{place.catalog_path}/{data}",
            may_insert=view.access.right(found, "insert") is not False,
        )


@pages("GET /browse/{catalog:[^/]+}/{table:[^/]+}/{rid:[^/]+}")
def row(call: Call, query: Travel) -> web.Response:
    """The RID alone decides, so a link outlives the renaming of its table and the deletion of its row."""
    asked, settings = Place.of(call), call.node.settings
    if query.at:
        return _travel(call, asked, query.at)
    probe = Probe(asked.catalog, asked.rid, asked.snapshot)
    if not (found := find_row(call.node.catalogs, call.client, Target(), probe, settings.query_seconds)):
        raise NotFound(f"catalog {asked.catalog[:100]!r} has no row {asked.rid[:100]!r}")
    place, prefix = (
        Place(found.catalog, found.snapshot or "", found.table_path, found.rid),
        settings.resolver.curie_prefix,
    )
    with places.reading(call, place) as view:
        held = places.table_named(view, place)
        fields = places.one_row(view, held, place.rid)
        return page(
            call.request,
            "browser/row.html",
            place=place,
            moment=places.moment_of(view),
            table=held,
            row=found,
            fields=fields,
            targets=places.outbound(view, place, held, fields),
            referrers=places.inbound(view, place, held, fields),
            history=_history(view, place.rid),
            deleted=bool(found.snapshot) and not asked.snapshot,
            cite_as=f"{prefix}:" if prefix else f"{settings.url}/id/",
            may_edit=any(view.allows(held, place.rid, it) for it in ("update", "delete")),
        )


def _history(view: Reading, rid: str) -> list[dict[str, str]]:
    """The latest of the row's versions up to the view's snapshot, the newest first."""
    return list(reversed(deque(row_versions(view, rid), VERSIONS_SHOWN)))


def _travel(call: Call, place: Place, at: str) -> web.Response:
    """A date means the snapshot that was in force then."""
    with places.reading(call, place._replace(snapshot="")) as view:
        snapshot = encode_snapshot(view.at(min(read_moment(at.strip()), view.snapshot)).snapshot)
    parts = [place._replace(snapshot=snapshot).catalog_path, place.table, escaped(place.rid)]
    return see_other(call.request, "/".join(["/browse", *filter(None, parts)]))
