"""A draft becomes one deposit or one new version: on request, or once it has been left alone."""

import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any

from accession.audit import through
from accession.collections.paths import join
from accession.collections.tree import collection_by_rid
from accession.errors import Conflict, Forbidden, Invalid, SheafError
from accession.payload import PayloadFile, check_distinct, check_file_count
from accession.receipts import Receipt
from accession.submission import Submission, Warn, metadata_among, read_limited, read_metadata
from catalog import Client, Reading, Writing
from federation.accounts import Account
from federation.accounts.users import select_accounts
from federation.dav import drafts
from federation.dav.addresses import STATUS, normal
from federation.dav.drafts import Draft, Item
from federation.dav.locks import locks_of
from federation.dav.published import METADATA
from federation.dav.status import files_among, hindrance
from federation.errors import failure_of
from federation.mail.letters import Letter
from federation.mail.spool import queue_mail
from federation.node import Node
from federation.uploads import Busy
from formats import FormatError

SEAL_DRAFT = "seal-draft"


@contextmanager
def reserved(node: Node, id: str) -> Iterator[None]:
    """Refuses a draft that is being sealed."""
    with node.catalogs.lock(f"draft {id}") as is_mine:
        if not is_mine:
            raise Busy("this draft is being deposited", f"{STATUS} will tell the outcome")
        yield


def seal(node: Node, account: Account, id: str, *, by_itself: bool = False) -> dict[str, Any]:
    """The receipt. A refusal is raised, and leaves the draft as it was."""
    with ExitStack() as held:
        held.enter_context(reserved(node, id))
        with node.holdings.write() as view:  # it waits for a removal that has just found the draft free
            draft = drafts.draft_by_id(view, id)
            items = drafts.items_within(view, draft, "") if draft else []
            if by_itself and draft and (_wait(node, view, draft) or hindrance(view, draft)):
                raise Busy("this draft has just changed")
        if draft is None or not (files := files_among(items)):
            raise Conflict("this folder has no new files to deposit")
        # The files that are kept are read before the gate, so two users' seals would drop each other's.
        if (name := draft.progress.revises) and not held.enter_context(node.catalogs.lock(f"revise {name}")):
            raise Busy(f"another draft of {name} is being deposited", "try again in a moment")
        warnings = [f"{it[:300]!r} had not arrived" for it in draft.progress.awaited]
        try:
            receipt = _deposit(node, node.accounts.client(account), draft, files, warnings.append)
        except (SheafError, FormatError) as error:
            if (failure := failure_of(error)).status < 500:  # the node's own trouble is tried again
                with node.holdings.write() as tx:
                    _note(tx, draft, f"Not deposited: {failure}", account if by_itself else None)
            raise
        reply = asdict(receipt) | {"warnings": warnings}
        with node.blobs.changing() as (tx, removed):
            _note(tx, draft, _told(receipt, warnings), account if by_itself else None)
            removed += _clear(tx, id, items, reply)
    return reply


def seal_when_quiet(node: Node, id: str, _stop: threading.Event) -> float | None:
    """The job that each change to a draft asks for. Gives the seconds until it is to look again."""
    with node.holdings.read() as view:
        draft = drafts.draft_by_id(view, id)
        if not draft or draft.progress.tried == draft.touched or not node.settings.webdav.quiet_seconds:
            return None
        if seconds := _wait(node, view, draft):
            return seconds
        accounts = select_accounts(view, "a.userid = ? AND disabled = 0", draft.userid)
        if not accounts or hindrance(view, draft):
            return None
    try:
        with through("webdav"), suppress(FormatError):
            seal(node, accounts[0], id, by_itself=True)
    except Busy:
        return node.settings.webdav.quiet_seconds
    except SheafError as error:
        if error.status >= 500:
            raise
    return None


def _wait(node: Node, view: Reading, draft: Draft) -> float:
    quiet = node.settings.webdav.quiet_seconds
    if collection := collection_by_rid(view, draft.collection or None):
        names = tuple(join(collection.path, draft.name).split("/")[1:])
        if any(it.is_within(names) for it in locks_of(view, draft.userid)):
            return quiet  # a program has one of its files open
    return max(draft.touched + quiet - time.time(), 0)


