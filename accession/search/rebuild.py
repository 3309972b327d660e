"""Makes the whole index again from the holdings."""

from collections.abc import Callable
from typing import Any

from accession.holdings import model
from accession.search.cards import Card
from accession.search.index import Listing, add_text, add_to_index, clear_index
from accession.search.tallies import count_new_cards
from accession.state import Access, Status
from catalog import Catalog, Writing
from formats import Metadata, bkm

_AT_ONCE = 1_000


def rebuild_index(catalog: Catalog, progress: Callable[[int], None] = lambda count: None) -> int:
    """One transaction: readers keep the old index until it ends, and writers wait. Gives the count."""
    records = (
        f"attribute/{model.RECORD}/state=?/RID,number,origin,access,latest,ancestry@sort(number)@after(?)"
    )
    count = last = 0
    with catalog.write() as tx:
        clear_index(tx)
        while rows := tx.select(records, Status.PUBLISHED.value, last, limit=_AT_ONCE):
            listings = []
            for row in rows:
                card = _card(tx, row)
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


def fill_text_index(tx: Writing) -> None:
    """For a copy of the holdings, which has the cards but not this database's kind of text index."""
    cards, last = "SELECT record, entry FROM card WHERE record > ? ORDER BY record LIMIT ?", 0
    while entries := dict[int, int](tx.sql.rows(cards, [last, _AT_ONCE])):
        rows = tx.select(f"attribute/{model.RECORD}/number=any(?)/RID,number,latest", list(entries))
        add_text(tx, sorted((entries[row["number"]], _card(tx, row)) for row in rows))
        last = max(entries)


def _card(tx: Writing, record: dict[str, Any]) -> Card:
    query = f"attribute/{model.VERSION}/name=?&record=?/sealed"
    sealed = tx.select(query, record["latest"], record["RID"])[0]["sealed"]
    return Card.of(bkm.read_sealed(sealed.encode()) if sealed else Metadata())
