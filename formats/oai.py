"""Reads the replies of OAI-PMH 2.0, broken ones included."""

import html
import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from formats import payloads
from formats.draft import clean
from formats.errors import Finding, FormatError, excerpt
from formats.page import Hop, Page, Record
from formats.xml.parsing import Element, find, find_all, local_name, serialize, text_at, text_of
from formats.xml.repair import has_gap, parse_repairing

_VERBS = ("ListRecords", "ListIdentifiers", "GetRecord", "Identify", "ListMetadataFormats", "ListSets")
# Signs in a format's namespace or schema, the richest format first.
_RICHNESS = ("urn:x-sheaf:bkm", "ecoinformatics.org", "datacite.org", "qdc", "purl.org/dc/terms", "/oai_dc")
_BROKEN_END_TAG = re.compile("</identifier|/identifier>")
_LAST_TOKEN = re.compile(r"resumptionToken[^<>]*>([^<>]+)</[\w:]*resumptionToken>(?:\s*</[\w:-]+>){2}\s*\Z")


class Identity(NamedTuple):
    """The reply to Identify. What it leaves out is given its most cautious value."""

    name: str
    granularity: str  # "YYYY-MM-DD" or "YYYY-MM-DDThh:mm:ssZ"
    deleted_record: str  # "no", "transient" or "persistent"


class MetadataFormat(NamedTuple):
    prefix: str
    schema: str
    namespace: str


class Set(NamedTuple):
    spec: str
    name: str


@dataclass
class Reply(Page):
    """A page whose `next` is the resumption token, exactly as it must be sent back.

    A reply with `errors` is not `complete`, unless they only say that the list is empty.
    """

    verb: str | None = None
    response_date: str | None = None
    errors: dict[str, str] = field(default_factory=dict)  # code: message
    identity: Identity | None = None
    formats: list[MetadataFormat] = field(default_factory=list)
    sets: list[Set] = field(default_factory=list)


def read(data: bytes) -> Reply:
    """Reads any reply. Raises FormatError only if there is no OAI-PMH in it, as in an HTML error page.

    Ill-formed XML is repaired, with a finding in `repairs` for each repair. Records that are damaged
    or of an unknown format go to `failures`. If the page was cut, its whole records are still returned.
    """
    reply = Reply()
    try:
        root, repaired, cut = parse_repairing(data, "OAI-PMH", reply.repairs.append)
    except FormatError as error:
        raise (_not_oai(data, error.findings) if error.code == "bad-xml" else error) from None
    if local_name(root) != "OAI-PMH":
        raise _not_oai(data, ())
    reply.response_date = text_at(root, "responseDate") or None
    reply.errors = {each.get("code", ""): clean(text_of(each)) or "" for each in find_all(root, "error")}
    body = next((child for child in root if local_name(child) in _VERBS), None)
    if body is not None:
        _read_body(reply, body, repaired)
    elif not reply.errors:
        reply.repairs.append(Finding(None, "the reply holds neither an answer nor an error"))
        reply.complete = False
    if cut or reply.errors.keys() - {"noRecordsMatch", "noSetHierarchy"}:
        reply.complete = False
    if repaired:
        _check_nothing_is_lost(reply, root)
    return reply


def glance_at_token(data: bytes) -> str | None:
    """The token that a page ends with, without parsing it. Only `read` can say whether to believe it."""
    match = _LAST_TOKEN.search(data[-4096:].decode(errors="replace"))
    return html.unescape(match[1]).strip() if match else None


def read_bare_records(root: Element) -> Page:
    """Reads a record element, or an element that holds some, saved without their envelope."""
    page = Page()
    for element in find_all(root, "record") or [root]:
        _read_record(page, element, False)
    return page


def richest(formats: Iterable[MetadataFormat]) -> MetadataFormat | None:
    """Of the formats that a source offers, the one that Sheaf reads most from."""
    offered = sorted(formats, key=lambda each: ("kernel-4" not in each.namespace, each.prefix))
    matches = (each for sign in _RICHNESS for each in offered if sign in f"{each.namespace} {each.schema}")
    return next(matches, None)


def _not_oai(data: bytes, findings: Iterable[Finding]) -> FormatError:
    start = excerpt(data[:200].decode(errors="replace").strip())
    return FormatError(
        "not-oai", f"this is not an OAI-PMH reply: it starts with {start}", "check the URL", findings
    )


