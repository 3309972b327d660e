"""Writing over the API: deposits, revisions and withdrawals."""

import asyncio
from dataclasses import asdict
from pathlib import Path

import msgspec
from aiohttp import web

from accession.errors import Invalid, TooLarge
from accession.repository import require_account
from accession.state import Access
from accession.submission import read_bundle
from federation.requests import NODE, caller, json_reply, local_path

SILENCE_SECONDS = 120

routes = web.RouteTableDef()


class _Withdrawal(msgspec.Struct):
    reason: str


@routes.post("/api/deposits")
async def deposit(request: web.Request) -> web.Response:
    repository, client = request.app[NODE].repository, await caller(request)
    revises, access = request.query.get("revises"), _access(request)
    require_account(client)
    if revises:
        await asyncio.to_thread(repository.find_own, client, revises, "revise")
    warnings: list[str] = []
    with repository.archive.staging() as staging:
        await _receive(request, staging / "upload")
        submission = await asyncio.to_thread(read_bundle, staging / "upload", staging, warnings.append)
        receipt = await asyncio.to_thread(
            repository.deposit, client, submission, revises=revises, access=access
        )
    location = local_path(request, f"/api/records/{receipt.accession}")
    return json_reply(asdict(receipt) | {"warnings": warnings}, 201, {"Location": location})


@routes.post("/api/records/{id:.+}/withdrawal")
async def withdraw(request: web.Request) -> web.Response:
    repository, client = request.app[NODE].repository, await caller(request)
    require_account(client)
    try:
        reason = msgspec.json.decode(await request.read(), type=_Withdrawal).reason
    except (msgspec.DecodeError, UnicodeDecodeError, RecursionError) as error:
        raise Invalid(f'the body must be JSON like {{"reason": "..."}}: {error}') from None
    record = await asyncio.to_thread(repository.withdraw, client, request.match_info["id"], reason)
    return json_reply(record.to_json())


def _access(request: web.Request) -> Access | None:
    try:
        return Access(request.query["access"]) if "access" in request.query else None
    except ValueError:
        raise Invalid(f"access must be one of {', '.join(Access)}") from None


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
