"""The catalogs of one location, and their aliases. The list of them is itself catalog 0."""

from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, ExitStack, suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, Self

from catalog.catalog import Catalog, lay_out
from catalog.errors import CatalogGone, Conflict, Forbidden, NotFound, Unavailable, excerpt
from catalog.extras import install_hint
from catalog.history.gaps import has_gaps, leave_gap, skip_unknown_rids
from catalog.model.builtin import table_document
from catalog.model.fields import read_name
from catalog.policy.client import Client
from catalog.reading import Reading
from catalog.storage.database import Database
from catalog.writing import Writing

Entry = dict[str, Any]

REGISTRY_SPACE = "catalog_0"
REGISTRY_LOCK = "catalog registry"

_TABLE = "ermrest:registry"
_COLUMNS = {
    "id": "text!",
    "is_catalog": "boolean!",
    "deleted_on": "timestamptz",
    "owner": "text[]",
    "descriptor": "jsonb",
    "alias_target": "text",
    "clone_source": "text",
    "name": "text",
    "description": "markdown",
    "is_persistent": "boolean",
}
_OWNERS = {"owners": {"types": ["select"], "projection": "owner", "projection_type": "acl"}}


class Catalogs:
    """`location` is a folder for SQLite or a postgresql:// URL. Many processes may open it at once."""

    def __init__(self, location: Path | str) -> None:
        self._attach(open_database(location))

    @classmethod
    def existing(cls, location: Path | str) -> Self | None:
        """None if the location has no catalogs. It is then left as it was, for a restore to fill."""
        database = open_database(location)
        with ExitStack() as unused:
            unused.callback(database.close)
            if not database.exists(REGISTRY_SPACE):
                return None
            (catalogs := cls.__new__(cls))._attach(database)
            unused.pop_all()
        return catalogs

    def _attach(self, database: Database) -> None:
        self.database = database
        self._registry = Catalog(self.database, "0", REGISTRY_SPACE)
        self._open = {"0": self._registry}
        self._spaces: dict[str, Catalog] = {}
        if not self.database.exists(REGISTRY_SPACE):
            with self.database.lock(REGISTRY_LOCK, wait=True):
                if not self.database.exists(REGISTRY_SPACE):
                    with lay_out(self.database, REGISTRY_SPACE, [], protected=True) as tx:
                        table = table_document(_COLUMNS, ["id"], acl_bindings=_OWNERS)
                        tx.define(
                            {
                                "schemas": {
                                    "ermrest": {"tables": {"registry": table}, "acls": {"enumerate": ["*"]}}
                                }
                            }
                        )

    def close(self) -> None:
        self.database.close()

    def lock(self, name: str) -> AbstractContextManager[bool]:
        """Try for a lock that excludes other threads and processes, and dies with this one."""
        return self.database.lock(name)

    def get(self, id: str, *, fresh: bool = False) -> Catalog:
        """The catalog with this id or alias. `fresh` asks the registry even about one that is open."""
        if id == "0" or (not fresh and id in self._open):
            return self._open[id]
        self._open.pop(id, None)
        entry = self.entry(id)
        if not entry["is_catalog"]:
            if entry["alias_target"] is None:
                raise Conflict(f"the alias {id!r} is not bound to a catalog")
            return self.get(entry["alias_target"], fresh=fresh)
        space = entry["descriptor"]["space"]
        catalog = self._open[id] = self._spaces.setdefault(space, Catalog(self.database, id, space))
        return catalog

    def entry(self, id: str) -> Entry:
        """The registry's row for a catalog or an alias."""
        with self._registry.read() as view:
            return _live_entry(view, id)

    def create(
        self, id: str | None = None, owner: Iterable[str] = (), *, protected: bool = False, **details: Any
    ) -> Catalog:
        """`details` are the registry's name, description, is_persistent and clone_source."""
        owner = list(owner)
        with self._registry.write() as tx:
            if details.get("clone_source") is not None and not _entry(tx, details["clone_source"]):
                raise Conflict(
                    f"there is no catalog {excerpt(details['clone_source'])} to name as the source"
                )
            id, earlier = _claim(tx, id)
            # A name is never used twice, so no other process can take a new catalog for an old one.
            plain = id.isascii() and id.isdigit() and len(id) < 20 and not earlier
            space = f"catalog_{id}" if plain else f"catalog_at_{tx.ledger.stamp()}"
            _record(
                tx,
                earlier,
                details | {"id": id, "is_catalog": True, "owner": owner, "descriptor": {"space": space}},
            )
            with lay_out(self.database, space, owner, protected=protected) as new:
                if has_gaps(tx.sql):  # a lost catalog may have had this id
                    skip_unknown_rids(new.ledger)
        return self.get(id, fresh=True)

    def mark_restored(self, not_before: int = 0) -> None:
        """Retire the RIDs and snapshot ids that may have been given out since this copy was made."""
        for catalog in self._all():
            with catalog.write() as tx:
                leave_gap(tx.sql, tx.ledger, not_before)

    def upgrade_all(self) -> None:
        """Bring every catalog to the present layout now, and not at its first use."""
        for catalog in self._all():
            with suppress(CatalogGone), catalog.read():
                pass

    def _all(self) -> Iterator[Catalog]:
        with self._registry.read() as view:
            rows = view.select(f"attribute/{_TABLE}/is_catalog=true&deleted_on::null::/id")
        yield self._registry
        for row in rows:
            with suppress(NotFound):  # it was deleted meanwhile
                yield self.get(row["id"])

    def delete(self, id: str, client: Client | None = None) -> None:
        """Destroy a catalog with its history, and unbind its aliases."""
        catalog = self.get(id, fresh=True)
        with catalog.write(client) as doomed:
            doomed.access.require(doomed.model.root, "owner")
            if doomed.head.protected:
                raise Forbidden(f"catalog {catalog.id} is protected, because citations rest on it")
            with self._registry.write() as tx:
                aliases = tx.select(f"attribute/{_TABLE}/alias_target=?/RID", catalog.id)
                tx.update(_TABLE, [alias | {"alias_target": None} for alias in aliases])
                _retire(tx, _live_entry(tx, catalog.id))
            doomed.sql.execute("UPDATE _head SET deleted = 1")
        self._open.pop(catalog.id, None)
        self._spaces.pop(catalog.space, None)
        self.database.drop(catalog.space)

    def alias(self, id: str, client: Client | None = None) -> Entry:
        with self._registry.read() as view:
            return _owned_alias(view, id, client)

    def create_alias(self, id: str | None, changes: Entry) -> Entry:
        with self._registry.write() as tx:
            id, earlier = _claim(tx, id)
            _record(tx, earlier, _with_target(tx, changes) | {"id": id, "is_catalog": False})
            return _live_entry(tx, id)

    def update_alias(self, id: str, changes: Entry, client: Client | None = None) -> Entry:
        with self._registry.write() as tx:
            tx.update(_TABLE, [_with_target(tx, changes) | {"RID": _owned_alias(tx, id, client)["RID"]}])
            return _live_entry(tx, id)

    def delete_alias(self, id: str, client: Client | None = None) -> None:
        with self._registry.write() as tx:
            _retire(tx, _owned_alias(tx, id, client))


