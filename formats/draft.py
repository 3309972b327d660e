"""Collects what a reader finds in a foreign format, and numbers it into Metadata.

Every reader goes through here, so white space, dates, licences and places are tidied in one way.
"""

import re
from collections.abc import Collection, Iterable

from formats import vocabulary as v
from formats.coordinates import find_box, format_degrees
from formats.dates import iso_date, split_period
from formats.fields import Agent, Box
from formats.identifiers import is_url, parse_orcid
from formats.licenses import identify, names_a_license
from formats.metadata import Metadata
from formats.parameter import Parameter, Term

Row = tuple[str | None, ...]

_LAYOUT = re.compile(r"[ \t\r\n]{2,}|[\t\r\n]")
_DCMI_COMPONENT = re.compile(r"\b(start|end|name) ?= ?([^;]*)")
_BYTE_COUNT = re.compile(r"(\d{1,19})(?:\.0*)?(?: ?(?:b|bytes?))?", re.IGNORECASE)
_MAY_REPEAT = (v.CREATOR.name, v.CONTRIBUTOR.name)  # two authors can have one name


def clean(text: str | None) -> str | None:
    """Collapses the white space of layout. Typographic spaces inside the text are content, and stay."""
    if not text:
        return None
    # Looking is much cheaper than replacing, and most text needs nothing done.
    if "  " in text or "\n" in text or "\t" in text or "\r" in text:
        text = " ".join(text.split()) if text.isascii() else _LAYOUT.sub(" ", text)
    return text.strip() or None


def paragraphs(texts: Iterable[str | None]) -> str | None:
    return "\n\n".join(filter(None, map(clean, texts))) or None


