"""A record as this node hands it out: its URLs, its citation, and its metadata in each format."""

from urllib.parse import quote

import formats
from accession.errors import Invalid
from accession.holdings.records import Record
from formats import citation


def id_url(base_url: str, id: str) -> str:
    return f"{base_url}/id/{quote(id, safe='@')}"


def cite(record: Record, style: str, base_url: str) -> dict[str, str]:
    """The URLs are this node's: it holds the record, while the origin may be gone."""
    if style not in citation.STYLES:
        raise Invalid(f"{style[:50]!r} is not a citation style", f"choose from {', '.join(citation.STYLES)}")
    url = id_url(base_url, record.pinned_id)
    text = citation.cite(
        record.metadata,
        style,
        url=url,
        identifier=record.version.name,
        publisher=record.origin.label,
        doi=record.state.doi,
    )
    return {
        "text": text,
        "url": url,
        "live_url": id_url(base_url, record.live_id),
        "accession": record.version.name,
    }


def render(record: Record, format: str, base_url: str) -> bytes:
    if format not in formats.OUTPUTS:
        raise Invalid(f"{format[:50]!r} is not a format", f"choose from {', '.join(formats.OUTPUTS)}")
    if format == "bkm":
        return record.sealed
    return formats.write(format, record.metadata, id_url(base_url, record.pinned_id))
