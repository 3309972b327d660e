"""What a first look at a source finds."""

from typing import Any

from formats.page import Page

Probe = dict[str, Any]

_SAMPLE = 5


def sample_of(page: Page) -> Probe:
    titles = [record.metadata.title for record in page.records if record.metadata]
    total = page.total if page.total is not None else len(titles) if page.is_last else None
    return {"records": total, "sample": titles[:_SAMPLE], "unreadable": len(page.failures)}
