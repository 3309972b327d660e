"""What a landing page tells machines: FAIR Signposting, its link set, and Memento (RFC 7089)."""

import re
from collections.abc import Iterable
from datetime import UTC, datetime
from email.utils import format_datetime
from typing import NamedTuple

import formats
from accession.errors import Invalid
from accession.holdings.records import HeldVersion, Record
from accession.names import stamp_time
from accession.state import Status
from federation import renderings
from federation.settings import Settings
from federation.web.wording import segment
from formats.identifiers import doi_url, orcid_url, to_uri
from formats.resource_types import general_type

LINK_SET = "application/linkset+json"
TIME_MAP = "application/link-format"
MAX_AUTHORS_IN_HEADER = 5
MAX_HEADER_URL_CHARACTERS = 400

_PROFILES = {
    "schemaorg": "https://schema.org/",
    "datacite": formats.OUTPUTS["datacite"].namespace,
    "dc": formats.OUTPUTS["dc"].namespace,
    "turtle": "",
    "json": "",
}
_SCHEMA_TYPES = {
    "Dataset": "Dataset",
    "Software": "SoftwareSourceCode",
    "Image": "ImageObject",
    "JournalArticle": "ScholarlyArticle",
    "Dissertation": "Thesis",
    "Book": "Book",
    "Report": "Report",
}


class Link(NamedTuple):
    rel: str
    href: str
    type: str = ""
    profile: str = ""
    datetime: str = ""

    @property
    def attributes(self) -> dict[str, str]:
        return {name: value for name, value in zip(self._fields[2:], self[2:], strict=True) if value}

    def __str__(self) -> str:
        return f'<{self.href}>; rel="{self.rel}"' + "".join(
            f'; {k}="{v}"' for k, v in self.attributes.items()
        )


def page_id(record: Record) -> str:
    return record.pinned_id if record.pinned else record.live_id


def version_id(record: Record, version: HeldVersion) -> str:
    """Two sources can send the same bytes, and then only a RID tells whose version is meant."""
    is_ambiguous = record.status is Status.SET_ASIDE or (record.origin.source and record.twins)
    return version.rid if is_ambiguous else version.name


def signposts(record: Record, settings: Settings) -> list[Link]:
    """Signposting's level 1. The files are in the link set only, which keeps the header short."""
    metadata, id = record.metadata, segment(version_id(record, record.version))
    authors = [Link("author", orcid_url(it.orcid)) for it in metadata.creators if it.orcid]
    licenses = [Link("license", url) for it in metadata.licenses if (url := to_uri(it.url))]
    links = [
        Link("cite-as", _cite_as(record, settings)),
        Link("type", f"https://schema.org/{_SCHEMA_TYPES.get(general_type(metadata), 'CreativeWork')}"),
        Link("type", "https://schema.org/AboutPage"),
        *licenses[:1],
        *authors,
    ]
    for name, profile in _PROFILES.items():
        url = f"{settings.url}/api/records/{id}?format={name}"
        links.append(Link("describedby", url, formats.OUTPUTS[name].media_type, profile))
    if record.version.ado:
        links.append(Link("item", f"{settings.url}/api/records/{id}/ado", "application/x-tar"))
    return [*links, Link("linkset", f"{settings.url}/linkset/{segment(page_id(record))}", LINK_SET)]


def for_header(links: Iterable[Link]) -> str:
    kept = [it for it in links if len(it.href) <= MAX_HEADER_URL_CHARACTERS or it.rel != "license"]
    if sum(it.rel == "author" for it in kept) > MAX_AUTHORS_IN_HEADER:
        kept = [it for it in kept if it.rel != "author"]
    return ", ".join(map(str, kept))


def link_set(record: Record, settings: Settings, files: Iterable[Link]) -> dict[str, object]:
    """Level 2: the page's links, and the way back from each file and each metadata document."""
    anchor = f"{settings.url}/records/{segment(page_id(record))}"
    links = [it for it in signposts(record, settings) if it.rel != "linkset"] + list(files)
    of_page: dict[str, list[dict[str, object]]] = {}
    for link in links:
        profile = {"profile": [link.profile]} if link.profile else {}  # RFC 9264 makes it a list
        of_page.setdefault(link.rel, []).append({"href": link.href, **link.attributes, **profile})
    back = {"item": "collection", "describedby": "describes"}
    to_page = [{"href": anchor, "type": "text/html"}]
    others = [{"anchor": it.href, back[it.rel]: to_page} for it in links if it.rel in back]
    return {"linkset": [{"anchor": anchor, **of_page}, *others]}


def memento_links(record: Record, settings: Settings) -> list[Link]:
    """The page of the latest version is the original resource, and its own TimeGate."""
    id = segment(record.live_id)
    return [
        Link("original timegate", f"{settings.url}/records/{id}"),
        Link("timemap", f"{settings.url}/timemap/{id}", TIME_MAP),
    ]


def time_map(record: Record, settings: Settings) -> str:
    original, own = memento_links(record, settings)
    links = [original, own._replace(rel="self")]
    for version in record.versions:
        ends = "first " * (version is record.versions[0]) + "last " * (version is record.versions[-1])
        url = f"{settings.url}/records/{version_id(record, version)}"
        links.append(Link(f"{ends}memento", url, datetime=http_date(version)))
    return ",\n".join(map(str, links)) + "\n"


def version_at(record: Record, accept_datetime: str) -> HeldVersion:
    """The one that was latest at the end of that second; before the first, the first."""
    try:
        if not re.fullmatch(r"\w{3}, \d\d \w{3} \d{4} \d\d:\d\d:\d\d GMT", accept_datetime):
            raise ValueError
        time = datetime.strptime(accept_datetime, "%a, %d %b %Y %H:%M:%S GMT").replace(tzinfo=UTC)
    except ValueError:
        raise Invalid("Accept-Datetime is not a date", "write it as Thu, 31 May 2007 20:35:00 GMT") from None
    return next((it for it in reversed(record.versions) if stamp_time(it.stamp) <= time), record.versions[0])


def http_date(version: HeldVersion) -> str:
    return format_datetime(stamp_time(version.stamp), usegmt=True)


def _cite_as(record: Record, settings: Settings) -> str:
    """It must lead back to this page, which the DOI of a harvested record does not."""
    if record.origin.is_local and record.state.doi:
        return doi_url((record.pinned and record.doi_of(record.version)) or record.state.doi)
    return renderings.cited_url(settings, record, page_id(record))
