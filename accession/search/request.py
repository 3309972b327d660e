"""A search as a caller asks for it: words, filters and an order."""

import math
from typing import Annotated, Literal

import msgspec

from accession.errors import Invalid
from accession.search.tallies import FACETS
from formats.dates import iso_date
from formats.fields import Box

DEFAULT_LIMIT = 20
MAX_LIMIT = 100_000
MAX_QUERY_CHARACTERS = 2_000
MAX_FILTER_VALUES = 50

Sort = Literal["relevance", "newest", "oldest", "title", "year", "year-asc"]
Values = Annotated[list[str], msgspec.Meta(max_length=MAX_FILTER_VALUES)]


class Search(msgspec.Struct, kw_only=True, omit_defaults=True):
    """Each facet has a field of its name."""

    q: Annotated[str, msgspec.Meta(max_length=MAX_QUERY_CHARACTERS)] = ""
    origin: Values = []
    creator: Values = []
    subject: Values = []
    year: Values = []
    type: Values = []
    license: Values = []
    access: Values = []
    collection: Values = []
    bbox: Annotated[str, msgspec.Meta(description="west,south,east,north in degrees")] = ""
    begin: Annotated[str, msgspec.Meta(description="Start of a period: YYYY, YYYY-MM or YYYY-MM-DD")] = ""
    end: Annotated[str, msgspec.Meta(description="End of that period")] = ""
    sort: Sort = "relevance"

    @property
    def chosen(self) -> dict[str, list[str]]:
        return {facet: values for facet in FACETS if (values := getattr(self, facet))}

    @property
    def box(self) -> Box | None:
        if not self.bbox.strip():
            return None
        try:
            west, south, east, north = sides = [float(it) for it in self.bbox.replace(",", " ").split()]
        except ValueError:
            west, south, east, north = sides = [math.nan] * 4
        if not (abs(west) <= 180 and abs(east) <= 180 and -90 <= south <= north <= 90):
            raise Invalid(
                f"{self.bbox[:100]!r} is not a bounding box",
                "give west,south,east,north in degrees, such as -125,32,-117,42",
            )
        return Box(*sides)

    @property
    def period(self) -> tuple[str | None, str | None]:
        begin, end = _date(self.begin, "begin"), _date(self.end, "end")
        if begin and end and begin[: len(end)] > end:
            raise Invalid(f"the period ends ({end}) before it begins ({begin})")
        return begin, end

    def plain(self) -> "Search":
        """Without the fields that a subclass adds."""
        return Search(**{name: getattr(self, name) for name in Search.__struct_fields__})

    def parameters(self) -> list[tuple[str, str]]:
        """As a query string has it."""
        given = msgspec.to_builtins(self.plain()).items()
        return [(name, it) for name, value in given for it in (value if isinstance(value, list) else [value])]


def check_size(search: Search, limit: int) -> None:
    if not 0 <= limit <= MAX_LIMIT:
        raise Invalid(f"the limit must be between 0 and {MAX_LIMIT:,}")
    if len(search.q) > MAX_QUERY_CHARACTERS:
        raise Invalid(f"a query may have {MAX_QUERY_CHARACTERS:,} characters")
    for facet, values in search.chosen.items():
        if len(values) > MAX_FILTER_VALUES:
            raise Invalid(f"a search may choose {MAX_FILTER_VALUES} values of {facet}")


def _date(text: str, name: str) -> str | None:
    date = iso_date(text.strip())
    if text.strip() and not date:
        raise Invalid(
            f"the period's {name}, {text[:50]!r}, is not a date", "give YYYY, YYYY-MM or YYYY-MM-DD"
        )
    return date
