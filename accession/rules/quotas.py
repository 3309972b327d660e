"""The bytes that quotas count, and the second look that keeps deposits at once from passing one together."""

from dataclasses import dataclass, field

from accession.collections.tree import subtree_rows
from accession.errors import Conflict
from accession.holdings import model
from accession.reviews.cases import CaseState, select_cases
from catalog import Reading

Holder = tuple[str, str]  # "owner" with a user's id, or "collection" with a path
_ALL = 2**62


class QuotaMoved(Conflict):
    """The rules have judged by a count that no longer holds."""


@dataclass(slots=True)
class Meter:
    """Of one batch of deposits, which commit together."""

    let_in: int = 0  # bytes of the batch's earlier deposits, which the catalog does not show yet
    _used: dict[Holder, int] = field(default_factory=dict)
    _ceilings: dict[Holder, float] = field(default_factory=dict)

    def total(self, view: Reading, holder: Holder) -> int:
        if holder not in self._used:
            self._used[holder] = _used(view, *holder)
        return self._used[holder] + self.let_in

    def note_room(self, holder: Holder, room: float) -> None:
        """A quota has let a deposit pass with so many bytes to spare."""
        ceiling = self._used[holder] + room
        self._ceilings[holder] = min(ceiling, self._ceilings.get(holder, ceiling))

    def confirm(self, view: Reading) -> None:
        """In the transaction that records the batch, before it does."""
        for holder, ceiling in self._ceilings.items():
            if _used(view, *holder) > ceiling:
                raise QuotaMoved(f"other deposits have used the quota for {holder[1]}", "send yours again")


def _used(view: Reading, per: str, holder: str) -> int:
    if per == "owner":
        waiting = select_cases(view, "author = ? AND state = ?", [holder, CaseState.OPEN.value], _ALL)
        return _stored(view, "owner=?", holder) + sum(it.size for it in waiting)
    if not (rids := [row["RID"] for row in subtree_rows(view, holder)]):
        return 0
    return _stored(view, "collection=any(?)", rids) + _waiting_in(view, rids)


def _stored(view: Reading, test: str, value: object) -> int:
    (row,) = view.select(f"aggregate/{model.RECORD}/{test}/{model.VERSION}/bytes:=sum(ado_size)", value)
    return int(row["bytes"] or 0)


def _waiting_in(view: Reading, collections: list[str]) -> int:
    """New records that are meant for these collections, and revisions of those in them."""
    if not (cases := [it for it in select_cases(view, "state = ?", [CaseState.OPEN.value], _ALL) if it.size]):
        return 0
    query = f"attribute/{model.RECORD}/identifier=any(?)&collection=any(?)/identifier"
    filed = {row["identifier"] for row in view.select(query, [it.name for it in cases], collections)}
    return sum(it.size for it in cases if it.wish.collection in collections or it.name in filed)
