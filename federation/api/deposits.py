"""Writing over the API: deposits, revisions and withdrawals."""

import asyncio
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import msgspec
from aiohttp import web

from accession.errors import Conflict
from accession.receipts import Receipt
from accession.state import Access
from accession.submission import read_bundle
from accession.wishes import read_embargo
from federation.api.bodies import body_chunks
from federation.api.documents import RecordDocument
from federation.api.routing import Call, Input, Routes
from federation.api.uploads import claimed, find_upload
from federation.requests import json_reply, local_path

route = Routes("deposits")


class DepositQuery(msgspec.Struct):
    revises: str | None = None
    access: Access | None = None
    embargo: str | None = None
    doi: bool = False
    collection: str | None = None
    name: str | None = None
    upload: str | None = None


@dataclass(frozen=True, slots=True)
class DepositReceipt(Receipt):
    warnings: list[str]


class Withdrawal(Input):
    reason: str


@route(
    "POST /api/deposits",
    "Deposit a bundle",
    signed_in=True,
    upload="application/x-tar",
    status=201,
    reply=DepositReceipt,
    errors=[404, 409, 413, 423, 507],
)
async def deposit(call: Call, query: DepositQuery) -> web.Response:
    """The bundle is the body, or else a finished resumable upload."""
    if query.upload:
        receipt = await _deposit_upload(call, query, query.upload)
    else:
        await _check_target(call, query)
        with call.node.repository.archive.staging() as staging:
            await _receive(call, staging / "upload")
            receipt = await asyncio.to_thread(_deposit_bundle, call, query, staging / "upload", staging)
    location = local_path(call.request, f"/api/records/{receipt['accession']}")
    return json_reply(receipt, 201, {"Location": location})


@route(
    "POST /api/records/{id:.+}/withdrawal",
    "Withdraw a record",
    signed_in=True,
    reply=RecordDocument,
    errors=[409],
)
def withdraw(call: Call, id: str, body: Withdrawal) -> dict[str, Any]:
    return call.node.repository.withdraw(call.client, id, body.reason).to_json()


def _deposit_bundle(call: Call, query: DepositQuery, bundle: Path, staging: Path) -> dict[str, Any]:
    warnings: list[str] = []
    submission = read_bundle(bundle, staging, warnings.append)
    embargo = read_embargo(query.embargo) if query.embargo else None
    receipt = call.node.repository.deposit(
        call.client,
        submission,
        revises=query.revises,
        access=query.access,
        embargo=embargo,
        doi=query.doi,
        collection=query.collection,
        name=query.name,
    )
    return asdict(receipt) | {"warnings": warnings}


async def _check_target(call: Call, query: DepositQuery) -> None:
    """Worth knowing before a large bundle is read."""
    if query.embargo:
        read_embargo(query.embargo)
    if query.collection:
        await asyncio.to_thread(
            call.node.repository.collections.open_to_deposits, call.client, query.collection
        )
    if query.revises:
        await asyncio.to_thread(call.node.repository.find_own, call.client, query.revises, "revise")


async def _receive(call: Call, path: Path) -> None:
    call.node.uploads.check_size(call.request.content_length or 0)
    with path.open("wb") as out:
        async for chunk in body_chunks(call.request):
            call.node.uploads.check_size(out.tell() + len(chunk))
            await asyncio.to_thread(out.write, chunk)


async def _deposit_upload(call: Call, query: DepositQuery, id: str) -> dict[str, Any]:
    if not (await find_upload(call, id)).outcome:
        await _check_target(call, query)
        async with claimed(call, id):
            await asyncio.to_thread(_finish_upload, call, query, id)
    asked, receipt = msgspec.json.decode((await find_upload(call, id)).outcome or "")
    if asked != msgspec.json.encode(query).decode():
        raise Conflict(f"this upload has been deposited with other options, as {receipt['accession']}")
    return dict(receipt)


def _finish_upload(call: Call, query: DepositQuery, id: str) -> None:
    uploads = call.node.uploads
    with call.node.repository.archive.staging() as staging:
        if (upload := uploads.find(call.account.userid, id)).outcome:
            return  # by the request that this one waited for
        if upload.received < upload.length:
            raise Conflict(f"only {upload.received:,} of the upload's {upload.length:,} bytes have arrived")
        receipt = _deposit_bundle(call, query, uploads.bundle(upload, staging), staging)
        uploads.finish(id, msgspec.json.encode([msgspec.json.encode(query).decode(), receipt]).decode())
