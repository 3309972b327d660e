"""What a depositor is told, and the receipts of deposits that are sent again."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from accession.bag import Fixity
from accession.holdings import model
from accession.holdings.changes import Version
from accession.reviews.cases import Case, CaseState, select_cases
from accession.state import State, Status, format_time
from accession.wishes import Wish
from catalog import Reading


@dataclass(frozen=True, slots=True)
class Receipt:
    name: str
    accession: str
    sha256: str
    size: int
    state: str
    access: str  # like the embargo and the DOI, as it will be once any review accepts
    embargo_until: str | None
    doi: str | None
    review: int | None
    repeat: bool  # it was held already, and nothing was stored

    @classmethod
    def of_version(cls, name: str, version: Version, state: State) -> "Receipt":
        assert version.ado
        return _receipt(name, version.name, version.ado, state, None)

    @classmethod
    def of_case(cls, case: Case, state: State) -> "Receipt":
        return _receipt(case.name, case.accession or "", Fixity(case.size, case.sha256), state, case.id)


def held_already(
    view: Reading, fingerprints: Sequence[str], before: State, author: str, wish: Wish
) -> list[tuple[str | None, Receipt]]:
    """By fingerprint: live latest versions whose owner and access are as wished, and equal open cases."""
    if not fingerprints:
        return []
    found, wanted = [], _terms(wish.granted("", before))
    query = f"attribute/R:={model.RECORD}/{model.VERSION}/fingerprint=any(?)"
    for row in view.select(f"{query}/name,fingerprint,ado_size,ado_sha256,R:*", list(fingerprints)):
        record = {name.removeprefix("R:"): value for name, value in row.items()}
        held = State.from_row(record)
        if not before.stamp and (record["collection"], record["name"]) != (wish.collection, wish.name):
            continue  # a first deposit that is meant for another place
        if row["name"] == record["latest"] and record["state"] == Status.PUBLISHED and _terms(held) == wanted:
            ado = Fixity(row["ado_size"], row["ado_sha256"])
            found.append((row["fingerprint"], _receipt(record["identifier"], row["name"], ado, held, None)))
    marks = ", ".join("?" * len(fingerprints))
    for case in select_cases(
        view, f"state = ? AND fingerprint IN ({marks})", [CaseState.OPEN.value, *fingerprints]
    ):
        if (case.author, case.wish) == (author, wish):
            found.append((case.fingerprint, Receipt.of_case(case, wish.granted(case.name, before))))
    return [(fingerprint, replace(receipt, repeat=True)) for fingerprint, receipt in found]


def _terms(state: State) -> tuple[object, ...]:
    return state.owner, state.access, state.embargo_until


def _receipt(name: str, accession: str, ado: Fixity, state: State, review: int | None) -> Receipt:
    status = CaseState.OPEN.value if review else Status.PUBLISHED.value
    embargo = format_time(state.embargo_until) if state.embargo_until else None
    return Receipt(
        name, accession, ado.sha256, ado.size, status, state.access.value, embargo, state.doi, review, False
    )
