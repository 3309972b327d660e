"""Writes the parts of an OAI-PMH reply."""

import re
from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime
from urllib.parse import quote
from xml.sax.saxutils import escape, quoteattr

from accession.holdings.origins import Origin
from accession.state import format_time
from formats.escaping import legal
from formats.page import Hop
from harvest.providers.oai_requests import DATESTAMP

_OAI = "http://www.openarchives.org/OAI/2.0/"
_XSI = "http://www.w3.org/2001/XMLSchema-instance"


def element(name: str, *children: str, **attributes: str) -> str:
    """The children are XML already."""
    written = "".join(f" {key}={quoteattr(legal(value))}" for key, value in attributes.items())
    return f"<{name}{written}>{''.join(children)}</{name}>"


def text(name: str, value: str, **attributes: str) -> str:
    return element(name, escape(legal(value)), **attributes)


def texts(values: Mapping[str, str]) -> list[str]:
    return [text(name, value) for name, value in values.items()]


def envelope(now: datetime, base_url: str, arguments: Mapping[str, str], body: str) -> bytes:
    head = text("responseDate", format_time(now)) + text("request", base_url, **arguments)
    root = element("OAI-PMH", head, body, **_schema(_OAI, "OAI-PMH.xsd"))
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{root}\n'.encode()


def identifier_prefix(repository: str) -> str:
    """It does not depend on the node's host, so identifiers outlast a move."""
    return f"oai:{repository.lower()}.sheaf:"


def set_spec(origin: Origin) -> str:
    source = quote(origin.source, safe="").replace("~", "%7E").replace("%", "~")
    return origin.repository.name + (f".{source}" if source else "")


def provenance(hops: Sequence[Hop]) -> str:
    nested = ""
    for hop in reversed(hops):
        harvested = _datestamp([hop.harvest_date, hops[0].harvest_date])
        facts = {
            "baseURL": _uri(hop.base_url),
            "identifier": _uri(hop.identifier),
            "datestamp": _datestamp([hop.datestamp, harvested]),
            "metadataNamespace": _uri(hop.metadata_namespace),
        }
        nested = element(
            "originDescription",
            *texts(facts),
            nested,
            harvestDate=harvested,
            altered=str(hop.altered).lower(),
        )
    return element("about", element("provenance", nested, **_schema(f"{_OAI}provenance", "provenance.xsd")))


def _schema(namespace: str, file: str) -> dict[str, str]:
    return {"xmlns": namespace, "xmlns:xsi": _XSI, "xsi:schemaLocation": f"{namespace} {_OAI}{file}"}


def _datestamp(candidates: Iterable[str]) -> str:
    """The first that the schema accepts; sources send all sorts."""
    for candidate in candidates:
        try:
            if DATESTAMP.fullmatch(candidate) and datetime.fromisoformat(candidate):
                return candidate
        except ValueError:
            continue
    return "1970-01-01"


def _uri(value: str) -> str:
    before, mark, fragment = value.partition("#")
    encoded = quote(before, safe="%/:?@!$&'()*+,;=") + mark + quote(fragment, safe="%/:?@!$&'()*+,;=")
    encoded = re.sub("%(?![0-9A-Fa-f]{2})", "%25", encoded)
    return encoded if re.match(r"[A-Za-z][A-Za-z0-9+.-]*:|[^:]*\Z", encoded) else encoded.replace(":", "%3A")
