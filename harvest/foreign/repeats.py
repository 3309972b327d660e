"""A list may name a record more than once, as it changes or starts again. The newest datestamp counts."""

from collections.abc import Iterable
from dataclasses import replace

from harvest.foreign.sealing import Item, SealedPage
from harvest.tally import Tally


class Repeats:
    """Remembers when a run's deleted and unreadable copies are from, since the holdings do not."""

    def __init__(self, tally: Tally, origin: str) -> None:
        self._tally = tally
        self._origin = origin
        self._noted: dict[str, str] = {}  # of the last page's records

    def without_outdated(self, page: SealedPage) -> SealedPage:
        """Leaves out what is older than such a copy, on this page or an earlier one."""
        copies = [(it.identifier, it.original.datestamp) for it in page.items if not it.version]
        copies += [(it.identifier, it.datestamp) for it in page.faults if it.identifier]
        self._tally.note_datestamps(self._origin, [(it, stamp) for it, stamp in copies if stamp])
        noted = self._noted = self._tally.datestamps(self._origin, page.identifiers)
        if not noted:
            return page

        def counts(identifier: str | None, datestamp: str | None) -> bool:
            return not datestamp or datestamp >= noted.get(identifier or "", "")

        return replace(
            page,
            items=[it for it in page.items if counts(it.identifier, it.original.datestamp)],
            faults=[it for it in page.faults if counts(it.identifier, it.datestamp)],
            present=[it for it in page.present if counts(it, page.listed_at.get(it))],
        )

    def given_again(self, items: Iterable[Item]) -> list[str]:
        """Of the last page's items, those that take the place of such a copy."""
        return [it.identifier for it in items if it.identifier in self._noted and it.original.datestamp]


def latest_of_each(items: Iterable[Item]) -> list[Item]:
    latest: dict[str, Item] = {}
    for item in items:
        if item.identifier not in latest or not is_newer(latest[item.identifier], item.original.datestamp):
            latest[item.identifier] = item
    return list(latest.values())


def is_newer(item: Item, datestamp: str | None) -> bool:
    return (item.original.datestamp or "") > (datestamp or "")
