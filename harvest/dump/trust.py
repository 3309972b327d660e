"""Which line of keys this node believes of a repository."""

from collections.abc import Sequence

import msgspec

from accession.holdings import model
from accession.holdings.origins import KnownRepository, own_origin
from catalog import Reading, Writing
from harvest.dump.checkpoints import Checkpoint
from harvest.dump.keys import Successor, verified_keys
from harvest.errors import DumpFault

TRUST_TABLE = """
CREATE TABLE trusted_key (repository TEXT PRIMARY KEY, key TEXT NOT NULL)
"""


def trust_key(tx: Writing, repository: str, key: str) -> None:
    """The operator's word that a repository has this key now, whatever was announced before."""
    tx.sql.execute(
        "INSERT INTO trusted_key VALUES (?, ?) ON CONFLICT (repository) DO UPDATE SET key = excluded.key",
        [repository.lower(), key],
    )


def successors_of(repository: KnownRepository | None) -> list[Successor]:
    return msgspec.convert(repository.successors, list[Successor]) if repository else []


def note_successors(tx: Writing, repository: KnownRepository, successors: Sequence[Successor]) -> None:
    if successors != successors_of(repository):
        tx.update(model.REPOSITORY, [{"RID": repository.rid, "successors": msgspec.to_builtins(successors)}])
        tx.sql.many("DELETE FROM trusted_key WHERE key = ?", [[it.key] for it in successors])


def believed_line(
    view: Reading, head: Checkpoint, listed: list[Successor], held: list[Successor], pinned: str | None
) -> list[Successor]:
    """The longer of two lines that agree. A line with a break in it needs the operator's word."""
    verified_keys(head.key, listed)
    pairs = enumerate(zip(listed, held, strict=False))
    common = next((place for place, (one, other) in pairs if one != other), min(len(listed), len(held)))
    if common == len(listed):
        return held
    breaks = [place for place in range(common, len(listed)) if listed[place].replacement]
    if common == len(held) and not breaks:
        return listed
    query = "SELECT key FROM trusted_key WHERE repository = ?"
    # Anyone can name a key as a successor, so a word on it counts only until it is held.
    vouched = {pinned} - {it.key for it in held}
    vouched.update(key for (key,) in view.sql.rows(query, [head.repository.lower()]))
    if vouched & {it.key for it in listed[max(breaks, default=common) :]}:
        return listed
    raise DumpFault(_doubt(view, head, listed[-1].key, has_forked=common < len(held)))


def has_branched(held: Sequence[Successor], line: Sequence[Successor]) -> bool:
    return line[: len(held)] != held


def _doubt(view: Reading, head: Checkpoint, key: str, *, has_forked: bool) -> str:
    if head.key == own_origin(view).repository.key:
        return (
            f"it is signed by a key that this node does not know. If {key} was this node's before a restore,"
            f" run `sheaf key trust {head.repository} KEY` and recover again"
        )
    fault = "its keys are not those that were announced before" if has_forked else "its key was lost"
    return (
        f"{fault}. If the operator of {head.repository} confirms that its key is now {key},"
        f" run `sheaf key trust {head.repository} KEY`"
    )
