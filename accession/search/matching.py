"""The SQL for the index entries that match a search and that the caller may see.

Hits, totals, facets and spelling all read the index through `Matches`, so one policy holds for them.
"""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from accession.collections.tree import collection_at
from accession.holdings import model
from accession.holdings.origins import Origin
from accession.search.cards import first_day, last_day
from accession.search.expressions import expression
from accession.search.query import Query, Term
from accession.search.request import Search
from accession.search.tallies import FACETS, MANY_VALUED
from catalog import Reading
from formats.fields import Box

Condition = tuple[str, Sequence[Any]]

_TEXT_MATCH = {"sqlite": "search MATCH ?", "postgresql": "document @@ to_tsquery('words', ?)"}
# Lower is better on both.
_SCORE = {
    "sqlite": "bm25(search, 10, 4, 4, 2, 1)",
    "postgresql": "-ts_rank('{0.1, 0.4, 0.4, 1}', document, to_tsquery('words', ?), 1)::float8",
}
_POSITION = {"sqlite": "instr", "postgresql": "strpos"}


class Matches:
    def __init__(
        self,
        view: Reading,
        required: Sequence[Sequence[Term]] = (),
        excluded: Sequence[Term] = (),
        on_card: Sequence[Condition] = (),
    ) -> None:
        self.view = view
        self._dialect = dialect = view.sql.dialect.name
        self._text = expression(dialect, required, excluded) if required else ""
        self._on_card = list(on_card)
        if excluded and not required:
            unwanted = f"SELECT rowid FROM search WHERE {_TEXT_MATCH[dialect]}"
            self._on_card.append((f"entry NOT IN ({unwanted})", [expression(dialect, [excluded])]))
        self.entry = "search.rowid" if required else "entry"

    @property
    def is_everything(self) -> bool:
        return not self._text and not self._on_card

    @property
    def score(self) -> Condition | None:
        sql = _SCORE[self._dialect]
        return (sql, [self._text] * sql.count("?")) if self._text else None

    def select(
        self, columns: Condition, *more: Condition, with_card: bool = False, ending: str = ""
    ) -> Condition:
        conditions = [*self._on_card, *more, self._visible()]
        tables = "card"
        if self._text:
            conditions.insert(0, (_TEXT_MATCH[self._dialect], [self._text]))
            tables = "search"
            if with_card or self._on_card:
                # CROSS JOIN makes SQLite start from the index, and `+` keeps it from going back there.
                tables = "search CROSS JOIN card"
                conditions.insert(1, (f"entry = {'+' * (self._dialect == 'sqlite')}search.rowid", ()))
        where = " AND ".join(sql for sql, _ in conditions)
        values = [*columns[1], *(value for _, values in conditions for value in values)]
        return f"SELECT {columns[0]} FROM {tables} WHERE {where} {ending}", values

    def count(self, *more: Condition) -> int:
        return int(self.view.sql.rows(*self.select(("count(*)", ()), *more))[0][0])

    def exist(self) -> bool:
        sql, values = self.select(("1", ()))
        # Told of the LIMIT, PostgreSQL would read the whole table in the hope of an early match.
        fence = "MATERIALIZED" if self._dialect == "postgresql" else ""
        return bool(self.view.sql.rows(f"WITH found AS {fence} ({sql}) SELECT 1 FROM found LIMIT 1", values))

    def _visible(self) -> Condition:
        records, values = self.view.relation(model.RECORD, ["number"])
        allowed = (
            f'SELECT 1 FROM card closed, ({records}) r WHERE r."number" = closed.record AND closed.entry < 0'
            f" AND closed.entry = {'search.rowid' if self._text else 'card.entry'}"
        )
        return f"CASE WHEN {self.entry} > 0 THEN TRUE ELSE EXISTS ({allowed}) END", values


def filters(view: Reading, search: Search, query: Query, origins: Mapping[str, Origin]) -> list[Condition]:
    """Values of one facet are alternatives if a record has only one, and else narrow each other."""
    chosen = {facet: list(values) for facet, values in search.chosen.items()}
    conditions = []
    for facet, value, negated in query.facets:
        if negated:
            sql, values = _has(view, facet, value, origins)
            conditions.append((f"NOT coalesce({sql}, FALSE)", values))
        else:
            chosen.setdefault(facet, []).append(value)
    for facet, wanted in chosen.items():
        tests = [_has(view, facet, value, origins) for value in wanted]
        conditions.append(_joined(" AND " if facet in MANY_VALUED else " OR ", tests))
    if box := search.box:
        conditions.append(_overlaps(box))
    begin, end = search.period
    if begin or end:
        periods = "SELECT 1 FROM card_period p WHERE p.entry = card.entry AND begins <= ? AND ends >= ?"
        conditions.append((f"EXISTS ({periods})", [last_day(end), first_day(begin)]))
    return [(f"({sql})", values) for sql, values in conditions]


def among(column: str, values: Sequence[Any]) -> Condition:
    return f"{column} IN ({', '.join('?' * len(values))})" if values else "FALSE", values


def _has(view: Reading, facet: str, value: str, origins: Mapping[str, Origin]) -> Condition:
    column = f"card.{FACETS[facet]}"
    value = " ".join(value.replace("\0", " ").encode(errors="replace").decode().split())
    if facet == "origin":
        return among(column, [rid for rid, it in origins.items() if it.label.lower() == value.lower()])
    if facet == "collection":
        found = collection_at(view, f"/{value.strip('/')}")
        value = (found and found.rid) or "-"
    if facet == "year":
        first, dots, last = value.partition("..")
        ends = (first or "0", last or "9999") if dots else (value, value)
        is_year = all(it.isascii() and it.isdigit() and len(it) <= 4 for it in ends)
        return (f"{column} BETWEEN ? AND ?", [*map(int, ends)]) if is_year else ("FALSE", ())
    if facet not in MANY_VALUED:
        return f"lower({column}) = ?", [value.lower()]
    position = _POSITION[view.sql.dialect.name]
    if facet == "license" and value.isascii():  # which people type, where they only pick the others
        column, value = f"lower({column})", value.lower()
    # The first test spares most cards the copy that the second makes.
    sql = f"({position}({column}, ?) > 0 AND {position}(? || {column} || ?, ?) > 0)"
    return sql, [value, "\n", "\n", f"\n{value}\n"]


def _overlaps(box: Box) -> Condition:
    """A box whose west is above its east crosses the 180th meridian."""
    spans = [(box.west, box.east)] if box.west <= box.east else [(box.west, 180.0), (-180.0, box.east)]
    meets = "CASE WHEN west <= east THEN west <= ? AND east >= ? ELSE west <= ? OR east >= ? END"
    sql, values = _joined(" OR ", [(meets, [east, west, east, west]) for west, east in spans])
    boxes = f"SELECT 1 FROM card_box b WHERE b.entry = card.entry AND south <= ? AND north >= ? AND ({sql})"
    return f"EXISTS ({boxes})", [box.north, box.south, *values]


def _joined(operator: str, conditions: Iterable[Condition]) -> Condition:
    conditions = list(conditions)
    return operator.join(sql for sql, _ in conditions), [it for _, values in conditions for it in values]
