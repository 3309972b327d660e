"""The XML that clients send, and the pieces of replies."""

from collections.abc import Mapping, Sequence
from http import HTTPStatus
from typing import Any
from xml.sax.saxutils import escape

from aiohttp import web
from lxml import etree

from accession.errors import Invalid
from federation.dav.errors import CONDITIONS
from federation.errors import Failure
from formats.escaping import legal

Element = Any

DAV = "{DAV:}"
XML = "application/xml; charset=utf-8"
DECLARATION = '<?xml version="1.0" encoding="utf-8"?>\n'
MULTISTATUS = f'{DECLARATION}<D:multistatus xmlns:D="DAV:">\n', "</D:multistatus>\n"
ALLOW = "OPTIONS, GET, HEAD, PROPFIND, PROPPATCH, PUT, MKCOL, DELETE, COPY, MOVE, LOCK, UNLOCK"


def parse(body: bytes, root: str) -> Element:
    parser = etree.XMLParser(
        resolve_entities=False, load_dtd=False, no_network=True, remove_comments=True, remove_pis=True
    )
    try:
        element = etree.fromstring(body, parser)
    except etree.XMLSyntaxError as error:
        raise Invalid(f"the body is not well-formed XML: {str(error)[:300]}") from None
    if faults := parser.error_log.filter_from_errors():  # lxml lets them pass if a warning comes last
        raise Invalid(f"the body is not well-formed XML: {faults[0].message[:300]}")
    if element.getroottree().docinfo.doctype:
        raise Invalid("the body may not have a DOCTYPE")
    if element.tag != DAV + root:
        raise Invalid(f"the body must be a {root} element in the namespace DAV:")
    return element


def serialized(element: Element) -> str:
    """With the namespaces that it needs, so that it can stand in any reply."""
    return str(etree.tostring(element, encoding="unicode", with_tail=False))


def empty(name: str) -> str:
    return serialized(etree.Element(name))


def text(value: str) -> str:
    return escape(legal(value))


def response(href: str, by_status: Mapping[int, Sequence[str]]) -> str:
    groups = {status: it for status, it in by_status.items() if it} or {200: []}
    stats = "".join(
        f"<D:propstat><D:prop>{''.join(properties)}</D:prop>"
        f"<D:status>HTTP/1.1 {status} {HTTPStatus(status).phrase}</D:status></D:propstat>"
        for status, properties in groups.items()
    )
    return f"<D:response><D:href>{text(href)}</D:href>{stats}</D:response>\n"


def xml_reply(document: str, status: int, headers: Mapping[str, str] | None = None) -> web.Response:
    return web.Response(
        body=document.encode(), status=status, headers={"Content-Type": XML, **(headers or {})}
    )


def error_reply(failure: Failure, headers: dict[str, str]) -> web.Response:
    """rclone shows the element `message`."""
    if failure.status == 401:
        headers = headers | {"WWW-Authenticate": 'Basic realm="Sheaf", charset="UTF-8"'}
    if failure.status == 405:
        headers = headers | {"Allow": ALLOW}
    condition = f"<D:{failure.code}/>" if failure.code in CONDITIONS else ""
    return xml_reply(
        f'{DECLARATION}<D:error xmlns:D="DAV:" xmlns:S="urn:sheaf:webdav">{condition}'
        f"<S:code>{text(failure.code)}</S:code><S:message>{text(str(failure))}</S:message></D:error>\n",
        failure.status,
        headers,
    )
