"""The versions that a case puts before its reviewers."""

from dataclasses import dataclass, replace

from accession.archive import Archive
from accession.bag import Fixity
from accession.collections.tree import collection_by_rid
from accession.holdings import model
from accession.holdings.lookup import find_by_name
from accession.holdings.origins import Origin
from accession.names import parse_name
from accession.reviews import cases
from accession.reviews.cases import Case
from accession.rules.subjects import Subject
from accession.state import State
from accession.stores.handle import Ado
from accession.wishes import opens
from catalog import Reading
from formats import Metadata, bkm


@dataclass(frozen=True, slots=True)
class Exhibit:
    accession: str
    metadata: Metadata
    ado: Ado
    fixity: Fixity


def exhibits_of(view: Reading, archive: Archive, case: Case, *, with_held: bool) -> list[Exhibit]:
    """The one that waits, then the held ones that the case would open."""
    waiting, record = cases.waiting_version(view, case), find_by_name(view, parse_name(case.name))
    shown = [(waiting.name, waiting.sealed, Fixity(case.size, case.sha256))] if waiting else []
    if record and with_held and not (waiting and _adds_only(case, record.state)):
        query = f"attribute/{model.VERSION}/record=?/name,sealed,ado_size,ado_sha256@sort(name::desc::)"
        for row in view.select(query, record.rid):
            shown.append((row["name"], row["sealed"], Fixity(row["ado_size"], row["ado_sha256"])))
    return [
        Exhibit(name, bkm.read_sealed(sealed.encode()), archive.ado(name, view), fixity)
        for name, sealed, fixity in shown
        if sealed
    ]


def subject_of(view: Reading, origin: Origin, case: Case, exhibit: Exhibit) -> Subject:
    """For the rules. A version that the case holds back is taken to be where it would be."""
    if exhibit.accession != case.accession:
        return Subject.held(view, exhibit.accession)
    if record := find_by_name(view, parse_name(case.name)):
        subject = Subject.of_record(view, record)
    else:
        place = collection_by_rid(view, case.wish.collection)
        state = case.wish.granted(case.name, State("", owner=case.author))
        subject = Subject.of_collection(view, place.path if place else "/")
        subject = replace(subject, name=case.name, origin=origin, state=state)
    return replace(subject, accession=exhibit.accession, read_metadata=lambda: exhibit.metadata)


def _adds_only(case: Case, state: State) -> bool:
    return not opens(state, case.wish.granted(case.name, state))
