"""From a record's name to its reviews, and to a version that one of them shows."""

from contextlib import suppress

from accession.errors import NotFound
from accession.names import read_name
from accession.reviews.cases import Case, CaseState, select_cases
from accession.reviews.exhibits import Exhibit
from catalog import Client
from federation.node import Node


def cases_of(node: Node, client: Client, id: str, *, closed_too: bool, before: int = 2**62) -> list[Case]:
    """Those that the client may see, the newest first. `id` is a persistent name or an accession number."""
    if (name := read_name(id.strip())) is None:
        return []
    with node.holdings.read() as view:
        found = select_cases(view, "name = ? AND id < ?", [name.persistent, before])
    visible = []
    for case in found:
        if closed_too or case.state is CaseState.OPEN:
            with suppress(NotFound):
                visible.append(node.repository.reviews.find(client, case.id))
    return visible


def find_exhibit(node: Node, client: Client, id: str) -> Exhibit | None:
    """A persistent name gives the newest."""
    if (name := read_name(id.strip())) is None:
        return None
    for case in cases_of(node, client, id, closed_too=True):
        for exhibit in node.repository.reviews.exhibits(client, case):
            if not name.version or exhibit.accession == str(name):
                return node.repository.reviews.exhibit(client, case, exhibit.accession)
    return None
