"""A node's stores by name, and the keys under which they keep things."""

import hashlib
from collections.abc import Mapping, Sequence
from pathlib import Path

from accession.errors import Conflict, Invalid, NotFound
from accession.folders import WORK_FOLDERS, is_shared
from accession.holdings.origins import KnownRepository
from accession.plain_tables import read_counter, write_counter
from accession.stores.base import Store, StoreUnreachable
from accession.stores.folder import FolderStore
from accession.stores.handle import Ado, Place
from accession.stores.replicas import Replica, ReplicaState
from accession.stores.s3 import S3Store
from accession.stores.settings import ARCHIVE, S3Settings, StoreSettings
from catalog import Catalog, Reading


def ado_key(accession: str) -> str:
    return f"{_folder(accession)}/{accession}.tar"


def state_key(record: str) -> str:
    return f"{_folder(record)}/{record}.state.bkm"


def waiting_key(store: Store, accession: str) -> str:
    return f"{store.waiting_room}/{accession}.tar"


def _folder(name: str) -> str:
    repository, user, original = name.split("_", 2)
    return f"{repository}_{user}/{original[: len('YYYYMM')]}"


def store_owner(name: str, first_key: str) -> str:
    """How the marks of a repository's stores begin."""
    return f"{name}.{hashlib.sha256(first_key.encode()).hexdigest()[:12]}"


class Shelf:
    def __init__(
        self,
        catalog: Catalog,
        own: KnownRepository,
        folder: Path,
        settings: Mapping[str, StoreSettings],
        default: str,
    ) -> None:
        self._catalog = catalog
        self.default = default
        self.own_name = own.name
        owner = store_owner(own.name, own.key)
        self.stores: dict[str, Store] = {ARCHIVE: FolderStore(ARCHIVE, folder / "archive", owner)}
        self.stores[ARCHIVE].waiting_room = "../review"
        for name, it in settings.items():
            self.stores[name] = (
                S3Store(name, it, owner)
                if isinstance(it, S3Settings)
                else FolderStore(name, (folder / it.path).resolve(), owner)
            )
        _check_apart(self.stores, folder)
        self.inside_folder = [
            name for name, it in self.stores.items() if Path(it.place).is_relative_to(folder)
        ]

    def named(self, name: str | None) -> Store:
        """Without a name, the one that takes new ADOs."""
        if store := self.stores.get(self.default if name is None else name):
            return store
        raise NotFound(f"there is no store {(name or '')[:100]!r}", f"there are: {', '.join(self.stores)}")

    def target(self, view: Reading, name: str | None) -> Store:
        """Like `named`, for a store that is to be written to."""
        store = self.named(name)
        if store.name in self.inside_folder and is_shared(view):
            raise Conflict(
                f"several folders share this node, and only one can see the store {store.name}",
                "use a store that all can reach",
            )
        return store

    def reach(self, name: str, *, adopt: bool = False) -> Store:
        """The store, once it has shown its mark. The first use sets the mark; never in a transaction."""
        if not (store := self.stores.get(name)):
            raise StoreUnreachable(name, "the settings no longer name it")
        with self._catalog.read() as view:
            used = read_counter(view, f"store-used:{name}")
        if (adopt or not used) and not store.marks():
            store.put_mark()
        store.check_mark()
        if not used:
            with self._catalog.write() as tx:
                write_counter(tx, f"store-used:{name}", "yes")
        return store

    def handle(self, accession: str, replicas: Sequence[Replica]) -> Ado:
        """Over those that are not known to be bad, folders first."""
        places = []
        for replica in replicas:
            if store := self.stores.get(replica.store):
                if not replica.is_archived:
                    places.append(Place(store, waiting_key(store, accession)))
                if replica.state in (ReplicaState.GOOD, ReplicaState.ACCEPTED):
                    places.append(Place(store, ado_key(accession)))
        places.sort(key=lambda it: (it.store.is_remote, it.store.name != ARCHIVE))
        return Ado(f"{accession}.tar", replicas[0].size if replicas else 0, places)


def _check_apart(stores: Mapping[str, Store], node_folder: Path) -> None:
    """Two stores in one folder would be one copy."""
    taken = {f"the node's {it}/": node_folder / it for it in WORK_FOLDERS}
    for name, store in stores.items():
        if isinstance(store, FolderStore):
            path = Path(store.place).resolve()
            for label, other in taken.items():
                if path.is_relative_to(other) or other.is_relative_to(path):
                    raise Invalid(
                        f"the folder of the store {name} overlaps {label}", "give it one of its own"
                    )
            taken[f"that of the store {name}"] = path
