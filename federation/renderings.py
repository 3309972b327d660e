"""A record as this node hands it out: its URLs, its citation, and its metadata in each format."""

from urllib.parse import quote

import formats
from accession.dois import with_doi
from accession.errors import Invalid
from accession.holdings.records import Record
from federation.settings import Settings
from formats import citation


def id_url(base_url: str, id: str) -> str:
    return f"{base_url}/id/{quote(id, safe='@')}"


def record_path(id: str) -> str:
    return f"/api/records/{quote(id, safe='')}"


def cite(record: Record, style: str, settings: Settings) -> dict[str, str]:
    """The URLs are this node's: it holds the record, while the origin may be gone."""
    if style not in citation.STYLES:
        raise Invalid(f"{style[:50]!r} is not a citation style", f"choose from {', '.join(citation.STYLES)}")
    record.check_not_redacted()
    url, curie = cited_url(settings, record, record.pinned_id), settings.resolver.curie(record.version.rid)
    text = citation.cite(
        record.metadata,
        style,
        url=url,
        identifier=record.version.name,
        publisher=record.origin.label,
        doi=record.doi_of(record.version),
        curie=curie,
    )
    return {
        "text": text,
        "url": url,
        "live_url": cited_url(settings, record, record.live_id),
        "accession": record.version.name,
    } | ({"curie": curie} if curie else {})


def cite_latest(record: Record, settings: Settings) -> str:
    """Names no version, so it leads to whichever is latest."""
    url, metadata = cited_url(settings, record, record.live_id), record.metadata
    name = record.live_id if record.origin.source else record.identifier
    return citation.cite(
        metadata,
        "apa",
        url=url,
        identifier=name,
        publisher=record.origin.label,
        version="",
        doi=record.state.doi,
    )


def cited_url(settings: Settings, record: Record, id: str) -> str:
    if id in (record.rid, record.version.rid):
        return f"{settings.url}/id/{settings.resolver.holdings_id(id)}"
    return id_url(settings.url, id)


def render(record: Record, format: str, base_url: str) -> bytes:
    if format not in formats.OUTPUTS:
        raise Invalid(f"{format[:50]!r} is not a format", f"choose from {', '.join(formats.OUTPUTS)}")
    record.check_not_redacted()
    if format == "bkm":
        return record.sealed
    metadata = with_doi(record.metadata, record.doi_of(record.version))
    return formats.write(format, metadata, id_url(base_url, record.pinned_id))
