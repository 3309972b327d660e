"""Notices when a paged list makes no progress."""

import hashlib

from harvest.errors import SourceError
from harvest.foreign.sealing import SealedPage

MAX_PAGES = 1_000_000
MAX_IDLE_PAGES = 200
MAX_REPEATED_PAGES = 3


class Progress:
    """Goes by content: some servers use one token for all pages, others new ones for the same page."""

    def __init__(self) -> None:
        self._seen: set[bytes] = set()
        self._pages = self._idle = self._repeats = 0

    def check(self, page: SealedPage) -> None:
        """Call it for each page that points to another."""
        identifiers = page.identifiers
        content = "\n".join(identifiers or [page.next or ""])
        mark = hashlib.sha256(content.encode(errors="replace")).digest()[:12]
        self._pages += 1
        self._idle = 0 if identifiers else self._idle + 1
        self._repeats = self._repeats + 1 if mark in self._seen else 0
        self._seen.add(mark)
        if self._repeats >= MAX_REPEATED_PAGES:
            raise SourceError("the list goes round in a circle: the same pages keep coming back")
        if self._idle >= MAX_IDLE_PAGES:
            raise SourceError(f"the list makes no progress: {MAX_IDLE_PAGES} empty pages in a row")
        if self._pages >= MAX_PAGES:
            raise SourceError(f"the list has more than {MAX_PAGES:,} pages")
