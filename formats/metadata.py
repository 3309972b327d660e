"""The one type that all formats are read into and written from."""

from collections.abc import Iterable, Sequence
from typing import Any

from formats import licenses
from formats import vocabulary as v
from formats.coordinates import parse_box
from formats.dates import iso_date, year_of
from formats.fields import (
    Agent,
    DataFile,
    Date,
    Funding,
    License,
    Link,
    Period,
    Place,
    Relation,
    Text,
    Variable,
)
from formats.identifiers import is_url, parse_doi, parse_orcid
from formats.parameter import Parameter, Term, canonical, parameter_key, term_key

Slot = tuple[int, int]  # repeat and subrepeat
Row = tuple[Any, ...]  # a str or None for each term of a group

# Which date stands for publication, best first. None is a date without a type.
_PUBLICATION_DATES = ("issued", None, "available", "copyrighted", "accepted", "created", "submitted")


class Metadata:
    """An immutable list of BKM parameters in canonical order, with typed views of the known ones.

    Any string is a legal value. CR and CRLF become LF, NUL and lone surrogates become U+FFFD,
    and blank or TBD values are dropped. Of two parameters with the same name the later is kept.
    """

    __slots__ = ("_index", "_parameters")

    def __init__(self, parameters: Iterable[Parameter] = ()) -> None:
        self._parameters = canonical(parameters)
        self._index: dict[tuple[str, str, str], list[Parameter]] | None = None

    @classmethod
    def of_canonical(cls, parameters: tuple[Parameter, ...]) -> "Metadata":
        """For readers that have made sure of the canonical form themselves."""
        metadata = cls.__new__(cls)
        metadata._parameters, metadata._index = parameters, None
        return metadata

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Metadata) and self._parameters == other._parameters

    def __hash__(self) -> int:
        return hash(self._parameters)

    def __repr__(self) -> str:
        return f"<Metadata {self.title!r}, {len(self._parameters)} parameters>"

    def __reduce__(self) -> tuple[Any, ...]:
        return Metadata, (self._parameters,)

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return self._parameters

    def plus(self, parameters: Iterable[Parameter]) -> "Metadata":
        """A copy with more parameters, which replace any of the same name."""
        held, more = self._parameters, canonical(parameters)
        if not held or not more or held[-1].package >= more[0].package:
            return Metadata((*held, *more))
        return Metadata.of_canonical(held + more)  # a later package cannot touch what is held

    def without_package(self, package: str) -> "Metadata":
        kept = [parameter for parameter in self._parameters if parameter[0] != package]
        return self if len(kept) == len(self._parameters) else Metadata(kept)

    def find(self, term: Term) -> Sequence[Parameter]:
        """The parameters of one term, in order."""
        if self._index is None:
            index: dict[tuple[str, str, str], list[Parameter]] = {}
            for parameter in self._parameters:
                index.setdefault(parameter_key(parameter), []).append(parameter)
            self._index = index
        return self._index.get(term_key(term), ())

    def value(self, term: Term) -> str | None:
        found = self.find(term)
        return found[0].value if found else None

    def values(self, term: Term) -> list[str]:
        found = self.find(term)
        return [parameter.value for parameter in found] if found else []

    def rows(self, group: Sequence[Term]) -> list[Row]:
        """Each value of a group's first term, followed by its companions' values or None."""
        leads = self.find(group[0])
        if not leads:
            return []
        if not any(map(self.find, group[1:])):
            blanks = (None,) * (len(group) - 1)
            return [(lead.value, *blanks) for lead in leads]
        companions = [self._by_slot(term) for term in group[1:]]
        return [
            (lead.value, *[each.get((lead.repeat, lead.subrepeat)) for each in companions]) for lead in leads
        ]

    def _sparse_rows(self, group: Sequence[Term]) -> list[Row]:
        """Like `rows`, for a group in which any term may stand without the others."""
        if not any(map(self.find, group)):
            return []
        columns = [self._by_slot(term) for term in group]
        return [tuple(column.get(slot) for column in columns) for slot in sorted(set().union(*columns))]

    def _by_slot(self, term: Term) -> dict[Slot, str]:
        found = self.find(term)
        return {(each.repeat, each.subrepeat): each.value for each in found} if found else {}

    def _main(self, term: Term, type_term: Term) -> str:
        found = self.find(term)
        if len(found) > 1 and (typed := self._by_slot(type_term)):
            found = [each for each in found if (each.repeat, each.subrepeat) not in typed] or found
        return found[0].value.strip() if found else ""

    @property
    def title(self) -> str:
        """The first title that has no type, else the first, else ""."""
        return self._main(v.TITLE, v.TITLE_TYPE)

    @property
    def titles(self) -> list[Text]:
        return [Text(*row) for row in self.rows(v.TITLE_GROUP)]

    @property
    def description(self) -> str:
        """The first description that has no type, else the first, else ""."""
        return self._main(v.DESCRIPTION, v.DESCRIPTION_TYPE)

    @property
    def descriptions(self) -> list[Text]:
        return [Text(*row) for row in self.rows(v.DESCRIPTION_GROUP)]

    @property
    def creators(self) -> list[Agent]:
        return [_agent(*row) for row in self.rows(v.CREATOR_GROUP)]

    @property
    def contributors(self) -> list[Agent]:
        return [_agent(*row) for row in self.rows(v.CONTRIBUTOR_GROUP)]

    @property
    def subjects(self) -> list[str]:
        return [parameter.value.strip() for parameter in self.find(v.SUBJECT)]

    @property
    def publisher(self) -> str | None:
        return self.value(v.PUBLISHER)

    @property
    def resource_type(self) -> str | None:
        return self.value(v.RESOURCE_TYPE)

    @property
    def version(self) -> str | None:
        return self.value(v.VERSION)

    @property
    def languages(self) -> list[str]:
        return self.values(v.LANGUAGE)

    @property
    def identifiers(self) -> list[str]:
        return self.values(v.IDENTIFIER)

    @property
    def doi(self) -> str | None:
        """The record's own DOI, bare and in lower case."""
        return next(filter(None, map(parse_doi, self.identifiers)), None)

    @property
    def landing_page(self) -> str | None:
        """The record's page at its source: as stated, else the first identifier that is a web address."""
        return next(filter(is_url, self.values(v.LANDING_PAGE) + self.identifiers), None)

    @property
    def dates(self) -> list[Date]:
        return [Date(iso_date(text) or text, kind) for text, kind in self.rows(v.DATE_GROUP)]

    @property
    def published(self) -> str | None:
        """The date of publication as YYYY, YYYY-MM or YYYY-MM-DD, or else the day of deposit."""
        dates: dict[str | None, list[str]] = {}
        for text, kind in self.rows(v.DATE_GROUP):
            if date := _date_or_year(text):
                dates.setdefault(kind and kind.lower(), []).append(date)
        for wanted in _PUBLICATION_DATES:
            # Repositories list the days of upload and release beside the true date, which is the earliest.
            if wanted in dates:
                return min(dates[wanted], key=lambda date: date + "~")
        return iso_date(self.value(v.DEPOSITED))

    @property
    def year(self) -> int | None:
        """Of publication; or of the last update, which is the only date that many catalogs give."""
        if published := self.published:
            return int(published[:4]) or None
        return year_of(
            max((date for date, kind in self.rows(v.DATE_GROUP) if kind == "Updated"), default=None)
        )

    @property
    def licenses(self) -> list[License]:
        return [licenses.identify(name or url, url) for name, url in self._sparse_rows(v.LICENSE_GROUP)]

    @property
    def relations(self) -> list[Relation]:
        return [Relation(*row) for row in self.rows(v.RELATION_GROUP)]

    @property
    def places(self) -> list[Place]:
        places = [Place(name, parse_box(*sides)) for name, *sides in self._sparse_rows(v.PLACE_GROUP)]
        return [place for place in places if any(place)]

    @property
    def periods(self) -> list[Period]:
        return [Period(*[iso_date(end) or end for end in row]) for row in self._sparse_rows(v.PERIOD_GROUP)]

    @property
    def funding(self) -> list[Funding]:
        return [Funding(*row) for row in self._sparse_rows(v.FUNDING_GROUP)]

    @property
    def links(self) -> list[Link]:
        return [Link(url, name, kind, _count(size)) for url, name, kind, size in self.rows(v.LINK_GROUP)]

    @property
    def variables(self) -> list[Variable]:
        files = self._by_slot(v.FILE_NAME)
        return [
            Variable(*row)._replace(file=files.get((lead.repeat, 0)))
            for lead, row in zip(self.find(v.VARIABLE), self.rows(v.VARIABLE_GROUP), strict=True)
        ]

    @property
    def files(self) -> list[DataFile]:
        """The data files of the ADO that this metadata was sealed in."""
        return [DataFile(path, _count(size) or 0, sha or "") for path, size, sha in self.rows(v.FILE_GROUP)]

    def to_json(self) -> dict[str, Any]:
        """The record as plain data. Every key is always there; objects in it leave out what is unknown."""
        return {key: _plain(getattr(self, key)) for key in _JSON_KEYS} | {
            key: self.values(term) for key, term in JSON_LISTS.items()
        }


