"""Stands in for the originals of republished records that came back from this node's own log."""

from accession.holdings import model
from accession.holdings.origins import Origin
from catalog import Writing
from harvest.foreign.sealing import content_digest


def note_digests(tx: Writing, origin: Origin, identifiers: list[str]) -> None:
    """With them, the next harvest of the source knows these records, and makes no version of its own."""
    query = f"attribute/R:={model.RECORD}/identifier=any(?)&origin=?/{model.VERSION}"
    rows = tx.select(f"{query}/name,sealed,R:identifier,R:latest", identifiers, origin.rid)
    latest = [row for row in rows if row["name"] == row["latest"]]
    tx.sql.many(
        "INSERT INTO original VALUES (?, ?, ?, '', NULL, '', NULL, NULL) ON CONFLICT (origin, identifier)"
        " DO UPDATE SET digest = excluded.digest, datestamp = NULL, content = NULL"
        " WHERE excluded.digest <> original.digest",
        [(origin.rid, row["identifier"], content_digest(row["sealed"])) for row in latest if row["sealed"]],
    )
    tx.sql.many(  # a redacted version keeps its digest, so that the same content is not taken again
        "INSERT INTO original VALUES (?, ?, '', '', NULL, '', NULL, NULL) ON CONFLICT (origin, identifier)"
        " DO UPDATE SET content = NULL",
        [(origin.rid, row["identifier"]) for row in latest if not row["sealed"]],
    )
