"""A contributor's client for another node's API."""

import asyncio
from collections.abc import AsyncIterator, Callable, Mapping
from pathlib import Path
from typing import Any
from urllib.parse import quote

import aiohttp
import msgspec

from accession.errors import Invalid, SheafError
from federation.errors import Failure, RemoteError
from federation.settings import checked_base_url

CONNECT_SECONDS = 15
_CHUNK = 1 << 20


class RemoteNode:
    def __init__(self, url: str, token: str) -> None:
        self._url = checked_base_url(url)
        if not (token := token.strip()).isascii() or not token.isprintable():
            raise Invalid("the token has characters that no token has")
        self._token = token

    def check_token(self) -> None:
        """Worth asking before a long upload."""
        self._call("GET", "/api")

    def deposit(
        self, bundle: Path, revises: str | None, access: str | None, progress: Callable[[int], None]
    ) -> dict[str, Any]:
        async def chunks() -> AsyncIterator[bytes]:
            with bundle.open("rb") as stream:
                while chunk := stream.read(_CHUNK):
                    yield chunk
                    progress(len(chunk))

        query = {name: value for name, value in (("revises", revises), ("access", access)) if value}
        headers = {"Content-Type": "application/x-tar", "Content-Length": str(bundle.stat().st_size)}
        return self._call("POST", "/api/deposits", headers, params=query, data=chunks())

    def withdraw(self, id: str, reason: str) -> dict[str, Any]:
        return self._call("POST", f"/api/records/{quote(id, safe='')}/withdrawal", json={"reason": reason})

    def _call(
        self, method: str, path: str, headers: Mapping[str, str] | None = None, **options: Any
    ) -> dict[str, Any]:
        async def send() -> tuple[int, bytes]:
            sent = {"Authorization": f"Bearer {self._token}", **(headers or {})}
            async with (
                aiohttp.ClientSession(
                    timeout=aiohttp.ClientTimeout(connect=CONNECT_SECONDS), trust_env=True
                ) as session,
                session.request(
                    method, self._url + path, headers=sent, allow_redirects=False, **options
                ) as reply,
            ):
                return reply.status, await reply.read()

        try:
            status, body = asyncio.run(send())
        except (aiohttp.ClientError, TimeoutError) as error:
            message = f"no answer from {self._url}: {str(error) or 'timed out'}"
            raise SheafError(message, "it is safe to send the same request again") from None
        try:
            document = msgspec.json.decode(body, type=dict[str, Any])
            if status >= 300:
                raise RemoteError(msgspec.convert(document.get("error"), Failure))
        except (msgspec.DecodeError, UnicodeDecodeError):
            raise SheafError(f"{self._url} answered {status}, and not as a Sheaf node does") from None
        return document
