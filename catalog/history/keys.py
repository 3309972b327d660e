"""Finds a row by the value of one column, now or at the last time that a row had that value."""

from catalog.model.elements import Column, Table
from catalog.query import syntax
from catalog.query.conditions import literal
from catalog.query.parser import UrlText
from catalog.reading import Reading

_RID = syntax.Name((), "RID")


def last_holder(view: Reading, column: Column, text: str) -> tuple[Reading, str] | None:
    """The view in which a row has the value, and its RID: the least, if several rows have it."""
    if rid := _holder(view, column.id, text):
        return view, rid
    if column.type.is_array:
        return None
    equal = f"{column.slot} = {view.sql.dialect.typed('?', column.type.storage)}"
    ((died,),) = view.sql.rows(
        f"SELECT max(died) FROM {view.model.table(column.parent).past} WHERE {equal} AND died <= ?",
        [literal(column.type, UrlText(text), column.name), view.snapshot],
    )
    if died and (rid := _holder(then := view.at(died - 1), column.id, text)):
        return then, rid
    return None


def _holder(view: Reading, id: int, text: str) -> str | None:
    if id not in view.model.elements:
        return None
    column = view.model.column(id)
    table: Table = view.model.table(column.parent)
    query = syntax.Query(
        "aggregate",
        syntax.TableStep(None, syntax.Name((view.model.schema_of(table).name,), table.name)),
        (syntax.Predicate(syntax.Name((), column.name), "=", syntax.Slot(0)),),
        aggregates=(syntax.Projected("least", "min", _RID),),
    )
    (((rid,),),) = view.stream(view.compile(query), [UrlText(text)])
    return rid and str(rid)
