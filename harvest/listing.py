"""The records that a node passes on, each at its latest version, for its exports and its providers."""

from collections.abc import Sequence
from typing import Any, NamedTuple
from urllib.parse import quote

from accession.collections.tree import paths_by_rid
from accession.dois import with_doi
from accession.holdings import model
from accession.holdings.origins import Origin, load_origins
from catalog import Reading
from formats import Metadata, bkm

Row = dict[str, Any]


class Listed(NamedTuple):
    row: Row
    origin: Origin
    sealed: str | None  # None if it was not asked for
    collections: list[str]  # the RIDs of those that it is within, and that the reader may see

    @property
    def metadata(self) -> Metadata:
        metadata = bkm.read_sealed((self.sealed or "").encode())
        return with_doi(metadata, self.row["minted_doi"])

    @property
    def id(self) -> str:
        """Two foreign sources may use one identifier, so their records go by RID."""
        return str(self.row["RID" if self.origin.source else "identifier"])

    def url(self, base_url: str) -> str:
        return f"{base_url}/id/{quote(self.id)}"


def live_records(view: Reading, after: int, limit: int) -> list[Listed]:
    """In order of arrival; `after` is the number of the last record of the page before."""
    query = f"entity/{model.RECORD}/number::gt::?&state=published&passed_on=true@sort(number)"
    return listed(view, view.select(query, after, limit=limit))


def listed(view: Reading, rows: Sequence[Row], *, with_sealed: bool = True) -> list[Listed]:
    origins = load_origins(view, {row["origin"] for row in rows})
    sealed = {}
    if rows and with_sealed:
        query = f"attribute/{model.VERSION}/name=any(?)/record,name,sealed"
        sealed = {
            (it["record"], it["name"]): it["sealed"]
            for it in view.select(query, [row["latest"] for row in rows])
        }
    visible = paths_by_rid(view, list({rid for row in rows for rid in row["ancestry"] or ()}))
    return [
        Listed(
            row,
            origins[row["origin"]],
            sealed.get((row["RID"], row["latest"])),
            [it for it in row["ancestry"] or () if it in visible],
        )
        for row in rows
    ]
