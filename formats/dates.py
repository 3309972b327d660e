"""Reads dates as people and repositories spell them. It never guesses between day and month."""

import re
from datetime import date
from functools import lru_cache

from formats.spaces import plain_spaces

_MONTH_NAMES = "january february march april may june july august september october november december"
_MONTHS = {
    name[:length]: number for number, name in enumerate(_MONTH_NAMES.split(), 1) for length in (3, 4, 9)
}
_CLOCK = r"[T ,]+\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)? ?(?:[AP]M)? ?(?:Z|UTC|GMT|[+-]\d\d(?::?\d\d)?)?"
_TIME = rf"(?:{_CLOCK}|Z|[+-]\d\d:\d\d)?"
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
_DAY = r"(?P<day>\d\d?)(?:st|nd|rd|th)?"
_SPELLINGS = [
    re.compile(spelling + _TIME, re.IGNORECASE | re.ASCII)
    for spelling in (
        r"(?P<year>\d{4})(?:[-/.](?P<month>\d\d?)(?:[-/.](?P<day>\d\d?))?)?",
        r"(?P<year>[12]\d{3})(?P<month>\d\d)(?P<day>\d\d)",
        r"(?P<day>\d\d?)\. ?(?P<month>\d\d?)\. ?(?P<year>\d{4})",
        r"(?P<first>\d\d?)[-/](?P<second>\d\d?)[-/](?P<year>\d{4})",
        rf"{_WEEKDAY}(?:{_DAY}\.?[- ])?(?P<month>[a-z]{{3,9}})\.?,?[- ](?P<year>\d{{4}})",
        rf"{_WEEKDAY}(?P<month>[a-z]{{3,9}})\.? {_DAY},? (?P<year>\d{{4}})",
    )
]
_YEAR = re.compile(r"(?<![\d-])\d{4}(?!\d)|(?<=\w-)[12]\d{3}(?!\d)", re.ASCII)
_RANGE = re.compile(r"(\d{4}) ?[-–] ?(\d{4})|([^/]*)/([^/]*)|(.+?) (?:to|-|–) (.+)")
_LONGEST = 100


def iso_date(text: str | None) -> str | None:
    """YYYY, YYYY-MM or YYYY-MM-DD, without any time of day; None unless the text is plainly one date."""
    return _iso_date(text.strip(" \t\n;,.()[]")) if text and len(text) <= _LONGEST else None


@lru_cache(maxsize=4096)
def _iso_date(text: str) -> str | None:
    text = plain_spaces(text).strip()
    match = next(filter(None, (spelling.fullmatch(text) for spelling in _SPELLINGS)), None)
    if not match:
        return None
    parts = match.groupdict()
    month, day = parts.get("month"), parts.get("day")
    if "first" in parts:
        month, day = sorted((parts["first"], parts["second"]), key=int)
        if int(day) <= 12 and int(day) != int(month):
            return None
    number = 1 if not month else int(month) if month.isdigit() else _MONTHS.get(month.lower(), 0)
    try:
        full = date(int(parts["year"]), number, int(day or 1)).isoformat()
    except ValueError:
        return None
    return full if day else full[:7] if month else full[:4]


def year_of(text: str | None) -> int | None:
    """The year of a date, or the first year in a phrase such as "circa 1990"."""
    match = _YEAR.search(iso_date(text) or text or "")
    return int(match[0]) or None if match else None


def split_period(text: str) -> tuple[str | None, str | None]:
    """The two ends of "1990/1995", "1990-1995" or "1990/..". A single date is both."""
    match = None if len(text) > _LONGEST or iso_date(text) else _RANGE.fullmatch(plain_spaces(text))
    if not match:
        return text, text
    begin, end = (part.strip() for part in match.groups() if part is not None)
    return begin.strip(".") or None, end.strip(".") or None
