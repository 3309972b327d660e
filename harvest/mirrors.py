"""Keeps verified copies of a peer's public ADOs, and gives up those whose files it has closed."""

from collections.abc import Iterator
from contextlib import closing
from typing import Any

from accession.archive import Archive
from accession.bag import Fixity
from accession.copies import OWN, Copy, give_up_copy, note_copies, own_copies
from accession.errors import Damaged
from accession.events import Event, EventKind, record_events
from accession.holdings import model
from accession.holdings.origins import Standing, known_repositories
from accession.names import parse_name
from accession.plain_tables import take_stamps
from accession.state import Access
from accession.stores.base import StoreUnreachable
from accession.stores.operation import Operation, Placement
from accession.stores.replicas import drop_replicas, replicas_of
from catalog import Writing
from harvest.copies import ado_url, download, transport_to
from harvest.dump.checkpoints import MAIN_LOG
from harvest.errors import SourceError, Unavailable
from harvest.peers import find_peer
from harvest.run import Run

Row = dict[str, Any]

_RECORDS_AT_ONCE = 500
_MAX_FAILURES_IN_A_ROW = 3


def mirror_peer(run: Run, archive: Archive) -> None:
    with run.catalog.read() as view:
        key = find_peer(view, run.peer.name).key
        known = [it for it in known_repositories(view, Standing.DIRECT) if key in it.keys]
    if not known:
        return
    url, failures = known[0].url, 0
    with closing(transport_to(run.catalog, url, run.stop)) as transport, archive.operation() as operation:
        for version in _missing(run, archive, known[0].rid):
            name, fixity = parse_name(version["name"]), Fixity(version["ado_size"], version["ado_sha256"])
            try:
                with operation.staged(name).open("wb") as out:
                    download(transport, ado_url(url, str(name)), fixity, out)
            except (SourceError, Damaged) as error:
                operation.staged(name).unlink()
                run.problem(f"its ADO was not copied: {error.message}", str(name))
                failures = failures + 1 if isinstance(error, Unavailable) else 0
                if failures == _MAX_FAILURES_IN_A_ROW:
                    return  # the next run goes on
                continue
            failures = 0
            try:
                _keep(run, operation, Placement(name, fixity))
            except StoreUnreachable as error:
                run.problem(f"its ADO was not copied: {error.message}", str(name))
                return
            run.count_copy()


def _keep(run: Run, operation: Operation, ado: Placement) -> None:
    name = str(ado.name)
    operation.hold(ado.name)
    operation.place([ado])
    operation.staged(ado.name).unlink(missing_ok=True)
    with run.batch() as tx:
        drop_replicas(tx, replicas_of(tx, name))  # of other bytes, from a repository that was displaced
        note_copies(tx, OWN, [Copy(name, ado.fixity.sha256, take_stamps(tx, 1)[0], held=True)])
        operation.settle(tx, [ado.name])
        _note_change(tx)


def _missing(run: Run, archive: Archive, repository: str) -> Iterator[Row]:
    for versions in _versions(run, repository):
        with run.catalog.read() as view:
            held = own_copies(view, [it["name"] for it in versions])
        if closed := [it["name"] for it in versions if it["name"] in held and it["access"] != Access.PUBLIC]:
            with run.batch() as tx:
                for name in closed:
                    give_up_copy(tx, name)
                _note_change(tx)
            archive.recover()
        yield from (
            it
            for it in versions
            if it["access"] == Access.PUBLIC and held.get(it["name"]) != it["ado_sha256"]
        )


def _versions(run: Run, repository: str) -> Iterator[list[Row]]:
    """Of the repository's own deposits. Their names start with its name, so the key's index finds them."""
    with run.catalog.read() as view:
        query = f"attribute/R:={model.REPOSITORY}/RID=?/{model.ORIGIN}/source=?/RID,R:name"
        origins = view.select(query, repository, "")
    for origin in origins:
        last, end = f"{origin['name']}_", f"{origin['name']}_~"
        query = f"attribute/R:={model.RECORD}/{model.VERSION}/name::gt::?&name::lt::?"
        while True:
            with run.catalog.read() as view:
                columns = "name,ado_size,ado_sha256,R:access,R:origin@sort(name)"
                rows = view.select(f"{query}/{columns}", last, end, limit=_RECORDS_AT_ONCE)
            if not rows:
                break
            yield [row for row in rows if row["origin"] == origin["RID"] and row["ado_sha256"]]
            last = rows[-1]["name"]


def _note_change(tx: Writing) -> None:
    record_events(tx, [Event(EventKind.DUMP_CHANGED, MAIN_LOG)])
