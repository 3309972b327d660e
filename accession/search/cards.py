"""What the index takes from a version's metadata: its words, its facets, and where and when it applies."""

from collections.abc import Iterable
from typing import NamedTuple

from accession.search.text import fold
from formats import Metadata
from formats import vocabulary as v
from formats.dates import iso_date
from formats.fields import Box
from formats.resource_types import general_type

MAX_FIELD_CHARACTERS = 50_000  # keeps a tsvector below PostgreSQL's 1 MB
MAX_FACET_CHARACTERS = 200
MAX_FACET_VALUES = 1_000

_IN_OWN_FIELD = {"title", "creator", "subject", "description"}


class Card(NamedTuple):
    text: tuple[str, ...]  # folded: title, creators, subjects, description, other
    year: int | None
    type: str
    licenses: str  # like creators and subjects, one value a line
    creators: str
    subjects: str
    boxes: list[Box]
    periods: list[tuple[str, str]]  # each end as YYYY-MM-DD

    @classmethod
    def of(cls, metadata: Metadata) -> "Card":
        other = [
            it.value
            for it in metadata.parameters
            if it.name not in _IN_OWN_FIELD and it.package != "sys" and "://" not in it.value
        ]
        other += (path.removeprefix("data/") for path in metadata.values(v.FILE_PATH))
        creators, subjects = metadata.values(v.CREATOR), metadata.values(v.SUBJECT)
        fields = metadata.values(v.TITLE), creators, subjects, metadata.values(v.DESCRIPTION), other
        has_geo = any(it.package == "geo" for it in metadata.parameters)
        return cls(
            tuple([fold("\n".join(values)[:MAX_FIELD_CHARACTERS]) for values in fields]),
            metadata.year,
            general_type(metadata),
            _lines([it.id or it.name for it in metadata.licenses]),
            _lines(creators),
            _lines(subjects),
            [it.box for it in metadata.places if it.box][:MAX_FACET_VALUES] if has_geo else [],
            _periods(metadata)[:MAX_FACET_VALUES] if has_geo else [],
        )


def first_day(date: str | None) -> str:
    """The start of a year, month or day. An open end reaches as far as dates go."""
    return f"{date}-01-01"[:10] if date else "0000-01-01"


def last_day(date: str | None) -> str:
    return {4: f"{date}-12-31", 7: f"{date}-31"}.get(len(date), date) if date else "9999-12-31"


def _lines(values: Iterable[str]) -> str:
    distinct = dict.fromkeys([" ".join(value.split())[:MAX_FACET_CHARACTERS] for value in values])
    return "\n".join(list(distinct)[:MAX_FACET_VALUES])


def _periods(metadata: Metadata) -> list[tuple[str, str]]:
    ends = ((iso_date(it.begin), iso_date(it.end)) for it in metadata.periods)
    return [(first_day(begin), last_day(end)) for begin, end in ends if begin or end]
