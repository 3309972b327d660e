"""A node: one folder, and the parts that work on it."""

from contextlib import ExitStack, suppress
from functools import cached_property, partial
from pathlib import Path
from types import TracebackType
from typing import Self

import catalog
from accession.errors import Conflict, Invalid, NotFound, SheafError
from accession.holdings.origins import own_origin
from accession.plain_tables import read_counter
from accession.repository import Charter
from catalog import CatalogError, Catalogs
from federation import migrations
from federation.accounts import OPERATOR, Accounts
from federation.cluster.depot import Depot
from federation.cluster.membership import admit
from federation.dav.blobs import Blobs
from federation.founding import KEY_FILE, found_node
from federation.occupancy import occupying
from federation.resolver.curies import CurieRepository
from federation.resolver.settings import HOLDINGS
from federation.rules.services import SERVICES
from federation.settings import SETTINGS_FILE, Settings, load_settings
from federation.uploads import Uploads
from harvest.copies import copy_from_peers
from harvest.dump.key_file import KeyFile
from harvest.dump.keys import SigningKey
from harvest.dump.precedence import require_not_behind
from harvest.dump.publisher import Publisher
from harvest.harvester import Harvester

REBUILDING = "rebuilding"  # a counter that is set until a rebuild ends


class NoDatabase(NotFound):
    """The folder has a node's settings, but the database that they lead to has no holdings."""


class Node:
    def __init__(self, folder: Path, given: Settings | None = None, *, occupied: bool = False) -> None:
        """Opening a node also migrates it, and sweeps up after any operation that was killed.

        A restore or recovery gives the settings, and then nothing is swept or run. A move has `occupied` it.
        """
        self.folder = folder.resolve()
        self.key_file = KeyFile(self.folder / KEY_FILE)
        with ExitStack() as on_failure:
            if not occupied:
                on_failure.enter_context(occupying(self.folder))
            self.settings = given or load_settings(self.folder)
            self.catalogs = _existing_catalogs(self.folder, self.settings)
            on_failure.callback(self.catalogs.close)
            self.holdings = self.catalogs.get(HOLDINGS)
            self.holdings.upgrade(migrations.STEPS)
            self.accounts = Accounts(self.holdings, self.settings.name)
            self.repository = CurieRepository(
                self.holdings, self.folder, self._charter(), self.settings.resolver
            )
            self.accounts.rules = self.repository.rules
            self.repository.stores.from_peers = partial(copy_from_peers, self.holdings)
            if (name := self.repository.origin.repository.name) != self.settings.name:
                raise Invalid(
                    f"{SETTINGS_FILE} says {self.settings.name}, but the holdings are those of {name}"
                )
            if not given:
                admit(self)
                self._catch_up()
            self._opened = on_failure.pop_all()
        self.depot = Depot(self.holdings, self.folder, self.repository.stores.shelf)
        self.uploads = Uploads(self.holdings, self.depot, self.settings)
        self.blobs = Blobs(self.holdings, self.depot, self.settings.webdav)
        self.operator = self.accounts.client(OPERATOR)
        self.harvester = Harvester(self.catalogs, self.repository, self.settings.url)

    @classmethod
    def create(cls, folder: Path, settings: Settings) -> Self:
        found_node(folder, settings)
        node = cls(folder)
        node.publisher.publish()
        return node

    @property
    def first_key(self) -> str:
        """Peers know the node by it for good."""
        return self.repository.origin.repository.key

    @property
    def public_key(self) -> str:
        with self.holdings.read() as view:
            return own_origin(view).repository.keys[-1]

    @cached_property
    def publisher(self) -> Publisher:
        return Publisher(self.repository, self.key_file, self.settings.url, self.folder / "dump")

    @property
    def signing_key(self) -> SigningKey:
        with self.holdings.read() as view:
            return self.key_file.current(view)

    def _catch_up(self) -> None:
        with self.holdings.read() as view:
            if read_counter(view, REBUILDING):
                raise Conflict("the node's rebuild was cut off", "run `sheaf rebuild` again")
        require_not_behind(self.holdings, self.folder / "dump")  # or it would give out ids a second time
        with suppress(OSError, CatalogError, SheafError):  # a full disk must not stop readers
            self.repository.archive.recover()
            self.repository.rules.in_force.follow_file()
            self.repository.rules.runner.recover()
            self.repository.lift_embargoes()

    def _charter(self) -> Charter:
        doi, accounts = self.settings.doi, self.accounts
        return Charter(
            review=self.settings.review,
            stores=self.settings.stores,
            default_store=self.settings.default_store,
            doi_prefix=doi.prefix if doi else None,
            doi_for_all=bool(doi and doi.automatic),
            lock=self.catalogs.lock,
            acl_name=accounts.acl_name,
            client_of=accounts.client_of,
            services=SERVICES,
        )

    def close(self) -> None:
        with self._opened:
            self.repository.rules.finish()

    def describe(self) -> dict[str, str]:
        url = self.settings.url
        return {"name": self.settings.name, "url": url, "public_key": self.public_key, "dump": f"{url}/dump/"}

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        self.close()


def _existing_catalogs(folder: Path, settings: Settings) -> Catalogs:
    if catalogs := Catalogs.existing(settings.database or folder / "catalogs"):
        with ExitStack() as on_failure, suppress(catalog.NotFound):
            on_failure.callback(catalogs.close)
            catalogs.get(HOLDINGS)
            on_failure.pop_all()
            return catalogs
    place = f"the database that {SETTINGS_FILE} names" if settings.database else folder / "catalogs"
    raise NoDatabase(
        f"the holdings of {settings.name} are not in {place}",
        "if they are lost, `sheaf restore` a backup into a new folder; with no backup, run `sheaf rebuild`",
    )
