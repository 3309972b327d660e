"""Sees all the catalogs of a location as of one moment."""

from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager

from catalog.errors import CatalogGone
from catalog.history.models import ModelCache
from catalog.reading import Reading
from catalog.registry import REGISTRY_SPACE, live_spaces
from catalog.storage.database import Database, Head, Sql

Spaces = Iterable[tuple[str, Sql]]  # each transaction serves until the next is taken


@contextmanager
def halted(database: Database) -> Iterator[dict[str, Sql]]:
    """The writer's turn in every catalog, so that none changes. Readers go on."""
    while True:
        with ExitStack() as stack:
            listed = _listed(database)
            try:  # the registry last, as a deletion takes them
                turns = {it: _begin(stack, database, it, write=True) for it in [*listed, REGISTRY_SPACE]}
            except CatalogGone:
                if _listed(database) == listed:
                    raise
                continue
            if _listed(database) == listed:
                yield dict(reversed(turns.items()))
                return


@contextmanager
def one_moment(database: Database) -> Iterator[Spaces]:
    """The registry comes first. Writers wait only while this begins, and only on SQLite."""
    with ExitStack() as stack:
        sql, head = database.begin(REGISTRY_SPACE, write=False)
        stack.callback(database.release, REGISTRY_SPACE, sql)
        if sql.dialect.name == "postgresql":
            yield _in_turn(sql, [REGISTRY_SPACE, *live_spaces(Reading(sql, head, ModelCache(), None))])
            return
        with halted(database) as turns:
            views = {space: _begin(stack, database, space, write=False) for space in turns}
        yield views.items()


def heads(database: Database) -> dict[str, Head]:
    """Of every catalog, by space. Nothing is made where there is none."""
    found = {}
    for space in [REGISTRY_SPACE, *_listed(database)] if database.exists(REGISTRY_SPACE) else []:
        sql, found[space] = database.begin(space, write=False)
        database.release(space, sql)
    return found


def _in_turn(sql: Sql, spaces: list[str]) -> Iterator[tuple[str, Sql]]:
    for space in spaces:
        sql.execute(f"SET LOCAL search_path = {space}")
        yield space, sql


def _listed(database: Database) -> list[str]:
    sql, head = database.begin(REGISTRY_SPACE, write=False)
    try:
        return live_spaces(Reading(sql, head, ModelCache(), None))
    finally:
        database.release(REGISTRY_SPACE, sql)


def _begin(stack: ExitStack, database: Database, space: str, *, write: bool) -> Sql:
    sql, _ = database.begin(space, write=write)
    stack.callback(database.release, space, sql)
    return sql
