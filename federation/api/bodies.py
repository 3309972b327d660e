"""Receives the bodies of requests, within limits of size and time."""

import asyncio
from collections.abc import AsyncIterator, Awaitable
from contextlib import asynccontextmanager
from typing import TypeVar

from aiohttp import web

from accession.errors import Invalid, TooLarge

T = TypeVar("T")

MAX_SMALL_BYTES = 1 << 20
ARRIVAL_SECONDS = 120
SILENCE_SECONDS = 120
CHUNK_BYTES = 1 << 20


async def small_body(request: web.Request, limit: int = MAX_SMALL_BYTES) -> bytes:
    async with arriving(request, limit) as limited:
        return await limited.read()


@asynccontextmanager
async def arriving(request: web.Request, limit: int = MAX_SMALL_BYTES) -> AsyncIterator[web.Request]:
    """The request, for reading a body that is kept in memory."""
    try:
        async with asyncio.timeout(ARRIVAL_SECONDS):
            yield request.clone(client_max_size=limit)
    except TimeoutError:
        raise Invalid(f"the body has not arrived within {ARRIVAL_SECONDS} s", "send it again") from None
    except web.HTTPRequestEntityTooLarge:
        raise TooLarge(f"the body of this request may have {limit >> 10:,} KiB") from None
    except web.RequestPayloadError:
        raise Invalid("the body cannot be read") from None


async def body_chunks(request: web.Request, silence_seconds: float = SILENCE_SECONDS) -> AsyncIterator[bytes]:
    if request.headers.get("Content-Encoding", "identity") != "identity":
        raise Invalid("a bundle is sent without Content-Encoding", "a compressed tar is taken as it is")
    while chunk := await next_piece(request.content.read(CHUNK_BYTES), silence_seconds):
        yield chunk


async def next_piece(reading: Awaitable[T], silence_seconds: float = SILENCE_SECONDS) -> T:
    """Of a long body, which may take any time while it keeps coming."""
    try:
        return await asyncio.wait_for(reading, silence_seconds)
    except TimeoutError:
        raise Invalid(f"nothing came of the upload for {silence_seconds} s", "send it again") from None
    except (ConnectionError, web.RequestPayloadError):
        raise Invalid("the upload broke off", "send it again") from None
