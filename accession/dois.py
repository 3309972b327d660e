"""What a DOI registry should say of a record: one DOI for the series, and one for each version."""

from collections.abc import Iterable
from dataclasses import dataclass
from enum import StrEnum

from accession.holdings import model
from accession.holdings.records import HeldVersion, Record
from accession.state import Access, format_time
from catalog import Reading
from formats import Metadata, Parameter, Term, bkm
from formats import vocabulary as v


class Visibility(StrEnum):
    """DataCite's states. Only a draft can be deleted, and neither of the others can return to it."""

    DELETED = "deleted"
    DRAFT = "draft"
    REGISTERED = "registered"  # resolves, and is not in DataCite's search
    FINDABLE = "findable"


@dataclass(frozen=True, slots=True)
class Registration:
    doi: str
    id: str  # what it leads to: the persistent name, or an accession number
    visibility: Visibility
    metadata: Metadata | None  # a private record tells the registry nothing


def registrations(view: Reading, record: Record) -> list[Registration]:
    """The versions first, then the series, which always describes the latest."""
    if not (series := record.state.doi):
        return []
    query = f"attribute/{model.VERSION}/record=?/name,sealed"
    sealed = {row["name"]: row["sealed"] for row in view.select(query, record.rid)}
    dois = [record.doi_of(it) or "" for it in record.versions]
    listed = []
    for number, version in enumerate(record.versions):
        relations = [(series, "IsVersionOf")]
        relations += [(it, "IsNewVersionOf") for it in dois[:number][-1:]]
        relations += [(it, "IsPreviousVersionOf") for it in dois[number + 1 :][:1]]
        listed.append(
            _registration(record, version, sealed[version.name], dois[number], version.name, relations)
        )
    latest, relations = record.versions[-1], [(it, "HasVersion") for it in dois]
    return [*listed, _registration(record, latest, sealed[latest.name], series, record.identifier, relations)]


def with_doi(metadata: Metadata, doi: str | None) -> Metadata:
    """Sealed metadata with a DOI that was minted later as its first identifier."""
    if not doi:
        return metadata
    kept = [it for it in metadata.parameters if it.name not in (v.IDENTIFIER.name, v.IDENTIFIER_TYPE.name)]
    return Metadata(
        [*kept, *_rows(v.IDENTIFIER_GROUP, [(doi, "DOI"), *metadata.rows(v.IDENTIFIER_GROUP)], 0)]
    )


def _registration(
    record: Record,
    version: HeldVersion,
    sealed: str | None,
    doi: str,
    id: str,
    relations: list[tuple[str, str]],
) -> Registration:
    withdrawn = record.state.withdrawn_at
    if record.state.access is Access.PRIVATE:
        return Registration(doi, id, Visibility.DELETED if withdrawn else Visibility.DRAFT, None)
    bare = [v.REPOSITORY.parameter(record.origin.label), v.DEPOSITED.parameter(format_time(version.arrived))]
    metadata = bkm.read_sealed(sealed.encode()) if sealed else Metadata(bare)
    added = _rows(v.RELATION_GROUP, [(*it, "DOI") for it in relations], _next_repeat(metadata, v.RELATION))
    dates = [(withdrawn, "Withdrawn"), (record.state.embargo_until, "Available")]
    added += _rows(
        v.DATE_GROUP, [(f"{it:%Y-%m-%d}", kind) for it, kind in dates if it], _next_repeat(metadata, v.DATE)
    )
    visibility = Visibility.REGISTERED if withdrawn or not sealed else Visibility.FINDABLE
    return Registration(doi, id, visibility, with_doi(metadata.plus(added), doi))


def _rows(group: tuple[Term, ...], rows: Iterable[tuple[str | None, ...]], first: int) -> list[Parameter]:
    return [
        term.parameter(value, repeat)
        for repeat, row in enumerate(rows, first)
        for term, value in zip(group, row, strict=True)
        if value
    ]


def _next_repeat(metadata: Metadata, term: Term) -> int:
    return max((it.repeat for it in metadata.find(term)), default=-1) + 1
