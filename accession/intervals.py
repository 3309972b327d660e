"""Lengths of time as people write them."""

import re

from accession.errors import Invalid

_YEAR_SECONDS = 366 * 86_400
_UNITS = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1),
    **dict.fromkeys(("m", "min", "mins", "minute", "minutes"), 60),
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), 3_600),
    **dict.fromkeys(("d", "day", "days"), 86_400),
    **dict.fromkeys(("w", "week", "weeks"), 604_800),
    **dict.fromkeys(("y", "year", "years"), 365.25 * 86_400),
}
_AMOUNT = r"\s*([0-9]{1,9}(?:\.[0-9]{1,9})?)\s*([a-z]+)"


def parse_interval(text: str, years: int = 1) -> float:
    """Seconds in `90s`, `15 min`, `1h30m`, `2 days`."""
    refusal = Invalid(
        f"{text[:50]!r} is not an interval between a second and {years} year{'s' * (years > 1)}",
        "write it like 30s, 15m, 1h or 1d",
    )
    spelled = text.strip().lower()
    if not re.fullmatch(f"(?:{_AMOUNT}){{1,5}}", spelled):
        raise refusal
    seconds = 0.0
    for amount, word in re.findall(_AMOUNT, spelled):
        if word not in _UNITS:
            raise refusal
        seconds += float(amount) * _UNITS[word]
    if not 1 <= seconds <= years * _YEAR_SECONDS:
        raise refusal
    return seconds


class Duration(float):
    """Seconds, from a text such as `90d` or `10y` in a rule."""

    def __new__(cls, text: object) -> "Duration":
        return super().__new__(cls, parse_interval(str(text), years=1_000))
