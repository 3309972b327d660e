"""The small typed values that Metadata's accessors return. What is not known is None."""

from typing import NamedTuple


class Text(NamedTuple):
    """A title or description. `type` is DataCite's, such as Subtitle or Methods; the main one has none."""

    text: str
    language: str | None = None
    type: str | None = None


class Agent(NamedTuple):
    """A creator or contributor. `type` is "person" or "organization"; an ORCID is bare."""

    name: str
    orcid: str | None = None
    email: str | None = None
    affiliation: str | None = None
    type: str | None = None
    role: str | None = None


class Date(NamedTuple):
    """ISO 8601 where the source's spelling is understood, else as given. `type` is DataCite's."""

    date: str
    type: str | None = None


class License(NamedTuple):
    """`id` is the SPDX identifier of a well-known licence, however the record spells it."""

    name: str
    url: str | None = None
    id: str | None = None


class Relation(NamedTuple):
    """`type` is DataCite's relationType, such as IsCitedBy; `scheme` is the kind of identifier."""

    identifier: str
    type: str | None = None
    scheme: str | None = None


class Box(NamedTuple):
    """Decimal degrees. `west` is above `east` where the box crosses the 180th meridian."""

    west: float
    south: float
    east: float
    north: float


class Place(NamedTuple):
    name: str | None = None
    box: Box | None = None


class Period(NamedTuple):
    begin: str | None = None
    end: str | None = None


class Funding(NamedTuple):
    funder: str | None = None
    funder_identifier: str | None = None
    award_number: str | None = None
    award_title: str | None = None


class Link(NamedTuple):
    """A file that is held elsewhere. The URL is the source's own, and so untrusted."""

    url: str
    name: str | None = None
    format: str | None = None
    size: int | None = None


class Variable(NamedTuple):
    name: str
    definition: str | None = None
    unit: str | None = None
    missing_value: str | None = None
    file: str | None = None


class DataFile(NamedTuple):
    """A file inside an ADO. `path` is like "data/counts.csv"."""

    path: str
    size: int
    sha256: str
