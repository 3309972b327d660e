"""Whether several folders share the node. No folder then has anything that the others lack."""

from accession.plain_tables import read_counter
from catalog import Catalog, Reading

SHARED = "cluster shared"


def is_shared(view: Reading) -> bool:
    return view.sql.dialect.name == "postgresql" and bool(read_counter(view, SHARED))


class Sharedness:
    """Asks outside a transaction, and asks SQLite only once."""

    def __init__(self, catalog: Catalog) -> None:
        self._catalog = catalog
        self._may_be = True

    def __bool__(self) -> bool:
        if not self._may_be:
            return False
        with self._catalog.read() as view:
            self._may_be = view.sql.dialect.name == "postgresql"
            return is_shared(view)