def open_database(location: Path | str) -> Database:
    if isinstance(location, Path) or not location.startswith(("postgresql://", "postgres://")):
        from catalog.storage.sqlite import SqliteDatabase

        return SqliteDatabase(Path(location))
    try:
        from catalog.storage.postgres import PostgresDatabase
    except ImportError as error:
        raise Unavailable(
            f"PostgreSQL needs the psycopg package: {error}", install_hint("postgresql")
        ) from None
    return PostgresDatabase(location)


def live_spaces(view: Reading) -> list[str]:
    """Those of all catalogs but the registry, of which this is a view."""
    entries = view.select(f"attribute/{_TABLE}/is_catalog=true&deleted_on::null::/descriptor")
    return sorted(it["descriptor"]["space"] for it in entries)


def _entry(view: Reading, id: str) -> Entry | None:
    return next(iter(view.select(f"entity/{_TABLE}/id=?", id)), None)


def _live_entry(view: Reading, id: str) -> Entry:
    entry = _entry(view, id)
    if entry is None or entry["deleted_on"]:
        raise NotFound(f"there is no catalog {excerpt(id)}")
    return entry


def _owned_alias(view: Reading, id: str, client: Client | None) -> Entry:
    entry = _entry(view, id)
    if entry is None or entry["deleted_on"] or entry["is_catalog"]:
        raise NotFound(f"there is no alias {excerpt(id)}")
    if client and not client.matches(entry["owner"] or []):
        raise Forbidden(f"the alias {id!r} is open only to its owners")
    return entry


def _claim(tx: Writing, id: str | None) -> tuple[str, Entry | None]:
    """A free id, and the row of its deleted holder if it had one."""
    if id is None:
        taken = (row["id"] for row in tx.select(f"attribute/{_TABLE}/id"))
        return str(max((int(it) for it in taken if it.isdecimal() and len(it) < 20), default=0) + 1), None
    earlier = _entry(tx, read_name(id, "a catalog's id"))
    if id == "0" or (earlier and not earlier["deleted_on"]):
        raise Conflict(f"the id {id!r} is taken")
    return id, earlier


def _record(tx: Writing, earlier: Entry | None, entry: Entry) -> None:
    row = dict.fromkeys(_COLUMNS) | {"is_persistent": True} | entry
    if earlier:
        tx.update(_TABLE, [row | {"RID": earlier["RID"]}])
    else:
        tx.insert(_TABLE, [row])


def _retire(tx: Writing, entry: Entry) -> None:
    tx.update(_TABLE, [{"RID": entry["RID"], "deleted_on": datetime.now(UTC), "alias_target": None}])


def _with_target(view: Reading, changes: Entry) -> Entry:
    if (target := changes.get("alias_target")) is not None:
        entry = _entry(view, target)
        if not entry or entry["deleted_on"] or not entry["is_catalog"]:
            raise Conflict(f"there is no catalog {excerpt(target)} for the alias to name")
    return changes
