"""Forms made from a table's model, which add, change and delete rows where policy allows."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from aiohttp import web

from accession.errors import Conflict, Invalid
from catalog import CatalogError, Reading, Writing
from catalog.editing.enrolment import enrol
from catalog.model.elements import Column, ForeignKey, Table
from catalog.model.values import store, to_json
from federation.api.routing import Call
from federation.web.browser import places
from federation.web.browser.places import Place, TextRow
from federation.web.forms import Form, Refused
from federation.web.pages import page, see_other
from federation.web.routing import Pages, Who
from federation.web.wording import escaped

TABLE = "/edit/{catalog:[^/]+}/{table:[^/]+}"
ROW = TABLE + "/{rid:[^/]+}"
SUGGESTED = 100

pages = Pages(Who.USER)


@pages(f"GET {TABLE}")
@pages(f"GET {ROW}")
def row_form(call: Call) -> web.Response:
    place = _today(call)
    with places.reading(call, place) as view:
        table = places.table_named(view, place)
        row = places.one_row(view, table, place.rid) if place.rid else None
        may_delete = row is not None and view.allows(table, place.rid, "delete")
        if not may_delete:
            view.access.require(table, "update" if row else "insert")
        return page(
            call.request,
            "browser/edit.html",
            place=place,
            table=table,
            row=row,
            columns=_writable(view, table, row),
            suggestions=_suggestions(view, table),
            may_delete=may_delete,
        )


@pages(f"POST {TABLE}", again=row_form)
def add_row(call: Call, form: Form) -> web.Response:
    """A field left empty takes the column's default."""
    place = _today(call)
    with _writing(call, place) as (tx, table):
        tx.access.require(table, "insert")
        columns = [it for it in _writable(tx, table, None) if _typed(form, it) or _is_needed(it)]
        (rid,) = tx.insert(place.table, [_values(form, columns)])
        if tx.locate(rid) is None:  # some may add rows that they may not read
            return see_other(call.request, f"/edit/{place.catalog_path}/{place.table}", "The row is added.")
    return see_other(call.request, f"/browse/{place.catalog_path}/{place.table}/{rid}", "The row is added.")


@pages(f"POST {ROW}", again=row_form)
def change_row(call: Call, form: Form) -> web.Response:
    """Only fields that differ are written, and an emptied one becomes null."""
    place = _today(call)
    rows = f"/browse/{place.catalog_path}/{place.table}"
    with _writing(call, place) as (tx, table):
        row = places.one_row(tx, table, place.rid)
        if form["seen"] != (row.get("RMT") or ""):
            raise Conflict("somebody has changed this row since you opened it", "look at it, then save again")
        if "delete" in form:
            tx.delete(place.table, [row["RID"] or ""])
            return see_other(call.request, rows, "The row is deleted. Its citations still resolve.")
        changed = [it for it in _writable(tx, table, row) if _differs(form, it, row)]
        if changed:
            tx.update(place.table, [{"RID": row["RID"], **_values(form, changed)}])
    return see_other(call.request, f"{rows}/{escaped(place.rid)}", "The row is saved.")


def _today(call: Call) -> Place:
    if (place := Place.of(call)).snapshot:
        raise Invalid("a snapshot cannot be changed")
    return place


@contextmanager
def _writing(call: Call, place: Place) -> Iterator[tuple[Writing, Table]]:
    catalog = call.node.catalogs.get(place.catalog)
    with catalog.write(call.client, seconds=call.node.settings.query_seconds) as tx:
        with tx.changing_rows() as (rows, _):
            enrol(tx.model, rows, call.client)
        yield tx, places.table_named(tx, place)


def _writable(view: Reading, table: Table, row: TextRow | None) -> list[Column]:
    columns = view.access.readable(table) if row else view.access.visible(table, Column)
    right = "update" if row else "insert"
    return [it for it in columns if not it.is_system and view.access.right(it, right) is not False]


def _is_needed(column: Column) -> bool:
    return not column.nullok and column.default is None and not column.type.serial


def _typed(form: Form, column: Column) -> str:
    return form.typed(f"c{column.id}")


def _differs(form: Form, column: Column, row: TextRow) -> bool:
    shown = (row[column.name] or "").replace("\r\n", "\n").replace("\r", "\n")  # as a browser sends it back
    return f"c{column.id}" in form and _typed(form, column) != shown


def _values(form: Form, columns: list[Column]) -> dict[str, Any]:
    values = {}
    for column in columns:
        with suppress(Refused), form.about(f"c{column.id}"):
            if not (text := _typed(form, column)) and not column.nullok:
                raise Invalid(f"{column} needs a value")
            values[column.name] = to_json(column.type, store(column.type, text or None, textual=True))
    form.check()
    return values


def _suggestions(view: Reading, table: Table) -> dict[int, list[str]]:
    """For each column that is a foreign key by itself, some of the values that it can refer to."""
    suggestions = {}
    for key in view.access.visible(table, ForeignKey):
        if len(key.columns) == 1:
            target = view.model.column(key.target_columns[0])
            query = places.rows_query(view, view.model.table(key.target), [], [target])
            with suppress(CatalogError):
                rows = places.text_rows(view, f"{query}@sort({escaped(target.name)})", SUGGESTED)
                suggestions[key.columns[0]] = [value for row in rows if (value := row[target.name])]
    return suggestions
