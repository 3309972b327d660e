"""What a store holds, by its own account."""

import hashlib
from collections.abc import Iterator
from itertools import groupby, islice
from typing import NamedTuple

from accession.ado import MAX_SEALED_BYTES, read_ado
from accession.bag import Fixity
from accession.errors import Damaged
from accession.holdings.changes import Version
from accession.names import Name, read_name
from accession.state_files import StateFile, read_state_file
from accession.stores.base import Store
from accession.stores.handle import Ado, Place
from accession.stores.shelf import ado_key, state_key

_STATE_SUFFIX = ".state.bkm"
_RECORDS_AT_ONCE = 200


class Shelved(NamedTuple):
    """The files of one record in one store."""

    store: Store
    name: Name
    has_state_file: bool
    sizes: dict[str, int]  # of its ADOs, by accession number

    def state_file(self) -> StateFile:
        key = state_key(self.name.persistent)
        size = min(self.store.size(key), MAX_SEALED_BYTES)
        return read_state_file(b"".join(self.store.read(key, 0, size)), self.name.persistent)

    def ado(self, accession: str) -> Ado:
        return Ado(f"{accession}.tar", self.sizes[accession], [Place(self.store, ado_key(accession))])

    def fixity(self, accession: str) -> Fixity:
        running = hashlib.sha256()
        for chunk in self.ado(accession).chunks():
            running.update(chunk)
        return Fixity(self.sizes[accession], running.hexdigest())

    def version(self, accession: str, fixity: Fixity | None) -> Version:
        """Without a known checksum, the ADO is read whole to learn it."""
        ado = self.ado(accession)
        if fixity is None:
            fixity = self.fixity(accession)
        elif fixity.size != ado.size:
            raise Damaged(f"{ado.name} has {ado.size:,} bytes, not {fixity.size:,}")
        return read_ado(ado, accession, fixity)


def shelved_in(store: Store) -> Iterator[list[Shelved]]:
    """In batches. Files that are not where a node would put them are passed over."""
    groups = groupby(_named_files(store), key=lambda it: it[0].persistent)
    records = (_shelved(store, list(files)) for _, files in groups)
    while batch := list(islice(records, _RECORDS_AT_ONCE)):
        yield batch


def _named_files(store: Store) -> Iterator[tuple[Name, int]]:
    for key, size in store.listing():
        name = read_name(key.rpartition("/")[2].removesuffix(_STATE_SUFFIX))
        if name and key == (ado_key(str(name)) if name.version else state_key(str(name))):
            yield name, size


def _shelved(store: Store, files: list[tuple[Name, int]]) -> Shelved:
    sizes = {str(name): size for name, size in files if name.version}
    return Shelved(store, files[0][0], len(sizes) < len(files), sizes)
