"""The form that makes a deposit or a new version."""

import asyncio
import re
from collections.abc import Sequence
from datetime import datetime

import msgspec
from aiohttp import web

from accession.collections.paths import ROOT
from accession.errors import Invalid
from accession.holdings.records import Record
from accession.holdings.rights import Right
from accession.payload import PayloadFile, check_distinct, check_file_count, path_fault
from accession.receipts import Receipt
from accession.state import Access
from accession.submission import Submission, read_limited, read_metadata
from accession.wishes import read_embargo
from federation.api.routing import Call
from federation.web import metadata_form
from federation.web.forms import Form, Refused
from federation.web.multipart import Received, receive
from federation.web.pages import page, see_other
from federation.web.routing import Pages, Who
from formats import Metadata

pages = Pages(Who.USER)


class DepositQuery(msgspec.Struct):
    revises: str | None = None
    collection: str = ROOT


@pages("GET /deposit")
def deposit_form(call: Call, query: DepositQuery, form: Form) -> web.Response:
    record = _revised(call, query)
    sections = metadata_form.sections(record.metadata if record else Metadata(), form)
    may_open = record is None or record.allows(Right.MANAGE)
    place = call.node.repository.collections.open_to_deposits(call.client, query.collection)
    paths = [] if record else call.node.repository.collections.paths_open_to(call.client)
    places = {ROOT: "None"} | {it: it for it in sorted({*paths, place.path} - {ROOT})} if paths else {}
    return page(
        call.request,
        "deposit.html",
        record=record,
        sections=sections,
        may_open=may_open,
        place=place,
        places=places,
    )


@pages("POST /deposit", again=deposit_form, streams=True)
async def deposit(call: Call, query: DepositQuery, form: Form) -> web.Response:
    """With `rehearse`, the size of the files to come or "none", it only checks the fields and answers 202."""
    record = await asyncio.to_thread(_revised, call, query)
    with call.node.repository.archive.staging() as staging:
        received = await receive(call, form, staging)
        if form["more"]:
            raise Refused
        return await asyncio.to_thread(_deposit, call, form, record, received)


def access_of(form: Form) -> tuple[Access | None, datetime | None]:
    if form["access"] not in ("", *Access):
        form.refuse("access", "Choose public, restricted or private.")
        raise Refused
    with form.about("embargo"):
        embargo = read_embargo(form["embargo"]) if form["embargo"] else None
    return Access(form["access"]) if form["access"] else None, embargo


def _revised(call: Call, query: DepositQuery) -> Record | None:
    if not query.revises:
        return None
    repository = call.node.repository
    return repository.find(call.client, repository.find_own(call.client, query.revises, "revise").rid)


def _deposit(call: Call, form: Form, record: Record | None, received: Sequence[Received]) -> web.Response:
    warnings: list[str] = []
    if described := next((it for it in received if it.field == "metadata"), None):
        with form.about("metadata"):
            metadata = read_metadata(read_limited(described.path), described.name, warnings.append)
    else:
        metadata = metadata_form.metadata_of(form, record.metadata if record else Metadata())
    announced = re.fullmatch("[0-9]{1,18}", form["rehearse"])
    with form.about("files"):
        call.node.uploads.check_size(int(announced[0]) if announced else 0)
        files = _files(call, form, record, [it for it in received if it.field == "files"])
    if not files and not announced:
        form.refuse("files", "Choose at least one file.")
    access, embargo = access_of(form)
    form.check()
    if form["rehearse"]:
        return web.Response(status=202)
    receipt = call.node.repository.deposit(
        call.client,
        Submission(metadata, files, builds_on=record.version.name if record else None),
        revises=record.identifier if record else None,
        access=access,
        embargo=embargo,
        doi="doi" in form,
        collection=form["collection"] or None,
    )
    return _outcome(call, receipt, warnings)


def _files(call: Call, form: Form, record: Record | None, received: Sequence[Received]) -> list[PayloadFile]:
    """A revision keeps the earlier files, but for those that are dropped or sent anew."""
    files = [PayloadFile(f"data/{it.name}", it.size, it.path) for it in received]
    for file in files:
        if fault := path_fault(file.path):
            raise Invalid(f"the name {file.path[5:300]!r} {fault}", "rename it")
    if record and record.metadata.files:
        gone = {*form.all("drop"), *(it.path for it in files)}
        files += (it for it in call.node.repository.payload(record) if it.path not in gone)
    check_file_count(len(files))
    check_distinct(it.path for it in files)
    return files


def _outcome(call: Call, receipt: Receipt, warnings: list[str]) -> web.Response:
    if receipt.review:
        path, notice = f"/reviews/{receipt.review}", "Your deposit is sealed and awaits review."
    else:
        path, notice = f"/records/{receipt.name}", "Your deposit is sealed, and can be cited."
    notice = "Nothing has changed, so there is no new version." if receipt.repeat else notice
    return see_other(call.request, path, " ".join([notice, *warnings]))
