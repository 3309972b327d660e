"""Counts the matches, in all and by the values of each facet."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from accession.collections.tree import paths_by_rid
from accession.holdings.origins import Origin
from accession.search import tallies
from accession.search.matching import Condition, Matches, among
from catalog import Reading

MAX_COUNTED = 5_000  # cards read for one search
SHOWN_VALUES = 10
SHOWN_YEARS = 300
SHOWN_ORIGINS = 200
_SHOWN = dict.fromkeys(tallies.FACETS, SHOWN_VALUES) | {"year": SHOWN_YEARS, "origin": SHOWN_ORIGINS}
_LOOKED_UP = 300
_JOIN = {"sqlite": "group_concat", "postgresql": "string_agg"}


@dataclass(frozen=True, slots=True)
class FacetValue:
    value: str
    count: int


class Counts(NamedTuple):
    total: int
    facets: dict[str, list[FacetValue]]
    exact: bool  # else the facets' counts are lower bounds; the total is always exact


def count_matches(matches: Matches, origins: Mapping[str, Origin]) -> Counts:
    if matches.is_everything:
        total, counts, exact = _count_everything(matches)
    else:
        total, counts, exact = _count_cards(matches)
    by_label = Counter[str]()
    for rid, count in counts["origin"].items():
        by_label[origins[rid].label] += count
    counts["origin"] = by_label
    paths = paths_by_rid(matches.view, [rid for rid, _ in counts["collection"].most_common(_LOOKED_UP)])
    counts["collection"] = Counter({path: counts["collection"][rid] for rid, path in paths.items()})
    return Counts(total, {facet: _commonest(counts[facet], _SHOWN[facet]) for facet in counts}, exact)


def public_counts(view: Reading, facet: str) -> dict[str, int]:
    """Over the records that everybody may see, without those of a harvest that is under way."""
    return dict(view.sql.rows("SELECT value, count FROM facet_count WHERE facet = ?", [facet]))


def _count_cards(matches: Matches, *more: Condition) -> tuple[int, dict[str, Counter[str]], bool]:
    """The cards come as one row: SQLite's driver gives way to other threads at every row, which is dear."""
    sql, ending = matches.view.sql, f"LIMIT {MAX_COUNTED}"
    cards, values = matches.select((tallies.COLUMNS, ()), *more, with_card=True, ending=ending)
    lines = [f"{_JOIN[sql.dialect.name]}(CAST({it} AS TEXT), '\n')" for it in tallies.FACETS.values()]
    ((read, *joined),) = sql.rows(f"SELECT count(*), {', '.join(lines)} FROM ({cards}) cards", values)
    total = read if read < MAX_COUNTED else matches.count(*more)
    return total, tallies.tally([joined]), total == read


def _count_everything(matches: Matches) -> tuple[int, dict[str, Counter[str]], bool]:
    """The stored counts, plus the cards that they lack: closed ones, and those of a harvest under way."""
    view = matches.view
    closed, counts, closed_exact = _count_cards(matches, ("entry < 0", ()))
    new, new_counts, new_exact = _count_cards(matches, ("entry > ?", [tallies.counted_up_to(view)]))
    for facet, counter in counts.items():
        counter.update(new_counts[facet])
        counter.update(_stored(view, facet, [value for value, _ in counter.most_common(_LOOKED_UP)]))
    return closed + new + sum(public_counts(view, "access").values()), counts, closed_exact and new_exact


def _stored(view: Reading, facet: str, also: list[str]) -> dict[str, int]:
    query = "SELECT value, count FROM facet_count WHERE facet = ?"
    rows = view.sql.rows(f"{query} ORDER BY count DESC LIMIT ?", [facet, _SHOWN[facet]])
    if also:
        sql, values = among("value", also)
        rows += view.sql.rows(f"{query} AND {sql}", [facet, *values])
    return dict(rows)


def _commonest(counter: Counter[str], shown: int) -> list[FacetValue]:
    ranked = sorted(counter.most_common(shown), key=lambda it: (-it[1], it[0]))
    return [FacetValue(value, count) for value, count in ranked]
