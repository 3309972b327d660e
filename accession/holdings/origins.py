"""The repositories that a node knows, each bound to a key, and the origins that they speak for."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import StrEnum
from typing import Any

from accession.errors import Conflict
from accession.holdings import model
from accession.search.index import remove_from_index
from accession.state import Status
from catalog import Reading, Writing


class Standing(StrEnum):
    """How a repository's name came to be bound to its key; the most trusted first."""

    OWN = "own"
    DIRECT = "direct"
    RELAYED = "relayed"
    DISPLACED = "displaced"

    @property
    def rank(self) -> int:
        return list(Standing).index(self)


@dataclass(frozen=True, slots=True)
class KnownRepository:
    rid: str
    name: str
    key: str
    successors: list[dict[str, str]]
    url: str
    standing: Standing

    @property
    def keys(self) -> list[str]:
        """The first one first, the current one last."""
        return [self.key, *(it["key"] for it in self.successors)]


@dataclass(frozen=True, slots=True)
class Origin:
    rid: str
    repository: KnownRepository
    source: str  # empty for the repository's own deposits

    @property
    def label(self) -> str:
        return self.source or self.repository.name

    @property
    def key(self) -> str:
        return f"{self.repository.name}/{self.source}"

    @property
    def is_local(self) -> bool:
        return self.repository.standing is Standing.OWN and not self.source


def known_repositories(view: Reading, standing: Standing | None = None) -> list[KnownRepository]:
    test = f"/standing={standing}" if standing else ""
    return [_repository(row) for row in view.select(f"entity/{model.REPOSITORY}{test}")]


def repository_by_key(view: Reading, first_key: str) -> KnownRepository | None:
    return next(map(_repository, view.select(f"entity/{model.REPOSITORY}/key=?", first_key)), None)


def own_origin(view: Reading) -> Origin:
    query = f"attribute/{model.REPOSITORY}/standing=?/{model.ORIGIN}/source=?/RID"
    (row,) = view.select(query, Standing.OWN.value, "")
    return load_origins(view, {row["RID"]})[row["RID"]]


def load_origins(view: Reading, rids: set[str]) -> dict[str, Origin]:
    return _origins(view, "/RID=any(?)", sorted(rids)) if rids else {}


def all_origins(view: Reading) -> dict[str, Origin]:
    return _origins(view, "")


def _origins(view: Reading, test: str, *values: object) -> dict[str, Origin]:
    columns = "origin:=RID,source,R:RID,R:name,R:key,R:successors,R:url,R:standing"
    rows = view.select(f"attribute/R:={model.REPOSITORY}/O:={model.ORIGIN}{test}/{columns}", *values)
    return {row["origin"]: Origin(row["origin"], _repository(row), row["source"]) for row in rows}


def ensure_origin(tx: Writing, repository: KnownRepository, source: str = "") -> Origin:
    rows = tx.select(f"attribute/{model.ORIGIN}/repository=?&source=?/RID", repository.rid, source)
    if rows:
        return Origin(rows[0]["RID"], repository, source)
    (rid,) = tx.insert(model.ORIGIN, [{"repository": repository.rid, "source": source}])
    return Origin(rid, repository, source)


def bind_repository(tx: Writing, name: str, key: str, url: str, standing: Standing) -> KnownRepository:
    """Bind a name to a key on first sight. A direct peer can take a name from a relayed one."""
    same = repository_by_key(tx, key)
    if same and same.name != name:
        raise Conflict(f"the key of repository {name} already belongs to {same.name}")
    if same is None or same.standing is Standing.DISPLACED:
        _clear_name(tx, name, key, standing)
    if same is None:
        row: dict[str, Any] = {
            "name": name,
            "key": key,
            "successors": [],
            "url": url,
            "standing": standing.value,
        }
        (row["RID"],) = tx.insert(model.REPOSITORY, [row])
        return _repository(row)
    if same.standing is Standing.DISPLACED:
        raise Conflict(f"the repository name {name} was taken from the key {key} by a direct peer")
    if standing.rank < same.standing.rank:
        tx.update(model.REPOSITORY, [{"RID": same.rid, "standing": standing.value}])
        return KnownRepository(same.rid, name, key, same.successors, same.url, standing)
    return same


def _clear_name(tx: Writing, name: str, key: str, standing: Standing) -> None:
    # A name has no character that a pattern takes for anything but itself.
    query = f"entity/{model.REPOSITORY}/name::ciregexp::?&!standing={Standing.DISPLACED}"
    for rival in map(_repository, tx.select(query, f"^{name}$")):
        if (standing, rival.standing) != (Standing.DIRECT, Standing.RELAYED):
            raise Conflict(f"the repository name {name} belongs to another key ({rival.key}, not {key})")
        _displace(tx, rival)


def _displace(tx: Writing, impostor: KnownRepository) -> None:
    """Its records leave search and give way to the real ones, but their RIDs still resolve."""
    tx.update(model.REPOSITORY, [{"RID": impostor.rid, "standing": Standing.DISPLACED.value}])
    query = f"attribute/{model.ORIGIN}/repository=?/{model.RECORD}/RID,number@sort(number)@after(?)"
    last = 0
    while rows := tx.select(query, impostor.rid, last, limit=2_000):
        tx.update(model.RECORD, [{"RID": row["RID"], "state": Status.SET_ASIDE.value} for row in rows])
        remove_from_index(tx, [row["number"] for row in rows])
        last = rows[-1]["number"]


def _repository(row: Mapping[str, Any]) -> KnownRepository:
    return KnownRepository(
        row["RID"], row["name"], row["key"], row["successors"], row["url"], Standing(row["standing"])
    )
