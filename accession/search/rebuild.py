"""Makes the whole index again from the holdings."""

from collections.abc import Callable

from accession.holdings import model
from accession.search.cards import Card
from accession.search.index import Listing, add_to_index, clear_index
from accession.search.tallies import count_new_cards
from accession.state import Access, Status
from catalog import Catalog
from formats import Metadata, bkm

_AT_ONCE = 1_000


def rebuild_index(catalog: Catalog, progress: Callable[[int], None] = lambda count: None) -> int:
    """One transaction: readers keep the old index until it ends, and writers wait. Gives the count."""
    records = (
        f"attribute/{model.RECORD}/state=?/RID,number,origin,access,latest,ancestry@sort(number)@after(?)"
    )
    version = f"attribute/{model.VERSION}/name=?&record=?/sealed"
    count = last = 0
    with catalog.write() as tx:
        clear_index(tx)
        while rows := tx.select(records, Status.PUBLISHED.value, last, limit=_AT_ONCE):
            listings = []
            for row in rows:
                sealed = tx.select(version, row["latest"], row["RID"])[0]["sealed"]
                card = Card.of(bkm.read_sealed(sealed.encode()) if sealed else Metadata())
                listings.append(
                    Listing(row["number"], row["origin"], Access(row["access"]), card, row["ancestry"] or ())
                )
            add_to_index(tx, listings)
            count, last = count + len(rows), rows[-1]["number"]
            progress(len(rows))
        count_new_cards(tx)
        if tx.sql.dialect.name == "sqlite":
            tx.sql.execute("INSERT INTO search (search) VALUES ('optimize')")
    catalog.analyze()
    return count
