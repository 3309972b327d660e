"""Turns the numbers of matching records into what a list of results shows of them."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from accession.holdings import model
from accession.holdings.origins import Origin
from accession.holdings.records import usable_ids
from accession.holdings.twins import Twin, twins_of_each
from accession.names import stamp_time
from accession.search.snippets import Marker, Span
from accession.state import format_time
from catalog import Reading
from formats import Metadata, bkm
from formats.resource_types import general_type

_AT_ONCE = 100
_RECORD_COLUMNS = "RID,number,identifier,origin,latest,doi,access,state"

Row = dict[str, Any]


@dataclass(frozen=True, slots=True)
class Hit:
    id: str
    title: str
    origin: str
    rid: str
    version: str
    date: str  # of that version
    state: str
    access: str
    doi: str | None
    creators: list[str]
    year: int | None
    type: str
    has_ado: bool
    snippet: str
    snippet_marks: list[Span]  # where the words are, in characters
    title_marks: list[Span]
    twins: list[Twin]


class Listed(NamedTuple):
    hit: Hit
    metadata: Metadata


def latest_versions(view: Reading, numbers: Sequence[int]) -> Iterator[tuple[str, str]]:
    """Each record's RID and the name of its latest version, in the order given."""
    for some in _parts(numbers):
        rows = view.select(f"attribute/{model.RECORD}/number=any(?)/number,RID,latest", some)
        found = {row["number"]: (row["RID"], row["latest"]) for row in rows}
        yield from (found[number] for number in some)


def list_versions(
    view: Reading, wanted: Sequence[tuple[str, str]], origins: Mapping[str, Origin], marker: Marker
) -> Iterator[Listed | None]:
    """For each record's RID and version's name; None where the caller may not see it."""
    for some in _parts(wanted):
        rids = [rid for rid, _ in some]
        rows = view.select(f"attribute/{model.RECORD}/RID=any(?)/{_RECORD_COLUMNS}", rids)
        records, ids = {row["RID"]: row for row in rows}, usable_ids(view, rows, origins)
        twins = twins_of_each(view, rows)
        query = f"attribute/{model.VERSION}/name=any(?)/record,name,stamp,sealed,ado_size"
        versions = {(it["record"], it["name"]): it for it in view.select(query, [name for _, name in some])}
        for rid, name in some:
            if version := versions.get((rid, name)):
                origin = origins[records[rid]["origin"]]
                yield _listed(ids[rid], records[rid], version, origin, twins[rid], marker)
            else:
                yield None


def with_twins_together(hits: Sequence[Hit]) -> list[Hit]:
    by_rid, together = {hit.rid: hit for hit in hits}, dict[str, Hit]()
    for hit in hits:
        together |= {it: by_rid[it] for it in (hit.rid, *(twin.rid for twin in hit.twins)) if it in by_rid}
    return list(together.values())


def _listed(id: str, record: Row, version: Row, origin: Origin, twins: list[Twin], marker: Marker) -> Listed:
    """A redacted version has no sealed text, and shows nothing but its name."""
    redacted = version["sealed"] is None
    metadata = Metadata() if redacted else bkm.read_sealed(version["sealed"].encode())
    snippet = marker.snippet(metadata)
    hit = Hit(
        id=id,
        title=metadata.title,
        origin=origin.label,
        rid=record["RID"],
        version=version["name"],
        date=format_time(stamp_time(version["stamp"])),
        state="redacted" if redacted else record["state"],
        access=record["access"],
        doi=None if redacted else record["doi"] if version["name"] == record["latest"] else metadata.doi,
        creators=[creator.name for creator in metadata.creators],
        year=metadata.year,
        type="" if redacted else general_type(metadata),
        has_ado=not redacted and version["ado_size"] is not None,
        snippet=snippet,
        snippet_marks=marker.spans(snippet),
        title_marks=marker.spans(metadata.title),
        twins=[] if redacted else twins,
    )
    return Listed(hit, metadata)


def _parts(items: Sequence[Any]) -> Iterator[list[Any]]:
    return (list(items[start : start + _AT_ONCE]) for start in range(0, len(items), _AT_ONCE))
