"""The text that tells how a draft stands, or what has become of a record."""

from accession.holdings.records import Record
from accession.state import format_time, time_at
from accession.submission import metadata_among
from catalog import Reading
from federation.dav.addresses import DISCARD, SEAL, is_litter
from federation.dav.drafts import Draft, Item, items_within
from federation.dav.settings import WebdavSettings


def files_among(items: list[Item]) -> dict[str, Item]:
    """Those that go into a deposit."""
    return {it.path: it for it in items if it.blob and it.path and not is_litter(it.path)}


def hindrance(view: Reading, draft: Draft) -> str | None:
    """Why a draft is not sealed by itself."""
    if awaited := draft.progress.awaited:
        return f"these files are under way or have failed to arrive: {', '.join(map(repr, awaited))}"
    if draft.progress.has_closed_copy:
        return "it has copies of closed files, which a deposit might open"
    if not (files := files_among(items_within(view, draft, ""))):
        return "it has no new files"
    if not draft.progress.revises and not metadata_among(files):
        return "it has no metadata file, such as metadata.bkm"
    return None


def status_text(view: Reading, record: Record | None, draft: Draft | None, settings: WebdavSettings) -> str:
    """Empty if there is nothing to tell."""
    parts = []
    if record and record.state.withdrawn_at:
        parts.append(f"Withdrawn at {format_time(record.state.withdrawn_at)}: {record.state.reason}")
    if record and record.version.redacted_at:
        parts.append(f"The latest version was redacted at {format_time(record.version.redacted_at)}.")
    if draft and draft.progress.outcome:
        parts.append(draft.progress.outcome)
    if draft and not draft.progress.spent:
        removal = time_at(draft.touched + settings.draft_days * 86_400)
        aim = f"a new version of {draft.progress.revises}" if draft.progress.revises else "a new record"
        parts.append(
            f"This folder has your draft of {aim}, with {draft.size:,} bytes. Only you see it.\n"
            f"{_prospect(view, draft, settings)}\n"
            f"Make a folder named {SEAL} here to deposit it now, or one named {DISCARD} to drop it.\n"
            f"Left as it is, it is removed at {format_time(removal)}."
        )
    return "\n".join(f"{it}\n" for it in parts)


def _prospect(view: Reading, draft: Draft, settings: WebdavSettings) -> str:
    if not settings.quiet_seconds:
        return "This node deposits a draft only on request."
    if reason := hindrance(view, draft):
        return f"It is not deposited by itself, since {reason}."
    if draft.progress.tried == draft.touched:
        return "It is tried again after your next change."
    due = format_time(time_at(draft.touched + settings.quiet_seconds))
    return f"It is deposited at {due}, unless it changes before then or is locked."
