"""The job that fetches and verifies an order's ADOs, and mails the outcome."""

import threading
import time

from accession.errors import Damaged, Forbidden, Gone, NotFound, SheafError
from accession.holdings.records import Record
from accession.names import owner_id
from accession.state import format_time
from accession.stores.base import StoreUnreachable
from accession.stores.handle import Ado
from catalog import Client
from federation import renderings
from federation.accounts import Account
from federation.mail import Facts, Letter, Link, Part, queue_mail
from federation.mail.links import issue_link
from federation.node import Node
from federation.retrievals import staging
from federation.retrievals.log import note_retrieval
from federation.retrievals.orders import Item, ItemState, Order, load_order, local_ado
from harvest.copies import copy_ado
from harvest.errors import Stopped, Unavailable

DOWNLOAD = "download"  # the purpose of its links
_LONGEST_PAUSE_SECONDS = 900
_NOTE_ITEM = "UPDATE retrieval_item SET state = ?, error = ? WHERE retrieval = ? AND accession = ?"


def fulfil(node: Node, id: str, stop: threading.Event) -> float | None:
    """Gives the seconds after which to go on, if some item is still to be waited for."""
    with node.holdings.read() as view:
        order = load_order(view, id)
    account = node.accounts.by_client_id(owner_id(node.settings.name, order.userid))
    assert account
    if order.state != "waiting":
        return None
    waited = time.time() - order.made.timestamp()
    left = node.settings.retrievals.patience_hours * 3_600 - waited
    _Attempt(node, order, node.accounts.client(account), stop, is_last=left <= 0).make()
    with node.holdings.read() as view:
        order = load_order(view, id)
    if order.items_that_are(ItemState.WAITING):
        return min(max(waited / 4, 1), _LONGEST_PAUSE_SECONDS, max(left, 0))
    _conclude(node, order, account)
    return None


class _Attempt:
    def __init__(
        self, node: Node, order: Order, client: Client, stop: threading.Event, *, is_last: bool
    ) -> None:
        self._node = node
        self._order = order
        self._client = client
        self._stop = stop
        self._is_last = is_last

    def make(self) -> None:
        remote: dict[Item, Record] = {}
        for item in self._order.items_that_are(ItemState.WAITING):
            try:
                record = self._node.repository.find(self._client, item.version)
                if local_ado(self._node, self._client, record) and self._is_good_here(record):
                    self._note(item, None)
                else:
                    remote[item] = record
            except SheafError as error:
                self._note(item, error)
        has_room = not remote or staging.reserve(self._node, list(remote))
        silent: dict[str, Unavailable] = {}  # origins that have not answered are not asked for each item
        for item, record in remote.items():
            try:
                if not has_room:
                    raise Unavailable("this node has no room to stage it")
                if (origin := record.origin.rid) in silent and not self._is_last:
                    raise silent[origin]
                self._fetch(item, record)
                self._note(item, None)
            except SheafError as error:
                if isinstance(error, Unavailable):
                    silent[record.origin.rid] = error
                self._note(item, error)
            except OSError as error:
                self._note(item, Unavailable(f"this node cannot stage it: {error.strerror}"))

    def _is_good_here(self, record: Record) -> bool:
        """Bad replicas are noted as such, so the link reads from a good one."""
        found = self._node.repository.stores.check(record.version.name)
        if found.good or not record.origin.is_local:
            return bool(found.good)
        raise next(iter(found.unreachable.values()), Damaged(f"{record.version.name}.tar is damaged"))

    def _fetch(self, item: Item, record: Record) -> None:
        if staging.find_staged(self._node, item):
            return
        with self._node.repository.archive.staging() as scratch:
            with (scratch / "ado").open("wb") as out:
                copy_ado(self._node.repository, self._client, record, out, stop=self._stop)
            staging.stage(self._node, item, scratch / "ado")

    def _note(self, item: Item, error: SheafError | None) -> None:
        if isinstance(error, Stopped):
            raise error
        waits = isinstance(error, Unavailable | StoreUnreachable) and not self._is_last
        state = ItemState.READY if error is None else ItemState.WAITING if waits else ItemState.FAILED
        with self._node.holdings.write() as tx:
            tx.sql.execute(_NOTE_ITEM, [state.value, error and error.message, self._order.id, item.accession])


def ready_ado(node: Node, client: Client, item: Item) -> Ado:
    """Asks again whether the reader may have it, since access can end while a link lasts."""
    record = node.repository.find(client, item.version)
    if ado := local_ado(node, client, record) or staging.find_staged(node, item):
        return ado
    raise NotFound(f"{item.accession} is no longer held here", "ask for it again")


def _conclude(node: Node, order: Order, account: Account) -> None:
    client, records, lost = node.accounts.client(account), {}, []
    for item in order.items_that_are(ItemState.READY):
        try:
            ready_ado(node, client, item)  # it may have been closed or redacted while others were waited for
            records[item] = node.repository.find(client, item.version)
        except (NotFound, Forbidden, Gone) as error:
            lost.append((ItemState.FAILED.value, error.message, order.id, item.accession))
    seconds, now = node.settings.retrievals.link_days * 86_400, time.time()
    with node.repository.rules.operation(), node.holdings.write() as tx:
        update = "UPDATE retrieval SET ended = ?, expires = ? WHERE id = ? AND ended IS NULL"
        if not tx.sql.execute(update, [now, now + seconds, order.id]):
            return
        tx.sql.many(_NOTE_ITEM, lost)
        url = f"{node.settings.url}/downloads/{issue_link(tx, DOWNLOAD, order.id, seconds)}"
        for record in records.values():
            node.repository.note_retrieval(tx, client, record)
            note_retrieval(tx, record, account, named=order.named)
        queue_mail(tx, _letter(node, load_order(tx, order.id), records, url, account.email or ""))


def _letter(node: Node, order: Order, records: dict[Item, Record], url: str, to: str) -> Letter:
    parts: list[Part] = []
    if records and order.expires:
        label = "Download it" if len(records) == 1 else f"Download all {len(records)} in one tar"
        parts += Link(label, url), f"The link needs no sign-in, and works until {format_time(order.expires)}."
    for item, record in records.items():
        facts = [
            ("Accession number", item.accession),
            ("Size", f"{item.size:,} bytes"),
            ("SHA-256", item.sha256),
        ]
        if not record.version.redacted_at:
            facts.append(("Citation", renderings.cite(record, "apa", node.settings)["text"]))
        if record.state.withdrawn_at:
            facts.append(("Withdrawn", record.state.reason or ""))
        parts.append(Facts(facts))
        parts += [Link("Download this one", f"{url}/{item.accession}.tar")] if len(records) > 1 else []
    if failed := order.items_that_are(ItemState.FAILED):
        parts += "These could not be retrieved:", Facts([(it.accession, it.error or "") for it in failed])
    if not failed:
        return Letter(to, "Your data is ready", parts)
    return Letter(to, "Part of your data is ready" if records else "Your retrieval failed", parts)
