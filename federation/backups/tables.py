"""Tells the catalog's copier of the node's plain tables."""

from functools import partial

from accession.search.rebuild import fill_text_index
from catalog.transfer.copying import PlainTables
from federation.founding import furnish_holdings
from federation.node import Node


def plain_tables(node: Node, *, searchable: bool) -> dict[str, PlainTables]:
    """A backup has no text index: a restore makes the kind that its database needs."""
    furnish = partial(furnish_holdings, settings=node.settings, public_key=node.first_key)
    return {node.holdings.space: PlainTables(furnish, ["search"], fill_text_index if searchable else None)}
