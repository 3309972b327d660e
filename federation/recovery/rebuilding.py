"""Makes the holdings again from the ADOs and dumps, when the database is gone and there is no backup."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from pathlib import Path

import catalog
from accession.errors import Conflict
from accession.files import make_folders
from accession.holdings.model import ADMINS, SCHEMA
from accession.plain_tables import read_counter, write_counter
from catalog.model.elements import Schema
from federation.founding import KEY_FILE, furnish_holdings, open_catalogs
from federation.node import REBUILDING, Node
from federation.recovery.identity import require_one_repository
from federation.recovery.places import check_places
from federation.recovery.taking_back import Recovered, recover
from federation.resolver.settings import HOLDINGS
from federation.settings import Settings, load_settings
from harvest.dump.key_file import KeyFile


@contextmanager
def rebuilt(
    folder: Path, places: Sequence[str], progress: Callable[[int], None]
) -> Iterator[tuple[Node, Recovered]]:
    """One that is cut off goes on when it is run again; until then the node does not open."""
    check_places(places)
    settings = load_settings(folder)
    _start(folder, settings)
    with Node(folder, settings) as node:
        recovered = recover(node, places, progress)
        with node.holdings.write() as tx:
            write_counter(tx, REBUILDING, "")
        yield node, recovered


def _start(folder: Path, settings: Settings) -> None:
    key = KeyFile(folder / KEY_FILE).read()
    require_one_repository(folder, settings.name, key.first)
    make_folders(folder / "archive")
    aside = "name an empty database in the settings" if settings.database else "move all of catalogs/ aside"
    with (
        _if_damaged(f"if it is damaged, {aside} and rebuild"),
        closing(open_catalogs(folder, settings)) as catalogs,
    ):
        with suppress(catalog.Conflict):
            catalogs.create(id=HOLDINGS, owner=[ADMINS], protected=True)
        with catalogs.get(HOLDINGS).write() as tx:
            if not any(it.name == SCHEMA for it in tx.model.every(Schema)):
                furnish_holdings(tx, settings, key.first)
                write_counter(tx, REBUILDING, "yes")
            elif not read_counter(tx, REBUILDING):
                raise Conflict(
                    "the node has a database",
                    f"`sheaf recover` adds to it what it lacks; if it is damaged, {aside} and rebuild",
                )


@contextmanager
def _if_damaged(hint: str) -> Iterator[None]:
    try:
        yield
    except catalog.CatalogError as error:
        error.hint = error.hint or hint
        raise
