"""Compiles sort orders and page keys. Nulls sort last, or first when descending, on both databases."""

from dataclasses import dataclass, replace
from functools import partial

from catalog.query.bins import Bins
from catalog.query.conditions import literal
from catalog.query.plan import Output
from catalog.query.statement import Builder, chain
from catalog.query.syntax import PageKey, Slot


@dataclass(frozen=True)
class SortColumn:
    output: Output
    label: str
    expression: str
    descending: bool
    nullable: bool


def order_by(columns: list[SortColumn], *, reverse: bool = False) -> str:
    terms = []
    for column in columns:
        direction, nulls = (" DESC", " NULLS FIRST") if column.descending != reverse else ("", " NULLS LAST")
        terms.append(column.label + direction + (nulls if column.nullable else ""))
    return f" ORDER BY {', '.join(terms)}" if terms else ""


def beyond(builder: Builder, columns: list[SortColumn], key: PageKey, *, reverse: bool = False) -> str:
    """The rows after a page key, or before it."""
    ties: list[str] = []
    choices, reached = [], ""
    for column, slot in zip(columns, key, strict=True):
        downward, value = column.descending != reverse, column.expression
        if slot is None:
            past, tie = f"{value} IS NOT NULL" if downward else "FALSE", f"{value} IS NULL"
        else:
            bound = _bound(builder, column.output, slot)
            or_null = f" OR {value} IS NULL" if column.nullable and not downward else ""
            past, tie = f"({value} {'<' if downward else '>'} {bound}{or_null})", f"{value} = {bound}"
            if not ties and not or_null and len(columns) > 1:
                reached = f"{value} {'<=' if downward else '>='} {bound} AND "  # lets an index seek
        choices.append(chain("AND", [*ties, past]))
        ties.append(tie)
    return reached + chain("OR", choices)


def within_window(builder: Builder, column: SortColumn, key: PageKey | None, *, reverse: bool) -> str | None:
    """The start of the order, as far as the next `window` keys of the live table reach.

    A page of a snapshot merges live rows with past ones. If one side has none nearby, the merge reads on
    through its whole index to find the next; within a window it cannot.
    """
    ref, downward = column.output.refs[0], column.descending != reverse
    if downward and column.nullable:  # the order starts with nulls
        return None
    slot, skipped = ref.column.slot, builder.mark(lambda arguments: arguments.window)
    live = replace(column, label=slot, expression=slot, nullable=False)
    start = beyond(builder, [live], key[:1], reverse=reverse) if key else f"{slot} IS NOT NULL"
    keys = f"SELECT {slot} FROM {ref.instance.table.live} WHERE {start}{order_by([live], reverse=reverse)}"
    return f"{column.expression} {'>=' if downward else '<='} ({keys} LIMIT 1 OFFSET {skipped})"


def _bound(builder: Builder, output: Output, slot: Slot) -> str:
    if output.bins:
        return builder.dialect.typed(builder.operand(slot, Bins.bucket_of), "int")
    convert = partial(literal, output.type, name=output.name)
    return builder.dialect.typed(builder.operand(slot, convert), output.type.storage)
