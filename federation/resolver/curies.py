"""Lets every repository operation take a CURIE, or `1/RID`, where it takes an ID."""

from pathlib import Path

from accession.errors import NotFound
from accession.holdings.records import RID_AT_SNAPSHOT, Record
from accession.repository import Charter, Repository
from catalog import Catalog, Client
from federation.resolver.settings import HOLDINGS, ResolverSettings


def rid_in_holdings(id: str) -> str | None:
    """The `RID[@SNAPSHOT]` of an ID that names the holdings' catalog."""
    catalog, _, rid = id.partition("/")
    return rid if catalog == HOLDINGS and RID_AT_SNAPSHOT.fullmatch(rid) else None


class CurieRepository(Repository):
    def __init__(self, catalog: Catalog, folder: Path, charter: Charter, resolver: ResolverSettings) -> None:
        super().__init__(catalog, folder, charter)
        self._resolver = resolver

    def find(self, client: Client, id: str) -> Record:
        local = self._resolver.local_part(id.strip())
        if local and RID_AT_SNAPSHOT.fullmatch(local) and not self._resolver.holdings_come_first:
            raise NotFound(f"{id!r} is not the CURIE of a record", "`sheaf resolve` shows where it leads")
        id = local or id.strip()
        return super().find(client, rid_in_holdings(id) or id)
