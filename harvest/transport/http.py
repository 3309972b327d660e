"""Files over HTTP, for callers that do not run an event loop."""

import asyncio
import concurrent.futures
import re
import socket
import threading
from collections.abc import Coroutine
from datetime import UTC, datetime, timedelta
from email.utils import parsedate_to_datetime
from importlib.metadata import version
from typing import Any, TypeVar
from urllib.request import getproxies, proxy_bypass

import aiohttp
from aiohttp.abc import AbstractResolver
from yarl import URL

from harvest.errors import Missing, SourceError, Stopped, Unavailable, Unreachable
from harvest.transport.addresses import GuardedResolver, check_public, is_address
from harvest.transport.base import CONNECT_SECONDS, WATCH_SECONDS, Endpoint, Meter, Reply, Write, shown

T = TypeVar("T")

MAX_REDIRECTS = 10
MAX_RETRY_AFTER_SECONDS = 7 * 86_400
_REDIRECTS = (301, 302, 303, 307, 308)
_PASSING = (408, 429, 500, 502, 503, 504)
_ERROR_BODY_BYTES = 64 << 10
_ALREADY_ENCODED = re.compile(r"https?://[a-z0-9.:-]+/[!-\"$-~]*")


class HttpTransport:
    def __init__(
        self, endpoint: Endpoint, stop: threading.Event, resolver: AbstractResolver | None = None
    ) -> None:
        self._endpoint = endpoint
        self._source = URL(endpoint.url)
        self._stop = stop
        proxies = dict.fromkeys(("http", "https"), endpoint.proxy) if endpoint.proxy else getproxies()
        self._proxies = {
            scheme: URL(it if "://" in it else f"http://{it}")
            for scheme, it in proxies.items()
            if scheme in ("http", "https")
        }
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, name="http", daemon=True)
        self._thread.start()
        asyncio.run_coroutine_threadsafe(self._open(resolver), self._loop).result()

    def fetch(self, url: str, limit: int, write: Write, etag: str | None = None, spent: float = 0) -> Reply:
        return self._exchange(url, Meter(url, limit, self._endpoint.timeout, write, spent), etag, None)

    def post(self, url: str, document: bytes) -> None:
        """Sends JSON, under the same guards."""
        self._exchange(url, Meter(url, _ERROR_BODY_BYTES, self._endpoint.timeout, len), None, document)

    def _exchange(self, url: str, meter: Meter, etag: str | None, sent: bytes | None) -> Reply:
        try:
            return self._wait(self._follow(_exact(url), meter, etag, sent), meter)
        except TimeoutError:
            raise Unreachable(f"{shown(url)}: the server did not answer in time") from None
        except aiohttp.ClientConnectorError as error:
            raise Unreachable(f"{shown(url)}: cannot connect: {_cause(error)}") from None
        except aiohttp.ClientPayloadError:
            raise Unavailable(f"{shown(url)}: the reply is cut short or damaged") from None
        except aiohttp.ClientHttpProxyError as error:
            raise SourceError(f"{shown(url)}: the proxy answered {error.status}") from None
        except (aiohttp.ClientError, ValueError) as error:
            failure = Unavailable if isinstance(error, aiohttp.ClientConnectionError) else SourceError
            raise failure(f"{shown(url)}: {str(error) or type(error).__name__}") from None

    def close(self) -> None:
        asyncio.run_coroutine_threadsafe(self._close(), self._loop).result()
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()

    def _wait(self, work: Coroutine[Any, Any, T], meter: Meter) -> T:
        """One deadline covers redirects, headers and body, since a server can drip any of them."""
        future = asyncio.run_coroutine_threadsafe(work, self._loop)
        while not concurrent.futures.wait([future], WATCH_SECONDS).done:
            if self._stop.is_set() or meter.is_overdue:
                future.cancel()
                # Once the loop has come round, no late chunk can land in the next attempt's output.
                asyncio.run_coroutine_threadsafe(asyncio.sleep(0), self._loop).result()
                raise Stopped if self._stop.is_set() else meter.too_slow()
        return future.result()

    async def _open(self, resolver: AbstractResolver | None) -> None:
        trusted = {it.raw_host or "" for it in (self._source, *self._proxies.values())}
        self._resolver = resolver or aiohttp.ThreadedResolver()
        self._session = aiohttp.ClientSession(
            connector=aiohttp.TCPConnector(resolver=GuardedResolver(self._resolver, trusted)),
            timeout=aiohttp.ClientTimeout(connect=CONNECT_SECONDS, sock_read=self._endpoint.timeout),
            headers={"User-Agent": f"Sheaf/{version('sheaf-node')}"},
        )

    async def _close(self) -> None:
        unfinished = asyncio.all_tasks() - {asyncio.current_task()}
        for task in unfinished:
            task.cancel()
        await asyncio.gather(*unfinished, return_exceptions=True)
        await self._session.close()

    async def _follow(self, url: URL, meter: Meter, etag: str | None, sent: bytes | None) -> Reply:
        for _ in range(MAX_REDIRECTS + 1):
            if url.scheme not in ("http", "https") or not url.raw_host:
                raise SourceError(f"the source points to {str(url)[:200]!r}, which is not an HTTP address")
            url, proxy = url.with_user(None), self._proxy(url)
            await self._check_host(url.raw_host or "", proxy)
            headers = self._login(url) | ({"If-None-Match": etag} if etag else {})
            headers |= {"Content-Type": "application/json"} if sent else {}
            request = self._session.request(
                "POST" if sent else "GET", url, data=sent, headers=headers, proxy=proxy, allow_redirects=False
            )
            async with request as response:
                if response.status == 304 and etag:
                    return Reply(str(url), etag, unchanged=True)
                if response.status == 200 or (sent and 200 < response.status < 300):
                    meter.check_size(response.content_length or 0)
                    async for chunk in response.content.iter_any():
                        meter.take(chunk)
                    return Reply(str(url), _trusted_etag(response))
                if response.status not in _REDIRECTS or "Location" not in response.headers:
                    raise await _refusal(response)
                url = url.join(_exact(response.headers["Location"]))
        raise SourceError(f"{url}: more than {MAX_REDIRECTS} redirects")

    async def _check_host(self, host: str, proxy: URL | None) -> None:
        if host == self._source.raw_host:
            return
        if is_address(host):
            check_public(host, host)
        elif proxy or host in (it.raw_host for it in self._proxies.values()):
            # The guarded resolver is not asked, or trusts this name.
            try:
                results = await self._resolver.resolve(host, 0, socket.AF_UNSPEC)
            except OSError:
                raise SourceError(f"the source points to {host}, whose address cannot be checked") from None
            for result in results:
                check_public(host, result["host"])

    def _proxy(self, url: URL) -> URL | None:
        bypass = not self._endpoint.proxy and proxy_bypass(url.raw_host or "")
        return None if bypass else self._proxies.get(url.scheme)

    def _login(self, url: URL) -> dict[str, str]:
        """A login goes to the server that it was given for, and to no other."""
        source = self._source
        if (url.scheme, url.raw_host, url.port) != (source.scheme, source.raw_host, source.port):
            return {}
        if self._endpoint.token:
            return {"Authorization": f"Bearer {self._endpoint.token}"}
        return (
            {"Authorization": aiohttp.encode_basic_auth(source.user, source.password or "")}
            if source.user
            else {}
        )


