"""Asks an OAI-PMH endpoint. What comes back broken is asked for again before it is believed."""

import time
from collections import deque
from collections.abc import Iterator
from concurrent.futures import Future
from dataclasses import dataclass
from urllib.parse import parse_qsl, quote, urlencode, urlsplit

from formats import FormatError, oai
from harvest.errors import SourceError
from harvest.foreign.sealing import SealedPage, Setting, seal_page
from harvest.pipeline import Cores, overlapped
from harvest.transport.base import shown
from harvest.transport.fetcher import FAILING_SECONDS, Fetcher

Arguments = dict[str, str | None]

_REREAD_PAUSES = (0.25, 1)
_ARGUMENTS = {"verb", "metadataPrefix", "set", "from", "until", "identifier", "resumptionToken"}


@dataclass
class ListPage:
    page: SealedPage
    response_date: str | None
    errors: dict[str, str]

    @property
    def refusal(self) -> str:
        return "; ".join(f"{code} ({text})" if text else code for code, text in self.errors.items())


def base_url(url: str) -> str:
    """People paste URLs with a verb in them."""
    parts = urlsplit(url)
    kept = [pair for pair in parse_qsl(parts.query, keep_blank_values=True) if pair[0] not in _ARGUMENTS]
    return parts._replace(query=urlencode(kept), fragment="").geturl()


class OaiClient:
    def __init__(self, fetcher: Fetcher, url: str) -> None:
        self.fetcher = fetcher
        self._base = base_url(url)

    def ask(self, verb: str, **arguments: str | None) -> oai.Reply:
        url = self.url(verb, arguments)
        return _read(url, self.fetch(url))

    def url(self, verb: str, arguments: Arguments) -> str:
        query = urlencode(
            {"verb": verb} | {name: it for name, it in arguments.items() if it}, quote_via=quote
        )
        return f"{self._base}{'&' if '?' in self._base else '?'}{query}"

    def fetch(self, url: str) -> bytes:
        try:
            return self.fetcher.get(url).body
        except SourceError as error:
            if b"<error" not in error.body or b"OAI-PMH" not in error.body:
                raise
            return error.body  # some servers send protocol errors with a status such as 422


class PageReader:
    """Reads pages of records. While one is parsed, a glance at its token lets the next be fetched."""

    def __init__(self, client: OaiClient, cores: Cores, setting: Setting) -> None:
        self._client = client
        self._cores = cores
        self._setting = setting
        self._coming: Iterator[ListPage] = iter(())
        self._expected: deque[str] = deque()  # the URLs of the pages that `_coming` will give
        self._rereads = 0

    @property
    def repeats(self) -> int:
        """How many requests were sent again."""
        return self._rereads + self._client.fetcher.repeats

    def ask(self, verb: str, arguments: Arguments) -> ListPage:
        url = self._client.url(verb, arguments)
        deadline = time.monotonic() + FAILING_SECONDS
        for pause in _REREAD_PAUSES:
            try:
                answer = self._take(verb, url)
                if answer.page.complete or answer.errors or time.monotonic() > deadline:
                    return answer
            except _NotOai:
                if time.monotonic() > deadline:
                    raise
            self._client.fetcher.pause(pause)
            self._rereads += 1
        return self._take(verb, url)

    def _take(self, verb: str, url: str) -> ListPage:
        if not self._expected or self._expected[0] != url:
            self._expected = deque([url])
            self._coming = overlapped(self._start_from(verb, url))
        self._expected.popleft()
        try:
            return next(self._coming)
        except BaseException:
            self._expected.clear()
            raise

    def _start_from(self, verb: str, url: str) -> Iterator[Future[ListPage]]:
        while True:
            body = self._client.fetch(url)
            started = self._cores.start(len(body), _read_page, url, body, self._setting, verb)
            token = oai.glance_at_token(body)
            following = self._client.url(verb, {"resumptionToken": token})
            # A server that repeats one token keeps the place itself, so it is never asked ahead.
            if not token or following == url:
                yield started
                return
            self._expected.append(url := following)
            yield started


class _NotOai(SourceError):
    pass


def _read(url: str, body: bytes) -> oai.Reply:
    try:
        return oai.read(body)
    except FormatError as error:
        raise _NotOai(f"{shown(url)}: {error.message}") from None


def _read_page(url: str, body: bytes, setting: Setting, verb: str) -> ListPage:
    reply = _read(url, body)
    reply.complete &= bool(reply.errors) or reply.verb == verb
    return ListPage(seal_page(reply, setting), reply.response_date, reply.errors)
