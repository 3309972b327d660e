"""Writes a backup of a node that may be at work."""

import hashlib
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime
from itertools import groupby
from pathlib import Path
from typing import BinaryIO

from accession.errors import Conflict, Damaged, Invalid, SheafError
from accession.files import create_private, sync
from accession.folders import OWN_FOLDERS
from accession.names import parse_name
from accession.payload import path_fault
from accession.rules.versions import RULES_FILE
from accession.state_files import state_files
from accession.stores.base import Absent, verified
from accession.stores.replicas import Replica, ReplicaState, replicas_of, select_replicas
from accession.stores.shelf import ado_key, state_key
from catalog import Catalogs, Reading
from catalog.transfer.copying import copying
from catalog.transfer.moments import one_moment
from federation.backups.packing import BACKUP_FORMAT, Label, Packer, Progress
from federation.backups.tables import plain_tables
from federation.founding import KEY_FILE
from federation.node import Node
from federation.resolver.settings import HOLDINGS
from federation.settings import SETTINGS_FILE

_AT_ONCE = 500


@dataclass
class Saved:
    made: datetime
    catalogs: int = 0
    ados: int = 0
    missing: list[str] = field(default_factory=list)  # ADOs of which no store has a good replica


def back_up(node: Node, path: Path, progress: Progress, *, with_ados: bool = True) -> Saved:
    path = path.resolve()
    _check_place(node, path)
    saved = Saved(datetime.now(UTC).replace(microsecond=0))
    label = Label(
        BACKUP_FORMAT, node.settings.name, node.signing_key.public, saved.made, with_ados, str(node.folder)
    )
    node.catalogs.upgrade_all()
    with (
        _replacing(node, path) as out,
        node.repository.archive.staging() as scratch,
        (scratch / "manifest").open("w+b") as manifest,
    ):
        packer = Packer(out, manifest, label, progress)
        for name in _own_files(node):
            packer.add_bytes(name, (node.folder / name).read_bytes())
        plain = plain_tables(node, searchable=False)
        with one_moment(node.catalogs.database) as spaces, copying(spaces, scratch / "catalogs", plain):
            pass
        if node.signing_key.public != label.public_key:  # the copy may need a later key than the one packed
            raise Conflict("the key has changed while the backup was taken", "take it again")
        for file in sorted((scratch / "catalogs").glob("*.sqlite")):
            packer.add_file(f"catalogs/{file.name}", file)
            saved.catalogs += 1
        with closing(Catalogs(scratch / "catalogs")) as copies, copies.get(HOLDINGS).read() as view:
            _add_drafts(node, view, packer)
            if with_ados:
                _add_ados(node, view, packer, saved)
        if saved.missing and path.exists():
            raise Damaged(
                f"{path} stays as it is, since it may hold {saved.missing[0]}, which no store has whole",
                "run `sheaf verify --repair`, or back up to a new file",
            )
        packer.finish()
    return saved


def _check_place(node: Node, path: Path) -> None:
    """The node serves or clears its own folders, and a backup holds its secrets."""
    if not path.parent.is_dir():
        raise Invalid(f"there is no folder {path.parent}")
    if path.exists() and not path.is_file():
        raise Invalid(f"{path} is not a regular file")
    taken = (*_own_files(node), RULES_FILE, *OWN_FOLDERS)
    if any(path.is_relative_to((node.folder / it).resolve()) for it in taken):
        raise Invalid(f"{path} is among the node's own files", "put the backup on another disk")


def _own_files(node: Node) -> list[str]:
    """With the certificates that the settings name inside the node's folder."""
    sections = node.settings.mail, node.settings.oidc, node.settings.ldap
    named = {str(Path(it.ca_file)) for it in sections if it and it.ca_file}
    others = (it for it in (RULES_FILE, *sorted(named)) if not path_fault(it))
    return [SETTINGS_FILE, KEY_FILE, *(it for it in others if (node.folder / it).is_file())]


@contextmanager
def _replacing(node: Node, path: Path) -> Iterator[BinaryIO]:
    """The unfinished file has one name for each node, so the next backup clears what a kill has left."""
    partial = path.with_name(f".sheaf-{hashlib.sha256(bytes(node.folder)).hexdigest()[:12]}.partial")
    with node.catalogs.lock("backup") as held:
        if not held:
            raise Conflict("another backup of this node is under way")
        try:
            partial.unlink(missing_ok=True)
            with create_private(partial) as out:
                yield out
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)
    sync(path.parent)


def _add_drafts(node: Node, view: Reading, packer: Packer) -> None:
    for batch in view.sql.batches("SELECT DISTINCT blob FROM draft_item WHERE blob > '' ORDER BY blob"):
        for (blob,) in batch:
            with suppress(FileNotFoundError, Absent):  # it was replaced, removed or sealed meanwhile
                content = node.blobs.find(blob)
                packer.add(f"drafts/{blob}", content.size, content.chunks())


def _add_ados(node: Node, view: Reading, packer: Packer, saved: Saved) -> None:
    last = stated = ""
    page = "SELECT DISTINCT accession FROM replica WHERE accession > ? ORDER BY accession LIMIT ?"
    while names := [name for (name,) in view.sql.rows(page, [last, _AT_ONCE])]:
        among = "accession > ? AND accession <= ? AND state <> 'redacted' ORDER BY accession"
        for _, group in groupby(select_replicas(view, among, [last, names[-1]]), lambda it: it.accession):
            _add_ado(node, list(group), packer, saved)
        records = sorted({parse_name(it).persistent for it in names} - {stated})
        for record, content in sorted(state_files(view, node.repository.origin, records).items()):
            packer.add_bytes(f"archive/{state_key(record)}", content)
        last, stated = names[-1], parse_name(names[-1]).persistent


def _add_ado(node: Node, then: list[Replica], packer: Packer, saved: Saved) -> None:
    """It may have been accepted, moved, rejected or redacted since the catalogs were copied."""
    accession, fixity = then[0].accession, then[0].fixity
    name = f"archive/{ado_key(accession)}" if then[0].is_archived else f"review/{accession}.tar"
    tried, replicas = None, then
    failures: list[SheafError] = []
    while replicas and replicas != tried:
        hopeful = [it._replace(state=ReplicaState.GOOD) if it.is_archived else it for it in replicas]
        whole = node.repository.archive.shelf.handle(accession, hopeful)
        for ado in whole.each_replica():
            try:
                packer.add(name, fixity.size, verified(ado.chunks(), fixity, ado.name))
                saved.ados += 1
                return
            except SheafError as error:
                failures.append(error)
        with node.holdings.read() as view:
            tried, replicas = replicas, replicas_of(view, accession)
    if replicas:
        if not isinstance(worst := whole.failure(failures), Damaged):
            worst.hint = "mend that, or leave the ADOs out with --no-ados"
            raise worst
        saved.missing.append(accession)
