"""Asks an OAI-PMH endpoint. What comes back broken is asked for again before it is believed."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar
from urllib.parse import parse_qsl, quote, urlencode, urlsplit

from formats import FormatError, oai
from harvest.errors import SourceError
from harvest.foreign.sealing import SealedPage, Setting, seal_page
from harvest.pipeline import SecondCore
from harvest.transport.base import shown
from harvest.transport.fetcher import Fetcher

T = TypeVar("T")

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
        self._fetcher = fetcher
        self._base = base_url(url)

    def ask(self, verb: str, **arguments: str | None) -> oai.Reply:
        return self._read(oai.read, verb, arguments)

    def ask_page(
        self, second_core: SecondCore, setting: Setting, verb: str, arguments: dict[str, str | None]
    ) -> ListPage:
        def read(body: bytes) -> ListPage:
            return second_core.call(len(body), _read_page, body, setting, verb)

        for pause in _REREAD_PAUSES:
            try:
                answer = self._read(read, verb, arguments)
                if answer.page.complete or answer.errors:
                    return answer
            except _NotOai:
                pass
            self._fetcher.pause(pause)
        return self._read(read, verb, arguments)

    def _read(self, read: Callable[[bytes], T], verb: str, arguments: dict[str, str | None]) -> T:
        query = urlencode(
            {"verb": verb} | {name: it for name, it in arguments.items() if it}, quote_via=quote
        )
        url = f"{self._base}{'&' if '?' in self._base else '?'}{query}"
        try:
            body = self._fetcher.get(url).body
        except SourceError as error:
            if b"<error" not in error.body or b"OAI-PMH" not in error.body:
                raise
            body = error.body  # some servers send protocol errors with a status such as 422
        try:
            return read(body)
        except FormatError as error:
            raise _NotOai(f"{shown(url)}: {error.message}") from None


class _NotOai(SourceError):
    pass


def _read_page(body: bytes, setting: Setting, verb: str) -> ListPage:
    reply = oai.read(body)
    reply.complete &= bool(reply.errors) or reply.verb == verb
    return ListPage(seal_page(reply, setting), reply.response_date, reply.errors)
