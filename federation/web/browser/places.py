"""What a path of the browser names, and the paths and rows that a table leads to."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import NamedTuple
from urllib.parse import urlencode

from accession.errors import NotFound
from catalog import Conflict, Forbidden, Reading
from catalog.history.versions import read_moment, snapshot_document
from catalog.ids import encode_snapshot
from catalog.model.elements import Column, ForeignKey, Table
from catalog.model.scalars import Stored
from catalog.model.types import Type
from catalog.model.values import to_text
from catalog.query.parser import parse
from catalog.query.scanner import unescape
from federation.api.routing import Call
from federation.web.wording import escaped

TextRow = dict[str, str | None]


class Place(NamedTuple):
    catalog: str
    snapshot: str  # empty for today
    table: str  # as the path spells it
    rid: str

    @classmethod
    def of(cls, call: Call) -> "Place":
        """From the raw path, since a name can hold an escaped slash, colon or at sign."""
        catalog, table, rid = [*call.request.rel_url.raw_path.split("/")[2:], "", ""][:3]
        catalog, _, snapshot = catalog.partition("@")
        return cls(unescape(catalog), unescape(snapshot), table, unescape(rid))

    @property
    def catalog_path(self) -> str:
        return escaped(self.catalog) + (f"@{escaped(self.snapshot)}" if self.snapshot else "")


class Reference(NamedTuple):
    label: str
    path: str


@contextmanager
def reading(call: Call, place: Place) -> Iterator[Reading]:
    """A catalog that is closed to the caller looks like one that does not exist."""
    at = read_moment(place.snapshot) if place.snapshot else None
    catalog, opened = call.node.catalogs.get(place.catalog), False
    try:
        with catalog.read(call.client, at, seconds=call.node.settings.query_seconds) as view:
            opened = True
            yield view
    except Forbidden:
        if opened:
            raise
        raise NotFound(f"there is no catalog {place.catalog[:100]!r}") from None


def moment_of(view: Reading) -> dict[str, str | bool]:
    time = snapshot_document(view.snapshot)["time"]
    return {"snapshot": encode_snapshot(view.snapshot), "time": time, "is_past": view.historical}


def table_path(view: Reading, table: Table) -> str:
    return f"{escaped(view.model.schema_of(table).name)}:{escaped(table.name)}"


def table_named(view: Reading, place: Place) -> Table:
    try:
        return view.table(place.table)
    except Conflict as error:  # as ERMrest has it, but for a page it is a wrong address
        raise NotFound(error.message, error.hint) from None


def shown_columns(view: Reading, table: Table) -> list[Column]:
    """RID first, and the other system columns last."""
    return sorted(view.access.readable(table), key=lambda it: (it.name != "RID", it.is_system))


def rows_query(view: Reading, table: Table, filters: Sequence[str], columns: Sequence[Column]) -> str:
    names = ",".join(escaped(it.name) for it in columns)
    return "/".join(["attribute", table_path(view, table), *filters, names])


def text_rows(view: Reading, query: str, limit: int) -> list[TextRow]:
    parsed = parse(query)
    compiled = view.compile(parsed.query, limited=True)
    return [
        {
            output.name: None if value is None else _text(output.type, value)
            for output, value in zip(compiled.outputs, values, strict=True)
        }
        for batch in view.stream(compiled, parsed.values(), limit)
        for values in zip(*batch, strict=True)
    ]


def one_row(view: Reading, table: Table, rid: str) -> TextRow:
    query = rows_query(view, table, [f"RID={escaped(rid)}"], shown_columns(view, table))
    if not (rows := text_rows(view, query, 1)):
        raise NotFound(f"{table} has no row {rid[:100]!r}")
    return rows[0]


def outbound(view: Reading, place: Place, table: Table, row: TextRow) -> dict[str, str]:
    """For each column of a foreign key, the path of the row that it refers to."""
    paths: dict[str, str] = {}
    for key in view.access.visible(table, ForeignKey):
        target = view.model.table(key.target)
        if values := _paired(view, key.columns, key.target_columns, row):
            path = f"/browse/{place.catalog_path}/{table_path(view, target)}"
            path += f"/{escaped(values['RID'])}" if "RID" in values else f"?{_filter(values)}"
            paths |= {it.name: path for it in view.model.columns(key.columns)}
    return paths


def inbound(view: Reading, place: Place, table: Table, row: TextRow) -> list[Reference]:
    references = []
    for key in view.model.references_to(table):
        source = view.model.table(key.parent)
        if view.access.right(key, "enumerate") and (
            values := _paired(view, key.target_columns, key.columns, row)
        ):
            path = f"/browse/{place.catalog_path}/{table_path(view, source)}?{_filter(values)}"
            references.append(Reference(f"{source.name}, by {', '.join(values)}", path))
    return references


def _text(kind: Type, value: Stored) -> str:
    return str(bool(value)).lower() if kind.family == "boolean" else to_text(kind, value)


def _paired(view: Reading, own: Sequence[int], other: Sequence[int], row: TextRow) -> dict[str, str]:
    """The row's values under the names of the other end's columns; none if one is null."""
    pairs = zip(view.model.columns(own), view.model.columns(other), strict=True)
    values = {theirs.name: value for mine, theirs in pairs if (value := row.get(mine.name)) is not None}
    return values if len(values) == len(own) else {}


def _filter(values: Mapping[str, str]) -> str:
    return urlencode([pair for name, value in values.items() for pair in (("where", name), ("is", value))])
