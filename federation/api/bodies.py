"""Receives the bodies of requests, within limits of size and time."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from aiohttp import web

from accession.errors import Invalid, TooLarge

MAX_SMALL_BYTES = 1 << 20
ARRIVAL_SECONDS = 120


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
