"""The geometry of small bar charts, which the templates draw as SVG."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

WIDTH, HEIGHT = 240, 64
MAX_YEAR_BARS = 24
_MAX_BAR_WIDTH = 30
_LEAST_HEIGHT = 2  # so that a small count still shows


class Bar(NamedTuple):
    x: float
    width: float
    height: float


class YearBar(NamedTuple):
    first: int
    last: int
    records: int
    bar: Bar

    @property
    def label(self) -> str:
        return str(self.first) if self.first == self.last else f"{self.first}–{self.last}"

    @property
    def value(self) -> str:
        return self.label.replace("–", "..")


def bars(amounts: Sequence[int], width: int = WIDTH, *, centred: bool = True) -> list[Bar]:
    step = min(width / max(len(amounts), 1), _MAX_BAR_WIDTH)
    left, highest = (width - step * len(amounts)) / 2 if centred else 0, max([1, *amounts])
    return [
        Bar(
            round(left + n * step, 1),
            round(step * 0.85, 1),
            round(max(HEIGHT * it / highest, _LEAST_HEIGHT), 1),
        )
        for n, it in enumerate(amounts)
    ]


def year_bars(counts: Mapping[int, int]) -> list[YearBar]:
    """The earliest and latest hundredth join the bars at the ends, lest a stray year squeeze the rest."""
    if not counts:
        return []
    years = sorted(counts)
    low, high = _past_strays(years, counts), _past_strays(years[::-1], counts)
    span = math.ceil((high - low + 1) / MAX_YEAR_BARS)
    ranges = [[first, first + span - 1] for first in range(low, high + 1, span)]
    ranges[0][0], ranges[-1][1] = years[0], years[-1]
    amounts = [sum(n for year, n in counts.items() if first <= year <= last) for first, last in ranges]
    return [YearBar(a, b, n, bar) for (a, b), n, bar in zip(ranges, amounts, bars(amounts), strict=True) if n]


def _past_strays(years: Sequence[int], counts: Mapping[int, int]) -> int:
    allowance = sum(counts.values()) / 100
    for year in years:
        allowance -= counts[year]
        if allowance < 0:
            break
    return year
