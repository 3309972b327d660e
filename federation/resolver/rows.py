"""A row of any catalog: finds it for a target, and spells the paths that lead to it."""

from dataclasses import dataclass
from urllib.parse import quote

from catalog import CatalogError, Catalogs, Client, Reading
from catalog.history.keys import last_holder
from catalog.ids import decode_snapshot, encode_snapshot
from catalog.model.elements import Column
from federation.resolver.settings import Probe, Target


@dataclass(frozen=True)
class Row:
    catalog: str
    snapshot: str | None  # None for the row as it is now
    schema: str
    table: str
    rid: str
    columns: tuple[str, ...] = ()  # those that the caller may read, if that is not all of them

    @property
    def id(self) -> str:
        """What the resolver's default target takes."""
        return f"{_escaped(self.catalog)}/{_escaped(self.rid)}" + (
            f"@{self.snapshot}" if self.snapshot else ""
        )

    @property
    def catalog_path(self) -> str:
        return _escaped(self.catalog) + (f"@{self.snapshot}" if self.snapshot else "")

    @property
    def table_path(self) -> str:
        return f"{_escaped(self.schema)}:{_escaped(self.table)}"

    @property
    def page_path(self) -> str:
        return f"/browse/{self.catalog_path}/{self.table_path}/{_escaped(self.rid)}"

    @property
    def query(self) -> str:
        rows = f"{self.table_path}/RID={_escaped(self.rid)}"
        return (
            f"attribute/{rows}/{','.join(map(_escaped, self.columns))}" if self.columns else f"entity/{rows}"
        )

    @property
    def data_path(self) -> str:
        return f"/ermrest/catalog/{self.catalog_path}/{self.query}"

    @property
    def versions_path(self) -> str:
        return f"/ermrest/catalog/{_escaped(self.catalog)}/entity_history/{_escaped(self.rid)}"


def find_row(
    catalogs: Catalogs, client: Client | None, target: Target, probe: Probe, seconds: float
) -> Row | None:
    """None whatever the reason, so that a hidden catalog or row looks like one that does not exist."""
    try:
        with catalogs.get(probe.catalog).read(client, seconds=seconds) as today:
            view = today.cited_at(decode_snapshot(probe.snapshot)) if probe.snapshot else today
            if target.column is None:
                return row_by_rid(view, probe.catalog, probe.key)
            table = view.access.find_table(target.schema, target.table or "")
            holder = last_holder(view, view.access.find(table, Column, target.column), probe.key)
            return holder and row_by_rid(holder[0], probe.catalog, holder[1])
    except CatalogError as error:
        if error.status >= 500 or error.code == "too-slow":
            raise
        return None


def row_by_rid(view: Reading, catalog: str, rid: str) -> Row | None:
    """A deleted row is given at the last snapshot that has it."""
    if (place := view.locate(rid)) is None:
        return None
    view = view.at(place.last_visible) if place.last_visible else view
    table = view.model.table(place.table_id)
    readable = view.access.readable(table)
    some = tuple(it.name for it in readable) if readable != view.access.visible(table, Column) else ()
    snapshot = encode_snapshot(view.snapshot) if view.historical else None
    return Row(catalog, snapshot, place.schema, place.table, place.rid, some)


def _escaped(name: str) -> str:
    return quote(name, safe="")