def _read_body(reply: Reply, body: Element, repaired: bool) -> None:
    reply.verb = local_name(body)
    if reply.verb == "Identify":
        reply.identity = _identity(body)
    for element in find_all(body, "metadataFormat"):
        names = ("metadataPrefix", "schema", "metadataNamespace")
        reply.formats.append(MetadataFormat(*(text_at(element, name) for name in names)))
    for element in find_all(body, "set"):
        reply.sets.append(Set(text_at(element, "setSpec"), clean(text_at(element, "setName")) or ""))
    # After a missing end tag, records lie inside one another.
    records = (
        [each for each in body.iter("{*}record") if _is_record(each)]
        if repaired
        else find_all(body, "record")
    )
    for element in records:
        _read_record(reply, element, repaired)
    nested = repaired and reply.verb == "ListIdentifiers"
    for header in body.iter("{*}header") if nested else find_all(body, "header"):
        if reply.verb == "ListIdentifiers" and (record := _header(header, repaired)).identifier:
            reply.records.append(record)
        else:
            reply.fail(None, _fault(header, "a header has no identifier, or no record around it"))
    _read_token(reply, body)


def _read_token(reply: Reply, body: Element) -> None:
    token = find(body, "resumptionToken")
    if token is None:
        token = next(body.getparent().iter("{*}resumptionToken"), None)
    if token is None:
        if _has_debris(body):
            reply.repairs.append(Finding(body.sourceline, "the list holds stray text and has no token"))
            reply.complete = False
        return
    if len(token):
        reply.complete = False
        return
    reply.next = text_of(token).strip() or None
    size = token.get("completeListSize", "")
    reply.total = int(size) if size.isdecimal() and len(size) < 15 else None


def _has_debris(body: Element) -> bool:
    """A server that fails half way may print its complaint and then close the list."""
    if local_name(body) not in ("ListRecords", "ListIdentifiers"):
        return False
    stray_text = any((text or "").strip() for text in (body.text, *(child.tail for child in body)))
    return stray_text or any(local_name(child) not in ("record", "header") for child in body)


def _check_nothing_is_lost(reply: Reply, root: Element) -> None:
    """A repair can turn markup into text, or close a list that the server never finished."""
    swallowed = any("</header>" in text or "resumptionToken>" in text for text in root.itertext())
    unfinished = has_gap(root) and reply.next is None
    if swallowed or unfinished:
        reply.complete = False


def _identity(body: Element) -> Identity:
    policy = text_at(body, "deletedRecord").lower()
    return Identity(
        clean(text_at(body, "repositoryName")) or "",
        "YYYY-MM-DDThh:mm:ssZ" if "hh" in text_at(body, "granularity").lower() else "YYYY-MM-DD",
        policy if policy in ("transient", "persistent") else "no",
    )


def _is_record(element: Element) -> bool:
    """Some payloads have an element called record too."""
    return local_name(element.getparent()) in (*_VERBS, "record") or find(element, "header") is not None


def _header(header: Element, repaired: bool) -> Record:
    identifier, datestamp, sets = "", None, []
    for child in header:
        tag, text = child.tag, (child.text or "").strip()
        if repaired and len(child):
            continue
        if tag.endswith("identifier"):
            identifier = "" if repaired and _BROKEN_END_TAG.search(text) else text
        elif tag.endswith("datestamp"):
            datestamp = text
        elif tag.endswith("setSpec") and text:
            sets.append(text)
    deleted = header.get("status", "").strip().lower() == "deleted"
    return Record(identifier, None, b"", "", deleted, datestamp, tuple(sets))


def _read_record(page: Page, element: Element, repaired: bool) -> None:
    parts = {local_name(child): child for child in reversed(element)}
    record = _header(parts["header"], repaired) if "header" in parts else Record("", None)
    if not record.identifier:
        page.fail(None, _fault(element, "a record has no identifier"), serialize(element))
        return
    if record.deleted:
        page.records.append(record)
        return
    container = parts.get("metadata")
    if container is None:
        container = find(parts["header"], "metadata")  # after a header that was never closed
    if container is None or not len(container):
        fault = _fault(element, "the record has no metadata")
        page.fail(record.identifier, fault, serialize(element), record.datestamp)
        return
    # Some servers put Dublin Core elements straight into the container.
    payload = container[0] if len(container[0]) or len(container) == 1 else container
    original = serialize(payload)
    try:
        if repaired and has_gap(payload):
            raise _fault(element, "the record is cut off")
        metadata = payloads.read(payload)
    except FormatError as error:
        page.fail(record.identifier, error, original, record.datestamp)
        return
    provenance = _provenance(element) if "about" in parts else ()
    identifier, datestamp, sets = record.identifier, record.datestamp, record.sets
    page.records.append(Record(identifier, metadata, original, "xml", False, datestamp, sets, provenance))


def _provenance(record: Element) -> tuple[Hop, ...]:
    hops = []
    hop = find(record, "about/provenance/originDescription")
    while hop is not None:
        texts = [text_at(hop, name) for name in ("baseURL", "identifier", "datestamp", "metadataNamespace")]
        hops.append(Hop._make([*texts, hop.get("harvestDate", ""), hop.get("altered") in ("true", "1")]))
        hop = find(hop, "originDescription")
    return tuple(hops)


def _fault(element: Element, message: str) -> FormatError:
    return FormatError(
        "bad-record", "a record cannot be read", findings=[Finding(element.sourceline, message)]
    )
