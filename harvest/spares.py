"""Copies of the newest small segments, for a node that several folders share.

Such a segment may be merged away before another folder has written it out, while a harvester with an
index that lists it is still to ask that folder for it.
"""

import re
import time

from accession.holdings.erasure import redaction_count
from catalog import Catalog, Reading
from harvest.dump.folder import GRACE_SECONDS
from harvest.dump.segments import TARGET_BYTES

SPARE_TABLE = """
CREATE TABLE spare_segment (
    name TEXT NOT NULL,
    redactions INTEGER NOT NULL,
    made REAL NOT NULL,
    content BLOB NOT NULL,
    PRIMARY KEY (name, redactions)
)
"""


def keep_spares(catalog: Catalog, view: Reading) -> None:
    """Call it before an index of this view is given out."""
    drop_spares(catalog)  # at once after a redaction, also where no server runs
    redactions, now, name = redaction_count(view), time.time(), "substr(sha256, 1, 24)"
    missing = view.sql.rows(
        f"SELECT {name}, content FROM segment WHERE plain_size < ? AND stored > ?"
        f" AND {name} NOT IN (SELECT name FROM spare_segment WHERE redactions = ?)",
        [TARGET_BYTES // 2, int(now - GRACE_SECONDS), redactions],
    )
    if missing:
        with catalog.write() as tx:
            rows = [(name, redactions, now, content) for name, content in missing]
            tx.sql.many("INSERT INTO spare_segment VALUES (?, ?, ?, ?) ON CONFLICT DO NOTHING", rows)


def spare_segment(view: Reading, path: str) -> bytes | None:
    """Never one from before a redaction."""
    if match := re.fullmatch(r"segments/\d+-\d+-([0-9a-f]{24})\.bkm\.gz", path):
        query = "SELECT content FROM spare_segment WHERE name = ? AND redactions = ?"
        for (content,) in view.sql.rows(query, [match[1], redaction_count(view)]):
            return bytes(content)
    return None


def drop_spares(catalog: Catalog) -> None:
    spent = "FROM spare_segment WHERE made < ? OR redactions < ?"
    with catalog.read() as view:
        bounds = [time.time() - GRACE_SECONDS, redaction_count(view)]
        if not view.sql.rows(f"SELECT 1 {spent} LIMIT 1", bounds):
            return
    with catalog.write() as tx:
        tx.sql.execute(f"DELETE {spent}", bounds)