class Draft:
    """Rows of values by the name of their group's first term. A row follows the order of its group."""

    def __init__(self) -> None:
        self.rows: dict[str, list[Row]] = {}
        self._tables: list[Parameter] = []
        self._table_count = 0

    def add(self, term: Term, value: str | None, *companions: str | None) -> None:
        """Adds a value, if there is one, with the rest of its group."""
        if value := clean(value):
            self.put(term, (value, *map(clean, companions)))

    def put(self, term: Term, row: Row) -> None:
        """Adds a row as it is."""
        if any(row):
            self.rows.setdefault(term.name, []).append(row)

    def agent(self, term: Term, agent: Agent) -> None:
        """Adds a CREATOR or a CONTRIBUTOR."""
        orcid = parse_orcid(agent.orcid)
        email = (agent.email or "").strip().removeprefix("mailto:")
        role = [agent.role] if term is v.CONTRIBUTOR else []
        self.add(term, agent.name, orcid, email, agent.affiliation, agent.type, *role)

    def date(self, text: str | None, kind: str | None = None) -> None:
        text = clean(text)
        self.add(v.DATE, iso_date(text) or text, kind)

    def period(self, begin: str | None, end: str | None) -> None:
        self.put(v.BEGIN_DATE, tuple(iso_date(text) or text for text in map(clean, (begin, end))))

    def temporal(self, text: str | None) -> None:
        """Adds a period given as one text: a range, a date or a DCMI Period. Others are kept as coverage."""
        if (text := clean(text)) and not self._plain_period(text):
            self.add(v.COVERAGE, text)

    def place(self, name: str | None, box: Box | None = None) -> None:
        self.put(v.PLACE, (clean(name), *map(format_degrees, box or ())))

    def places(self, name: str | None, boxes: Iterable[Box | None]) -> None:
        """Adds a place once for each of its boxes, or by name alone."""
        found: list[Box | None] = [box for box in boxes if box]
        for box in found or [None]:
            self.place(name, box)

    def spatial(self, text: str | None) -> None:
        """Adds a place given as one text: a name or a geometry."""
        if (text := clean(text)) and not self._plain_box(text):
            self.place(text)

    def coverage(self, text: str | None) -> None:
        """Adds Dublin Core's coverage, which may be a place, a period or neither."""
        if (text := clean(text)) and not self._plain_period(text) and not self._plain_box(text):
            self.add(v.COVERAGE, text)

    def license(self, name: str | None, url: str | None = None) -> None:
        name, url = clean(name), clean(url)
        self.add(v.LICENSE, name or url, url if name and name != url else None)

    def rights(self, text: str | None, url: str | None = None, spdx: str | None = None) -> None:
        """Adds a statement of rights, as a licence if it is one."""
        text, url = clean(text) or clean(spdx), clean(url) or (identify(spdx).url if spdx else None)
        if (url and names_a_license(url)) or (text and len(text) < 200 and names_a_license(text)):
            self.license(text, url)
            return
        self.add(v.RIGHTS, text or url)
        if text and (mentioned := identify(text)).id and mentioned.url:
            self.license(mentioned.url)

    def link(self, url: str | None, name: str | None, media_type: str | None, size: str | None) -> None:
        url = (clean(url) or "").replace(" ", "%20")
        count = _BYTE_COUNT.fullmatch(clean(size) or "")
        if is_url(url):
            self.add(v.LINK, url, name, media_type, count[1] if count else None)

    def table(self, name: str | None, description: str | None, variables: Iterable[Row]) -> None:
        """Adds a data file with its columns."""
        rows: list[tuple[tuple[Term, ...], Row, int]] = [(v.TABLE_GROUP, (name, description), 0)]
        rows += [(v.VARIABLE_GROUP, each, number) for number, each in enumerate(variables)]
        self._tables += [
            term.parameter(text, self._table_count, subrepeat)
            for group, row, subrepeat in rows
            for term, text in zip(group, map(clean, row), strict=False)
            if text
        ]
        self._table_count += 1

    def sort(self, *, but: Collection[Term] = ()) -> None:
        """Orders rows by their content, for sources that have no order of their own. English comes first."""
        for name, rows in self.rows.items():
            if name in (v.TITLE.name, v.DESCRIPTION.name):
                rows.sort(
                    key=lambda row: (any(row[2:]), is_foreign(row[1] if row[1:] else None), _texts(row))
                )
            elif v.GROUP_OF[name][0] not in but:
                rows.sort(key=_texts)

    def build(self) -> Metadata:
        parameters = self._tables.copy()
        for name, rows in self.rows.items():
            group = v.GROUP_OF[name]
            if len(rows) > 1 and name not in _MAY_REPEAT:
                rows = _one_of_each_license(rows) if group is v.LICENSE_GROUP else list(dict.fromkeys(rows))
            first = group[0].parameter
            for repeat, row in enumerate(rows):
                if len(row) == 1:  # nearly every row of a harvest
                    parameters.append(first(row[0] or "", repeat))
                else:
                    pairs = zip(group, row, strict=False)
                    parameters += [term.parameter(value, repeat) for term, value in pairs if value]
        return Metadata(parameters)

    def _plain_period(self, text: str) -> bool:
        parts = dict(_DCMI_COMPONENT.findall(text)) if "=" in text else {}
        ends = (parts.get("start"), parts.get("end")) if parts else split_period(text)
        if not any(ends) or not all(iso_date(end) for end in ends if end):
            return False
        self.period(*ends)
        return True

    def _plain_box(self, text: str) -> bool:
        if box := find_box(text):
            self.place(dict(_DCMI_COMPONENT.findall(text)).get("name") if "<" not in text else None, box)
        return box is not None


def is_foreign(language: str | None) -> bool:
    return language is not None and language.partition("-")[0] not in ("en", "eng")


def _texts(row: Row) -> list[str]:
    return [value or "" for value in row]


def _one_of_each_license(rows: list[Row]) -> list[Row]:
    """Sources often give one licence twice: by URL, and by a name that may lack its version or country."""
    distinct: dict[object, Row] = {}
    for row in rows:
        distinct.setdefault(identify(row[0] or "", *row[1:]).id or row, row)
    vaguer = {spdx.rpartition("-")[0] for spdx in distinct if isinstance(spdx, str) and "." in spdx}
    return [row for key, row in distinct.items() if key not in vaguer]