def _deposit(node: Node, client: Client, draft: Draft, files: dict[str, Item], warn: Warn) -> Receipt:
    repository, revises = node.repository, draft.progress.revises
    with repository.archive.staging() as staging:
        sources = {path: _pinned(node, item, staging) for path, item in files.items()}
        latest, metadata = repository.find_own(client, revises, "revise") if revises else None, None
        if latest is None or latest.version.redacted_at:
            latest, data = None, set[str]()
        else:  # a data file may well be called metadata.json, and stays data when it is replaced
            data = {normal(it.path) for it in latest.metadata.files}
        if name := metadata_among(it for it in sources if it == METADATA or f"data/{it}" not in data):
            metadata = read_metadata(read_limited(sources.pop(name), name), name, warn)
        elif not revises:
            raise Invalid("the folder has no metadata", "add metadata.bkm; `sheaf template` prints a form")
        payload = [PayloadFile(f"data/{path}", files[path].size, it) for path, it in sources.items()]
        if latest and payload:
            new = {it.path for it in payload}
            payload += (it for it in repository.payload(latest) if normal(it.path) not in new)
        check_distinct(it.path for it in payload)
        check_file_count(len(payload))
        if revises:
            submission = Submission(metadata, payload, builds_on=latest.version.name if latest else None)
            return repository.deposit(client, submission, revises=revises)
        with node.holdings.read(client) as view:
            if not (collection := collection_by_rid(view, draft.collection or None)):
                raise Forbidden("the draft's collection is gone", "move the draft out of the top folder")
        submission = Submission(metadata, payload)
        return repository.deposit(client, submission, collection=collection.path, name=draft.name)


def _pinned(node: Node, item: Item, staging: Path) -> Path:
    """A link of its own, since the user may replace the file while it is packed."""
    assert item.blob
    try:
        with suppress(FileExistsError):  # copies share a blob
            node.blobs.pin(item, staging / item.blob)
    except FileNotFoundError:
        raise Conflict(f"{item.path!r} changed as the draft was sealed") from None
    return staging / item.blob


def _told(receipt: Receipt, warnings: list[str]) -> str:
    if receipt.review:
        news = f"Sealed as {receipt.accession}, which awaits review {receipt.review}."
    elif receipt.repeat:
        news = f"Nothing has changed since {receipt.accession}, so there is no new version."
    else:
        news = f"Deposited as {receipt.accession}, with {receipt.access} access."
    return "\n".join([news, f"SHA-256 of the ADO: {receipt.sha256}", *warnings])


def _note(tx: Writing, tried: Draft, outcome: str, tell: Account | None) -> None:
    if (draft := drafts.draft_by_id(tx, tried.id)) is None:
        return
    if tell and tell.email and outcome != draft.progress.outcome:
        subject = f"Your WebDAV folder {draft.name}"
        queue_mail(tx, Letter(to=tell.email, subject=subject, parts=[outcome]))
    draft.progress.tried, draft.progress.outcome = tried.touched, outcome.replace("\0", "\ufffd")
    drafts.save_draft(tx, draft)


def _clear(tx: Writing, id: str, sealed: list[Item], receipt: dict[str, Any]) -> list[Item]:
    """Removes what went in. What has arrived since stays, for the next version."""
    if (draft := drafts.draft_by_id(tx, id)) is None:
        return []
    items, taken = drafts.items_within(tx, draft, ""), {(it.path, it.blob) for it in sealed}
    draft.progress.revises, draft.progress.receipt = receipt["name"], receipt
    draft.progress.spent = draft.touched == draft.progress.tried
    if draft.progress.spent:
        draft.progress.awaited, draft.progress.has_closed_copy = [], False
    else:
        items = [it for it in items if it.blob and (it.path, it.blob) in taken]
    drafts.remove_items(tx, draft, items)
    drafts.save_draft(tx, draft)
    return items
