"""Plain TOML or JSON, for contributors who would rather not write BKM.

The keys are those of Metadata.to_json, so Sheaf's own JSON reads back.
"""

import re
from datetime import date
from difflib import get_close_matches
from typing import Any

from formats import vocabulary as v
from formats.dates import split_period, year_of
from formats.draft import Draft
from formats.errors import Finding, FormatError, Warn, excerpt
from formats.identifiers import parse_doi
from formats.json_text import listed
from formats.metadata import JSON_LISTS, Metadata
from formats.page import Page, Record, identify
from formats.parameter import Term
from formats.spaces import plain_spaces

_AGENT = ("name", "orcid", "email", "affiliation", "type")
# For each key: the first term of its group, and what an object calls the group's terms. Text is the first.
_KEYS: dict[str, tuple[Term, tuple[str, ...]]] = {
    "titles": (v.TITLE, ("text", "language", "type")),
    "creators": (v.CREATOR, _AGENT),
    "contributors": (v.CONTRIBUTOR, (*_AGENT, "role")),
    "subjects": (v.SUBJECT, ("text", "language", "scheme", "uri")),
    "descriptions": (v.DESCRIPTION, ("text", "language", "type")),
    "dates": (v.DATE, ("date", "type")),
    "identifiers": (v.IDENTIFIER, ("identifier", "type")),
    "licenses": (v.LICENSE, ("name", "url", "id")),
    "relations": (v.RELATION, ("identifier", "type", "scheme")),
    "places": (v.PLACE, ("name", "west", "south", "east", "north")),
    "periods": (v.BEGIN_DATE, ("begin", "end")),
    "funding": (v.FUNDER, ("funder", "funder_identifier", "award_number", "award_title")),
    "links": (v.LINK, ("url", "name", "format", "size")),
    "variables": (v.VARIABLE, ("name", "definition", "unit", "missing_value", "file")),
    "publisher": (v.PUBLISHER, ("name",)),
    "resource_type": (v.RESOURCE_TYPE, ("text",)),
    "version": (v.VERSION, ("text",)),
    "landing_page": (v.LANDING_PAGE, ("url",)),
    "languages": (v.LANGUAGE, ("text",)),
    **{key: (term, ("text",)) for key, term in JSON_LISTS.items()},
}
_ALIASES = {
    **{key.removesuffix("s"): key for key in _KEYS},
    **dict.fromkeys(("author", "authors"), "creators"),
    **dict.fromkeys(("keyword", "keywords", "tags"), "subjects"),
    **dict.fromkeys(("licence", "licences"), "licenses"),
    "abstract": "descriptions",
    "type": "resource_type",
    "url": "landing_page",
}
_FIELD_ALIASES = {"start": "begin", "affiliations": "affiliation"}
# Keys that add something only if the fuller key beside them does not say it already.
_SUMMARIES = {"title": "titles", "description": "descriptions", "published": "dates", "year": "dates"}
_FROM_A_NODE = {"id", "origin", "state", "rid", "snapshot", "versions", "files", "$schema"}


def read(document: Any, warn: Warn) -> Page:
    """Takes one record, or a list of them."""
    page = Page()
    for entry in listed(document):
        if not isinstance(entry, dict):
            raise FormatError(
                "bad-record", "a record must be an object", 'write {"title": ..., "creators": [...]}'
            )
        metadata = _Reader(warn).read(entry)
        page.records.append(Record(identify(metadata), metadata))
    return page


def _key(text: str) -> str:
    return re.sub(r"(?<=[a-z])(?=[A-Z])|[ -]", "_", plain_spaces(text).strip()).lower()


def _summaries(name: str, text: str) -> list[str | None]:
    """What a summary of this value could be."""
    if name == "dates":
        return [text, text[:10], text[:7], f"{year_of(text) or 0:04}"]
    return [text, parse_doi(text)]


class _Reader:
    def __init__(self, warn: Warn) -> None:
        self._warn = warn
        self._faults: list[Finding] = []
        self._rows: dict[str, list[tuple[str | None, ...]]] = {}

    def read(self, entry: dict[str, Any]) -> Metadata:
        entry = {_key(key): value for key, value in entry.items()}
        # Summaries come last, when it is known what they would repeat.
        for key in sorted(entry, key=lambda key: key in _SUMMARIES or key == "doi"):
            self._read_key(key, entry[key])
        if self._faults:
            raise FormatError(
                "bad-record", "the metadata has values of the wrong kind", findings=self._faults
            )
        if entry and not self._rows.keys() & _KEYS.keys():
            raise FormatError("unknown-format", "none of the keys is known", "start with title and creators")
        return self._build()

    def _read_key(self, key: str, value: Any) -> None:
        name = "identifiers" if key == "doi" else _SUMMARIES.get(key) or _ALIASES.get(key, key)
        if name not in _KEYS:
            if key not in _FROM_A_NODE:
                self._unknown(key, [*_KEYS, *_ALIASES, *_SUMMARIES, "doi"])
            return
        rows = [self._row(key, name, item) for item in listed(value)]
        known = self._rows.setdefault(name, [])
        if key not in _SUMMARIES and key != "doi":
            known += rows
            return
        said = {it for row in known for it in _summaries(name, row[0] or "")}
        known[:0] = [row for row in rows if row[0] not in said]

    def _row(self, key: str, name: str, item: Any) -> tuple[str | None, ...]:
        fields = _KEYS[name][1]
        if not isinstance(item, dict):
            text = self._text(key, item)
            return split_period(text) if name == "periods" and text else (text,)
        item = {_FIELD_ALIASES.get(_key(field), _key(field)): value for field, value in item.items()}
        if isinstance(item.get("box"), dict):
            item |= item.pop("box")
        for field in item.keys() - fields:
            self._unknown(f"{key}.{field}", [f"{key}.{each}" for each in fields])
        if name == "licenses":
            item["name"] = item.get("name") or item.get("id") or item.get("url")
        if name in ("creators", "contributors") and not item.get("name"):
            self._faults.append(Finding(None, f"one of {key} has no name", 'add name = "Family, Given"'))
        return tuple(self._text(f"{key}.{field}", item.get(field)) for field in fields)

    def _text(self, key: str, value: Any) -> str | None:
        if (
            isinstance(value, list)
            and key.endswith("affiliation")
            and all(isinstance(each, str) for each in value)
        ):
            return "; ".join(value)
        if isinstance(value, dict | list | bool):
            self._faults.append(Finding(None, f"{key} must be text", "put the value in quotes"))
            return None
        if isinstance(value, int) and value.bit_length() > 64:  # str() refuses the longest
            self._faults.append(Finding(None, f"{key} is too large a number", "put the value in quotes"))
            return None
        return None if value is None else value.isoformat() if isinstance(value, date) else str(value).strip()

    def _unknown(self, key: str, known: list[str]) -> None:
        close = get_close_matches(key[:50], known, n=1)
        hint = f"did you mean {close[0]}?" if close else "BKM can hold parameters of your own"
        self._warn(Finding(None, f"the key {excerpt(key)} is not known, and was left out", hint))

    def _build(self) -> Metadata:
        draft = Draft()
        tables: dict[str | None, list[tuple[str | None, ...]]] = {}
        for row in self._rows.pop("variables", []):
            tables.setdefault(row[4] if row[1:] else None, []).append(row[:4])
        for file, variables in tables.items():
            draft.table(file, None, variables)
        for name, rows in self._rows.items():
            for row in rows:
                draft.put(_KEYS[name][0], row[:2] if name == "licenses" else row)
        return draft.build()
