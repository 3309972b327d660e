"""A client for another node's API."""

import asyncio
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import aiohttp
import msgspec

from accession.errors import Invalid, NotFound, SheafError
from federation.errors import Failure, NoAnswer, RemoteError
from federation.renderings import record_path
from federation.resuming import Progress, ResumableDeposit, file_chunks
from federation.settings import checked_base_url

CONNECT_SECONDS = 15
RESUMABLE_FROM_BYTES = 8 << 20
_PATCH_SECONDS = 300  # a connection can die without a word; what arrived by then is kept
_GATEWAY_FAILURES = (502, 503, 504)


@dataclass(frozen=True, slots=True)
class Reply:
    status: int
    headers: Mapping[str, str]
    body: bytes


class _Refusal(msgspec.Struct):
    error: Failure


def refusal_in(body: bytes, status: int) -> RemoteError | None:
    try:
        return RemoteError(replace(msgspec.json.decode(body, type=_Refusal).error, status=status))
    except (msgspec.DecodeError, UnicodeDecodeError):
        return None


class RemoteNode:
    def __init__(self, url: str, token: str = "") -> None:
        self.url = checked_base_url(url)
        if not (token := token.strip()).isascii() or not token.isprintable():
            raise Invalid("the token has characters that no token has")
        self.token = token
        self._authorization = {"Authorization": f"Bearer {token}"} if token else {}

    def check_token(self) -> None:
        """Worth asking before a long upload."""
        self.call("GET", "/api")

    def deposit(
        self,
        bundle: Path,
        options: Mapping[str, str | None],
        progress: Progress = lambda amount: None,
        warn: Callable[[str], None] = lambda text: None,
    ) -> dict[str, Any]:
        """`options` are the query parameters of `POST /api/deposits`. A large bundle survives breaks."""
        query, size = {name: value for name, value in options.items() if value}, bundle.stat().st_size
        if size >= RESUMABLE_FROM_BYTES:
            return ResumableDeposit(self, bundle, progress, warn).run(query)
        headers = {"Content-Type": "application/x-tar", "Content-Length": str(size)}
        data = file_chunks(bundle, 0, size, progress)
        return dict(self.call("POST", "/api/deposits", headers, params=query, data=data))

    def withdraw(self, id: str, reason: str) -> dict[str, Any]:
        return dict(self.call("POST", f"{record_path(id)}/withdrawal", json={"reason": reason}))

    def call(self, method: str, path: str, headers: Mapping[str, str] | None = None, **options: Any) -> Any:
        """The reply's JSON, or None if it has no body. `options` are aiohttp's."""
        reply = self.send(method, path, headers, **options)
        try:
            return None if reply.status in (202, 204) and not reply.body else msgspec.json.decode(reply.body)
        except (msgspec.DecodeError, UnicodeDecodeError):
            raise self._stranger(reply) from None

    def send(self, method: str, path: str, headers: Mapping[str, str] | None = None, **options: Any) -> Reply:
        """Raises unless the node answers with success."""
        try:
            reply = asyncio.run(
                self._exchange(method, path, {**self._authorization, **(headers or {})}, options)
            )
        except (aiohttp.ClientError, TimeoutError) as error:
            message = f"no answer from {self.url}: {str(error) or 'timed out'}"
            raise NoAnswer(message, "it is safe to send the same request again") from None
        if reply.status < 300:
            return reply
        if reply.status == 303 and "/api/reviews/" in (place := reply.headers.get("Location", "")):
            raise NotFound("it is not published", f"see review {place.rpartition('/')[2]}")
        raise refusal_in(reply.body, reply.status) or self._stranger(reply)

    async def _exchange(
        self, method: str, path: str, headers: dict[str, str], options: dict[str, Any]
    ) -> Reply:
        timeout = aiohttp.ClientTimeout(
            total=_PATCH_SECONDS if method in ("PATCH", "HEAD") else None, connect=CONNECT_SECONDS
        )
        async with (
            aiohttp.ClientSession(timeout=timeout, trust_env=True, headers=headers) as session,
            session.request(method, self.url + path, allow_redirects=False, **options) as reply,
        ):
            return Reply(reply.status, reply.headers, await reply.read())

    def _stranger(self, reply: Reply) -> SheafError:
        if reply.status in _GATEWAY_FAILURES:
            return NoAnswer(f"no answer from {self.url}: a proxy says {reply.status}")
        if "Tus-Resumable" in reply.headers:  # the reply to HEAD has no body to say more
            return SheafError(f"{self.url} answered {reply.status} about the upload", "run the command again")
        return SheafError(f"{self.url} answered {reply.status}, and not as a Sheaf node does")