_JSON_KEYS = (
    *("title", "creators", "subjects", "description", "titles", "descriptions", "contributors", "publisher"),
    *("published", "year", "dates", "resource_type", "version", "doi", "identifiers", "landing_page"),
    *("languages", "licenses", "relations", "places", "periods", "funding", "links", "variables", "files"),
)
JSON_LISTS = {
    "rights": v.RIGHTS,
    "formats": v.FORMAT,
    "sources": v.DERIVED_FROM,
    "coverage": v.COVERAGE,
    "taxa": v.TAXON,
    "methods": v.METHODS,
}


def _agent(
    name: str,
    orcid: str | None,
    email: str | None,
    affiliation: str | None,
    kind: str | None,
    role: str | None = None,
) -> Agent:
    if kind:
        kind = {"p": "person", "o": "organization"}.get(kind.strip()[0].lower())
    return Agent(name.strip(), orcid and parse_orcid(orcid), email, affiliation, kind, role)


def _date_or_year(text: str) -> str | None:
    if date := iso_date(text):
        return date
    year = year_of(text)
    return f"{year:04}" if year else None


def _count(text: str | None) -> int | None:
    return int(text) if text and text.isdecimal() and len(text) < 20 else None


def _plain(value: Any) -> Any:
    if isinstance(value, list):
        return [_plain(item) for item in value]
    if hasattr(value, "_asdict"):
        return {key: _plain(item) for key, item in value._asdict().items() if item is not None}
    return value