def _exact(url: str) -> URL:
    """yarl would decode some escapes, and a resumption token must go back exactly as it was encoded."""
    return URL(url, encoded=bool(_ALREADY_ENCODED.fullmatch(url)))


async def _refusal(response: aiohttp.ClientResponse) -> SourceError:
    message = f"{response.url}: the server answered {response.status} {response.reason or ''}".strip()
    error = (Missing if response.status in (404, 410) else SourceError)(message)
    if response.status in _PASSING:
        error = Unavailable(message)
        error.retry_after = _retry_after(response)
    error.reply_status = response.status
    while len(error.body) < _ERROR_BODY_BYTES and (chunk := await response.content.read(_ERROR_BODY_BYTES)):
        error.body += chunk
    return error


def _retry_after(response: aiohttp.ClientResponse) -> float | None:
    text = response.headers.get("Retry-After", "").strip()
    if re.fullmatch("[0-9]{1,15}", text):
        return min(int(text), MAX_RETRY_AFTER_SECONDS)
    if not (then := _header_time(response, "Retry-After")):
        return None
    seconds = (then - (_header_time(response, "Date") or datetime.now(UTC))).total_seconds()
    return min(max(seconds, 0), MAX_RETRY_AFTER_SECONDS)


def _trusted_etag(response: aiohttp.ClientResponse) -> str | None:
    """Web servers make ETags from a file's time in seconds, which hides a second change in that second."""
    now, modified = _header_time(response, "Date"), _header_time(response, "Last-Modified")
    etag = response.headers.get("ETag", "")
    just_changed = now and modified and now - modified <= timedelta(seconds=1)
    return etag if etag and etag.isascii() and not just_changed else None


def _header_time(response: aiohttp.ClientResponse, name: str) -> datetime | None:
    try:
        time = parsedate_to_datetime(response.headers[name])
    except (KeyError, ValueError, TypeError, OverflowError):
        return None
    return time if time.tzinfo else time.replace(tzinfo=UTC)


def _cause(error: aiohttp.ClientConnectorError) -> str:
    if isinstance(error.os_error, ConnectionRefusedError):
        return "the connection was refused"
    return error.os_error.strerror or str(error.os_error)
