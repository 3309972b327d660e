"""Decides what an identifier means: a record of the holdings, or else a row of some catalog."""

from contextlib import suppress

from accession.errors import NotFound
from accession.holdings import model
from accession.holdings.lookup import MAX_ID_CHARACTERS
from accession.holdings.records import RID_AT_SNAPSHOT, Record
from accession.names import HASH_NAME, read_name
from catalog import Client
from federation.node import Node
from federation.resolver.curies import rid_in_holdings
from federation.resolver.rows import Row, find_row
from federation.resolver.settings import HOLDINGS, Target

_PARTS_OF_RECORDS = (model.RECORD, model.VERSION, model.FILE)


def resolve(node: Node, client: Client | None, id: str) -> Record | Row:
    """With no client it asks as the system, from which no catalog hides anything."""
    text = node.settings.resolver.local_part(id.strip()) or id.strip()
    usable = len(text) <= MAX_ID_CHARACTERS and text.isprintable()
    if usable and (found := _resolve(node, client, text)):
        return found
    raise NotFound(
        f"nothing has the ID {id[:200]!r}",
        "give a record's name, accession number or DOI, or [CATALOG/]RID[@SNAPSHOT]",
    )


def row_of(record: Record) -> Row:
    """The row of the holdings that stands for a record, or for the version that was asked for."""
    table, rid = (model.VERSION, record.version.rid) if record.pinned else (model.RECORD, record.rid)
    return Row(HOLDINGS, None, model.SCHEMA, table.partition(":")[2], rid)


def _resolve(node: Node, client: Client | None, text: str) -> Record | Row | None:
    """What citations name comes before the targets, and what a foreign source chose comes after them."""
    settings = node.settings.resolver
    cited = read_name(text) or HASH_NAME.fullmatch(text.lower())
    if cited and (record := _record(node, client, text)):
        return record
    for target in (Target(), *settings.targets) if rid_in_holdings(text) else settings.targets:
        for probe in target.probes(text, settings.catalog):
            if row := find_row(node.catalogs, client, target, probe, node.settings.query_seconds):
                return _as_record(node, client, row) or row
    if RID_AT_SNAPSHOT.fullmatch(text) and not settings.holdings_come_first:
        return None
    return None if cited else _record(node, client, text)


def _record(node: Node, client: Client | None, id: str) -> Record | None:
    with suppress(NotFound):
        return node.repository.find(client or node.operator, id)
    return None


def _as_record(node: Node, client: Client | None, row: Row) -> Record | None:
    """The catalog may have been named by an alias."""
    if row.table_path not in _PARTS_OF_RECORDS or node.catalogs.get(row.catalog).id != HOLDINGS:
        return None
    return _record(node, client, row.rid + (f"@{row.snapshot}" if row.snapshot else ""))
