"""The subjects that a rule's catalog query finds."""

from collections.abc import Iterator
from typing import Any

from accession.holdings import model
from accession.rules.expressions import StepFailed
from accession.rules.reading import checked_query
from accession.rules.rulebook import CALL, Rule, Step
from accession.rules.subjects import Subject
from catalog import Catalog, CatalogError, Reading

_AT_ONCE = 500


def calling(action: str, query: str) -> Rule:
    """A rule that runs an action for each result of a query."""
    return Rule(action, action, 0, [Step(CALL, 0, None, {}, target=action)], for_each=checked_query(query))


def query_subjects(catalog: Catalog, query: str) -> Iterator[Subject]:
    """It lists the rows of one snapshot, so a chain that changes them is not run twice."""
    snapshot, last = None, None
    while True:
        try:
            with catalog.read(at=snapshot) as view:
                url, snapshot = f"entity/{query}@sort(RID)", view.snapshot
                rows = (
                    view.select(f"{url}@after(?)", last, limit=_AT_ONCE)
                    if last
                    else view.select(url, limit=_AT_ONCE)
                )
        except CatalogError as error:
            raise StepFailed(f"the query {query[:200]!r} fails: {error.message}", error.hint) from None
        for row in rows:
            with catalog.read() as view:
                subject = _subject(view, row)
            subject.row = row
            yield subject
        if len(rows) < _AT_ONCE:
            return
        last = rows[-1]["RID"]


def _subject(view: Reading, row: dict[str, Any]) -> Subject:
    place = view.locate(row["RID"])
    table = place and f"{place.schema}:{place.table}"
    if table in (model.RECORD, model.VERSION, model.FILE):
        return Subject.held(view, row["RID"])
    return Subject.of_collection(view, row["path"] or "") if table == model.COLLECTION else Subject()
