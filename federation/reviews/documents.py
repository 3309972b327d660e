"""A case as the API and the commands show it."""

from dataclasses import dataclass
from datetime import datetime
from typing import Any

from accession.reviews.cases import Case, CaseState, Verdict
from accession.reviews.rules import Role
from accession.state import Access, format_time, time_at
from catalog import Client
from federation.node import Node
from federation.sharing.changes import address_of


@dataclass(frozen=True)
class Review:
    id: int
    name: str
    accession: str | None
    title: str
    author: str
    asks: str
    state: CaseState
    opened: datetime
    deadline: datetime
    by_default: bool
    verdicts: list[Verdict]
    your_roles: list[Role]  # in which the caller has yet to answer


@dataclass(frozen=True)
class FullReview(Review):
    versions: list[
        dict[str, Any]
    ]  # of each that is judged: accession number, size, checksum, metadata and files


def summary(node: Node, client: Client, case: Case) -> Review:
    board = node.repository.reviews
    return Review(
        id=case.id,
        name=case.name,
        accession=case.accession,
        title=case.title,
        author=address_of(node, case.author),
        asks=what_is_asked(case),
        state=case.state,
        opened=time_at(case.opened),
        deadline=time_at(board.deadline(case)),
        by_default=case.by_default,
        verdicts=case.verdicts,
        your_roles=board.roles_open_to(client, case),
    )


def in_full(node: Node, client: Client, case: Case) -> FullReview:
    exhibits = node.repository.reviews.exhibits(client, case)
    versions = [
        it.metadata.to_json()
        | {"accession": it.accession, "size": it.fixity.size, "sha256": it.fixity.sha256}
        for it in exhibits
    ]
    return FullReview(**vars(summary(node, client, case)), versions=versions)


def what_is_asked(case: Case) -> str:
    wish, asks = case.wish, []
    if case.accession:
        asks.append(
            "a new record" if case.accession.endswith(f"_{case.name.rpartition('_')[2]}") else "a new version"
        )
    if wish.embargo_until:
        asks.append(f"public access from {format_time(wish.embargo_until)}")
    elif wish.access and wish.access is not Access.PRIVATE:
        asks.append(f"{wish.access} access")
    return ", ".join(asks + ["a DOI"] * bool(wish.doi_prefix))
