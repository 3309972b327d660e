"""A client for DataCite's REST API. It only ever puts a DOI that was chosen before, so a retry mints none."""

import asyncio
import base64
from typing import Any

import aiohttp
import msgspec

import formats
from accession.dois import Registration, Visibility
from accession.errors import SheafError
from federation.dois.settings import DoiSettings

TIMEOUT_SECONDS = 60
_MEDIA_TYPE = "application/vnd.api+json"
_FOR_GOOD = (400, 405, 409, 413, 422)  # a login that is refused can be mended, so that is tried again
# The registry ignores an event that does not apply, and `hide` does not apply to a draft.
_EVENTS = {Visibility.FINDABLE: ["publish"], Visibility.REGISTERED: ["hide", "register"]}


class Refused(SheafError):
    """Sending the same again would not help."""


def attributes_of(registration: Registration, url: str) -> dict[str, str]:
    attributes = {"doi": registration.doi, "url": url}
    if registration.metadata:
        attributes["xml"] = base64.b64encode(formats.write("datacite", registration.metadata, url)).decode()
    return attributes


def register(settings: DoiSettings, registration: Registration, url: str) -> None:
    doi, wanted = registration.doi, registration.visibility
    if wanted is Visibility.DELETED:
        _call(settings, "DELETE", doi, None)
        return
    state = None
    for event in _EVENTS.get(wanted, [""]):
        attributes = attributes_of(registration, url) | ({"event": event} if event else {})
        reply = _call(settings, "PUT", doi, {"data": {"type": "dois", "attributes": attributes}})
        try:
            state = reply["data"]["attributes"]["state"]
        except (KeyError, TypeError):
            raise SheafError(f"{settings.url} does not answer as DataCite does") from None
        if state == wanted:
            return
    raise Refused(f"DataCite left it {state}, not {wanted}")


def _call(settings: DoiSettings, method: str, doi: str, document: object) -> Any:
    try:
        status, body = asyncio.run(_exchange(settings, method, doi, document))
    except (aiohttp.ClientError, TimeoutError) as error:
        raise SheafError(f"no answer from DataCite: {str(error) or 'timed out'}") from None
    try:
        reply = msgspec.json.decode(body)
    except (msgspec.DecodeError, UnicodeDecodeError):
        reply = None  # a gateway answers in HTML
    if status in (200, 201, 204) or (status, method) == (404, "DELETE"):
        return reply
    raise (Refused if status in _FOR_GOOD else SheafError)(f"DataCite answered {status}{_reasons(reply)}")


async def _exchange(settings: DoiSettings, method: str, doi: str, document: object) -> tuple[int, bytes]:
    headers = {
        "Authorization": aiohttp.encode_basic_auth(settings.username, settings.password),
        "Content-Type": _MEDIA_TYPE,
        "Accept": _MEDIA_TYPE,
    }
    url, data = f"{settings.url.rstrip('/')}/dois/{doi}", msgspec.json.encode(document) if document else None
    async with (
        aiohttp.ClientSession(timeout=aiohttp.ClientTimeout(TIMEOUT_SECONDS), trust_env=True) as session,
        session.request(method, url, data=data, headers=headers, allow_redirects=False) as reply,
    ):
        return reply.status, await reply.read()


def _reasons(reply: Any) -> str:
    try:
        reasons = [" ".join(filter(None, [it.get("source"), it.get("title")])) for it in reply["errors"]]
    except (KeyError, TypeError, AttributeError):
        return ""
    return f": {'; '.join(reasons)[:1_000]}"
