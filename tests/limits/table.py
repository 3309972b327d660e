"""The rows of docs/limits.md, and the table of their trials.

A trial is a function of a `Rig` and an amount. It asks the product for that much, and gives the `Outcome`.
Where the product cuts instead of refusing, it gives the amount that was kept.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass

from tests.reference.manual import rows_of

_UNITS = {"KiB": 1 << 10, "MiB": 1 << 20, "GiB": 1 << 30}
_PERIODS = {"an hour": 3_600, "a day": 86_400, "in 15 minutes": 900, "in 10 minutes": 600}


@dataclass(frozen=True)
class Row:
    limit: str
    past: str

    @property
    def number(self):
        return re.match(r"[\d,]+", self.limit)[0].replace(",", "")

    @property
    def value(self):
        return int(self.number) * _UNITS.get(re.match(r"[\d,]+ ?(\w*)", self.limit)[1], 1)

    @property
    def seconds(self):
        return next((seconds for words, seconds in _PERIODS.items() if words in self.limit), None)

    @property
    def code(self):
        return (named := re.match(r"`([\w-]+)`", self.past)) and named[1]


@dataclass(frozen=True)
class Trial:
    attempt: Callable
    constant: str | None = None  # as `module:NAME`; none if a library sets the limit
    scale: float = 1  # the constant's value for each unit on the page
    at_value: bool = True  # whether the value itself is tried too, and must be taken
    waits: bool = False  # the limit is a time, which the trial must take
    says: str | None = None  # what the refusal says, if not the limit
    keeps: bool = False  # what came before the refusal is meant to stay
    soak: bool = False
    database: str | None = None  # the only one on which it can be tried


ROWS = {what: Row(limit, past) for what, limit, past in rows_of("limits.md", "What")}
FORMAT_ROWS = {}  # those that a specification states in its own words
TRIALS = {}


def trial(what, constant=None, **options):
    def register(attempt):
        assert what not in TRIALS
        TRIALS[what] = Trial(attempt, constant, **options)
        return attempt

    return register


def wait(what, constant, **options):
    return trial(what, constant, **{"at_value": False, "waits": True, "soak": True} | options)


def specified(page, phrase, limit, past, constant=None, **options):
    """A trial of a limit that stands in a specification, in this phrase."""
    FORMAT_ROWS[phrase] = page, Row(limit, past)
    return trial(phrase, constant, **options)
