"""Writing over the API: deposits, revisions and withdrawals."""

import asyncio
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import msgspec
from aiohttp import web

from accession.deposits import Receipt
from accession.errors import Invalid, TooLarge
from accession.state import Access
from accession.submission import read_bundle
from federation.api.documents import RecordDocument
from federation.api.routing import Call, Input, Routes
from federation.requests import NODE, json_reply, local_path

SILENCE_SECONDS = 120

route = Routes("deposits")


class DepositQuery(msgspec.Struct):
    revises: str | None = None
    access: Access | None = None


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
    errors=[404, 409, 413, 507],
)
async def deposit(call: Call, query: DepositQuery) -> web.Response:
    repository = call.node.repository
    if query.revises:
        await asyncio.to_thread(repository.find_own, call.client, query.revises, "revise")
    with repository.archive.staging() as staging:
        await _receive(call.request, staging / "upload")
        return await asyncio.to_thread(deposit_bundle, call, query, staging / "upload", staging)


def deposit_bundle(call: Call, query: DepositQuery, bundle: Path, staging: Path) -> web.Response:
    """What follows once a bundle has arrived, in one request or by a resumable upload."""
    warnings: list[str] = []
    submission = read_bundle(bundle, staging, warnings.append)
    receipt = call.node.repository.deposit(
        call.client, submission, revises=query.revises, access=query.access
    )
    location = local_path(call.request, f"/api/records/{receipt.accession}")
    return json_reply(asdict(receipt) | {"warnings": warnings}, 201, {"Location": location})


@route(
    "POST /api/records/{id:.+}/withdrawal",
    "Withdraw a record",
    signed_in=True,
    reply=RecordDocument,
    errors=[409],
)
def withdraw(call: Call, id: str, body: Withdrawal) -> dict[str, Any]:
    return call.node.repository.withdraw(call.client, id, body.reason).to_json()


async def _receive(request: web.Request, path: Path) -> None:
    gib = request.app[NODE].settings.max_upload_gib
    too_large = TooLarge(
        f"this node takes uploads of up to {gib:g} GiB", "its operator can raise max_upload_gib"
    )
    if request.headers.get("Content-Encoding", "identity") != "identity":
        raise Invalid("a bundle is sent without Content-Encoding", "a compressed tar is taken as it is")
    if (request.content_length or 0) > gib * 2**30:
        raise too_large
    with path.open("wb") as out:
        try:
            while chunk := await asyncio.wait_for(request.content.readany(), SILENCE_SECONDS):
                if out.tell() + len(chunk) > gib * 2**30:
                    raise too_large
                await asyncio.to_thread(out.write, chunk)
        except (TimeoutError, ConnectionError, web.RequestPayloadError):
            raise Invalid("the upload broke off", "send it again") from None
