"""Which folders may open a node on PostgreSQL.

While it has one folder, that folder's files count. From the moment a second joins, the settings and rules
in the database count, and only `apply` changes them.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from accession import audit
from accession.errors import Conflict, Invalid
from accession.folders import is_alone, is_known_home, is_shared, make_home, share
from accession.plain_tables import read_counter
from accession.rules.versions import RULES_FILE
from catalog import Reading, Writing
from federation.cluster.terms import differing_settings, note_settings
from federation.settings import SETTINGS_FILE
from harvest.dump.precedence import require_not_behind

if TYPE_CHECKING:
    from federation.node import Node


class FolderRefused(Conflict):
    code = "folder-refused"


@dataclass(frozen=True, slots=True)
class Standing:
    shared: bool
    differences: list[str]  # of this folder from what is in force
    own_stores: list[str]  # in use, and out of other folders' sight


def admit(node: "Node") -> None:
    """Raises unless this folder may open the node. The first other folder to do so makes it shared."""
    if not node.settings.database:
        return
    with node.holdings.read() as view:
        if is_shared(view):
            _require_agreement(view, node)
            _mark_own_stores(node)
            return
        if is_known_home(view, node.folder) and not differing_settings(view, node.settings):
            return
    _require_sight_of_stores(node)
    with node.holdings.write() as tx:
        if is_alone(tx, node.folder):
            _make_home(tx, node)
            return
        _refuse_own_stores(tx, node)
        _require_agreement(tx, node)
        if not is_shared(tx):
            share(tx)
            _audit(tx, "share")
    _mark_own_stores(node)


def keep_agreeing(node: "Node") -> None:
    """For a server that runs. It follows the rules in the database, but has read its settings once."""
    require_not_behind(node.holdings, node.publisher.folder)
    with node.holdings.read() as view:
        if is_shared(view):
            _refuse_differences(view, _key_difference(view, node) + _settings_difference(view, node))
        elif not is_alone(view, node.folder):
            raise FolderRefused("another folder has been made the node's only one")


def standing(node: "Node") -> Standing:
    with node.holdings.read() as view:
        differences = [] if is_alone(view, node.folder) else _differences(view, node)
        return Standing(is_shared(view), differences, _own_stores(view, node))


def apply(node: "Node") -> list[str]:
    """Puts this folder's settings and rules in force for all. Gives what has changed."""
    if not node.settings.database:
        raise Conflict("a node on SQLite has one folder, whose files count as they are")
    with node.holdings.write() as tx:
        _refuse_differences(tx, _key_difference(tx, node))
        if is_shared(tx):
            _refuse_own_stores(tx, node)
        elif not is_alone(tx, node.folder):
            raise FolderRefused("this folder has not joined the node", "run this in the node's first folder")
        changes = _differences(tx, node)
        node.repository.rules.in_force.adopt_file(tx)
        if names := differing_settings(tx, node.settings):
            note_settings(tx, node.settings)
            _audit(tx, "apply", settings=names)
    return changes


def dissolve(node: "Node") -> None:
    """Makes this folder the node's only one. Its rules then count, so they must be those in force."""
    if node.settings.database:
        with node.holdings.write() as tx:
            _refuse_differences(
                tx, _key_difference(tx, node) + (_rules_difference(tx, node) if is_shared(tx) else [])
            )
            if not _own_stores(tx, node):
                _mark_own_stores(node)
            _make_home(tx, node)
            _audit(tx, "dissolve")


def _mark_own_stores(node: "Node") -> None:
    """They hold nothing, and must not pass for disks that are not mounted."""
    shelf = node.repository.stores.shelf
    for name in shelf.inside_folder:
        if not shelf.stores[name].marks():
            shelf.stores[name].put_mark()


def _require_sight_of_stores(node: "Node") -> None:
    """A store in a folder outside the node's must be the same one here, as on a shared disk."""
    shelf = node.repository.stores.shelf
    with node.holdings.read() as view:
        if is_alone(view, node.folder):
            return
        used = [it for name, it in shelf.stores.items() if read_counter(view, f"store-used:{name}")]
    for store in used:
        if not store.is_remote and store.name not in shelf.inside_folder and store.mark not in store.marks():
            raise FolderRefused(
                f"this folder cannot see the store {store.name}", f"mount it at {store.place}"
            )


def _require_agreement(view: Reading, node: "Node") -> None:
    _refuse_differences(view, _differences(view, node))


def _refuse_differences(view: Reading, differences: list[str]) -> None:
    if differences:
        where = "here" if is_shared(view) else "in the node's first folder"
        raise FolderRefused(
            f"this folder differs from what is in force for the node: {'; '.join(differences)}",
            "copy the files of a folder that agrees; to change the settings or rules of all,"
            f" run `sheaf cluster apply` {where}",
        )


def _refuse_own_stores(view: Reading, node: "Node") -> None:
    if names := _own_stores(view, node):
        raise FolderRefused(
            f"several folders cannot share this node, since only one can see the store {', '.join(names)}",
            "in the first folder, make a store that all can reach the default_store and `sheaf store move`"
            " the ADOs there; if this is the first folder, moved or replaced, run `sheaf cluster dissolve`",
        )


def _differences(view: Reading, node: "Node") -> list[str]:
    return _key_difference(view, node) + _settings_difference(view, node) + _rules_difference(view, node)


def _key_difference(view: Reading, node: "Node") -> list[str]:
    try:
        node.key_file.current(view)
    except Invalid as error:
        return [error.message.removeprefix(f"{node.folder}/")]
    return []


def _settings_difference(view: Reading, node: "Node") -> list[str]:
    names = differing_settings(view, node.settings)
    return [f"{SETTINGS_FILE} ({', '.join(names)})"] if names else []


def _rules_difference(view: Reading, node: "Node") -> list[str]:
    return [] if node.repository.rules.in_force.file_agrees(view) else [RULES_FILE]


def _own_stores(view: Reading, node: "Node") -> list[str]:
    shelf = node.repository.stores.shelf
    holds = "SELECT 1 WHERE EXISTS (SELECT 1 FROM replica WHERE store = ? AND state <> 'redacted')"
    holds += " OR EXISTS (SELECT 1 FROM intent WHERE store = ?)"
    return [it for it in shelf.inside_folder if it == shelf.default or view.sql.rows(holds, [it, it])]


def _make_home(tx: Writing, node: "Node") -> None:
    make_home(tx, node.folder)
    note_settings(tx, node.settings)


def _audit(tx: Writing, kind: str, **details: object) -> None:
    entry = audit.Entry(actor="", action="cluster", subject=SETTINGS_FILE, details={"kind": kind, **details})
    audit.append(tx, [entry])
