"""The landing page of a record and of each version, and what belongs to it."""

from contextlib import suppress
from urllib.parse import quote

import msgspec
from aiohttp import web
from markupsafe import Markup

from accession.errors import Damaged, Invalid
from accession.holdings.records import Record
from accession.holdings.rights import Right
from accession.members import find_member
from accession.repository import Unreviewed
from accession.rules.services.checks import Refused
from accession.stores.base import StoreUnreachable
from accession.stores.handle import Ado
from federation import renderings
from federation.api.files import note_glimpse
from federation.api.records import CitationQuery
from federation.api.routing import Call
from federation.requests import json_reply, local_path, preferred_type
from federation.resolver.redirects import paths_to
from federation.retrievals.log import NOTICE
from federation.sharing import requests
from federation.web import differences, signposts
from federation.web.forms import Form
from federation.web.pages import page, see_other
from federation.web.previews import Preview, is_table, preview_of
from federation.web.routing import Pages, Who
from federation.web.signposts import Link
from federation.web.wording import segment

FILES_A_PAGE = 100

_SUFFIXES = {"apa": ".txt", "bibtex": ".bib", "ris": ".ris", "csl": ".json"}
_VARY = "Accept, Accept-Datetime"

pages = Pages()


class LandingQuery(msgspec.Struct):
    preview: str | None = None
    files: int = 0  # how many to skip


class CompareQuery(msgspec.Struct):
    since: str | None = None


@pages("GET /records/{id:.+}")
def landing(call: Call, id: str, query: LandingQuery) -> web.Response:
    try:
        record = call.node.repository.find(call.client, id)
    except Unreviewed as error:
        return see_other(call.request, f"/reviews/{error.case.id}")
    settings, paths = call.node.settings, paths_to(record)
    links = signposts.memento_links(record, settings)
    if not record.pinned and "Accept-Datetime" in call.request.headers:
        version = signposts.version_at(record, call.request.headers["Accept-Datetime"])
        reply = _redirect(call, 302, f"/records/{signposts.version_id(record, version)}")
    elif (wanted := preferred_type(call.request, list(paths))) != "text/html":
        reply = _redirect(call, 303, paths[wanted])
    else:
        links += [] if record.version.redacted_at else signposts.signposts(record, settings)
        reply = _page(call, record, query, links)
        if record.pinned:
            reply.headers["Memento-Datetime"] = signposts.http_date(record.version)
    reply.headers.update({"Link": signposts.for_header(links), "Vary": _VARY})
    return reply


@pages("POST /ask/{id:.+}", Who.USER, again=landing)
def ask_for_access(call: Call, id: str, form: Form) -> web.Response:
    with form.about("message"):
        requests.ask_for_access(call.node, call.account, id, form["message"])
    return see_other(
        call.request, f"/records/{segment(id)}", "The owner is asked. You get the answer by mail."
    )


@pages("GET /compare/{id:.+}")
def compare(call: Call, id: str, query: CompareQuery) -> web.Response:
    """With the version before it, unless `since` names another."""
    new = call.node.repository.find(call.client, id)
    before = new.versions[max(new.versions.index(new.version) - 1, 0)]
    old = call.node.repository.find(call.client, query.since or before.rid)
    if old.rid != new.rid:
        raise Invalid(f"{old.version.name} is a version of another record")
    for record in (old, new):
        record.check_not_redacted()
    fields = differences.field_changes(old.metadata, new.metadata)
    files = differences.file_changes(old.metadata, new.metadata)
    return page(call.request, "compare.html", old=old, new=new, fields=fields, files=files)


@pages("GET /cite/{id:.+}")
def citation_file(call: Call, id: str, query: CitationQuery) -> web.Response:
    record = call.node.repository.find(call.client, id)
    text = renderings.cite(record, query.style, call.node.settings)["text"]
    name = record.version.name + _SUFFIXES[query.style]
    return web.Response(text=text, headers={"Content-Disposition": f'attachment; filename="{name}"'})


@pages("GET /linkset/{id:.+}")
def link_set(call: Call, id: str) -> web.Response:
    record, settings = call.node.repository.find(call.client, id), call.node.settings
    record.check_not_redacted()
    folder = f"{settings.url}/api/records/{record.pinned_id}/files"
    files = (
        Link("item", f"{folder}/{quote(it.path)}", "application/octet-stream") for it in record.metadata.files
    )
    reply = json_reply(signposts.link_set(record, settings, files if record.version.ado else ()))
    reply.content_type = signposts.LINK_SET
    return reply


@pages("GET /timemap/{id:.+}")
def time_map(call: Call, id: str) -> web.Response:
    text = signposts.time_map(call.node.repository.find(call.client, id), call.node.settings)
    return web.Response(body=text.encode(), content_type=signposts.TIME_MAP)


def _redirect(call: Call, status: int, path: str) -> web.Response:
    return web.Response(status=status, headers={"Location": local_path(call.request, path)})


def _page(call: Call, record: Record, query: LandingQuery, links: list[Link]) -> web.Response:
    settings = call.node.settings
    versions = [(it, signposts.version_id(record, it)) for it in record.versions]
    if record.version.redacted_at:
        return page(call.request, "redacted.html", 410, record=record, versions=versions)
    return page(
        call.request,
        "record.html",
        record=record,
        metadata=record.metadata,
        id=signposts.version_id(record, record.version),
        versions=versions,
        links=links,
        json_ld=Markup(renderings.render(record, "schemaorg", settings.url).decode()),
        citation=renderings.cite(record, "apa", settings)["text"],
        live_citation=renderings.cite_latest(record, settings),
        skipped=max(query.files, 0),
        page_size=FILES_A_PAGE,
        preview=_preview(call, record, query.preview),
        is_table=is_table,
        attributes=call.node.repository.collections.attributes(call.client, "record", record.rid),
        may={right.value: record.allows(right) for right in Right},
        copies_notice=NOTICE,
    )


def _preview(call: Call, record: Record, path: str | None) -> Preview | None:
    """Unasked, only where finding the file in its ADO is quick."""
    files = record.metadata.files
    if path is None and len(files) <= FILES_A_PAGE // 4:
        path = next((it.path for it in files if is_table(it.path)), None)
    if path and is_table(path) and record.version.ado and record.files_are_open:
        with suppress(Damaged, StoreUnreachable, Refused):  # the metadata is still worth showing
            if isinstance(ado := call.node.repository.locate_ado(call.client, record, quiet=True), Ado):
                note_glimpse(call, record)
                return preview_of(ado, find_member(ado, record.metadata, path))
    return None
