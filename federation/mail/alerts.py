"""Tells the operators when a source fails, goes stale or recovers: once for each change."""

from collections.abc import Iterable
from datetime import UTC, datetime

from accession.errors import NotFound
from accession.events import Event, EventKind
from catalog import Catalog, Reading, Writing
from federation.accounts.users import list_admins
from federation.jobs.timing import is_overdue
from federation.mail import Facts, Letter, Part, queue_mail
from federation.mail.letters import checked_address
from federation.settings import NO_CONTACT, Settings
from harvest.errors import Stopped
from harvest.peers import Peer, find_peer, list_peers
from harvest.reports import Action, Report, RunStatus, find_report, last_harvest
from harvest.transport.base import shown

MAX_PROBLEMS_LISTED = 10

_OF_REMOVED_PEERS = "FROM alert WHERE peer NOT IN (SELECT name FROM peer)"
_NEWS = {
    RunStatus.OK: ("recovered", "The last harvest succeeded. Nothing needs doing."),
    RunStatus.PARTIAL: ("is harvested only in part", "Some of its records were not taken."),
    RunStatus.FAILED: ("failed", "Its records stay as they were. The next run tries again."),
}


def operator_addresses(view: Reading, settings: Settings) -> list[str]:
    addresses = {checked_address(settings.contact), *(it.email for it in list_admins(view) if it.email)}
    return sorted(addresses - {NO_CONTACT})


def note_runs(tx: Writing, settings: Settings, events: Iterable[Event]) -> None:
    for number in (int(it.subject) for it in events if it.kind is EventKind.RUN_ENDED):
        try:
            report = find_report(tx, number)
            peer = find_peer(tx, report.peer)
        except NotFound:
            continue  # removed meanwhile
        if report.action is Action.HARVEST and not _was_cancelled(report):
            _note_status(tx, settings, peer, report)


class StalenessWatch:
    """Time in which the node itself was down, or the source paused, is not held against a source."""

    def __init__(self, holdings: Catalog, settings: Settings) -> None:
        self._holdings = holdings
        self._settings = settings
        self._since: dict[str, datetime] = {}

    def look(self) -> None:
        with self._holdings.read() as view:
            stale, removed = self._newly_stale(view), view.sql.rows(f"SELECT 1 {_OF_REMOVED_PEERS}")
        if stale or removed:
            with self._holdings.write() as tx:
                tx.sql.execute(f"DELETE {_OF_REMOVED_PEERS}")
                for peer in self._newly_stale(tx):  # again, since another process may have been first
                    _note_stale(tx, self._settings, peer)

    def _newly_stale(self, view: Reading) -> list[Peer]:
        peers = [it for it in list_peers(view) if not it.paused]
        self._since = {it.name: self._since.get(it.name, datetime.now(UTC)) for it in peers}
        told = {name for (name,) in view.sql.rows("SELECT peer FROM alert WHERE stale = 1")}
        return [
            peer
            for peer in peers
            if peer.name not in told
            and is_overdue(peer, self._since[peer.name])
            and (success := last_harvest(view, peer.name, RunStatus.OK))
            and is_overdue(peer, datetime.fromisoformat(success.ended or success.started))
        ]


def _note_stale(tx: Writing, settings: Settings, peer: Peer) -> None:
    tx.sql.execute(
        "INSERT INTO alert VALUES (?, 'ok', 1) ON CONFLICT (peer) DO UPDATE SET stale = 1", [peer.name]
    )
    advice = "No harvest has succeeded for two of its periods. `sheaf status` shows more."
    _tell(tx, settings, peer, f"stale: the source {peer.name} is out of date", [advice])


def _note_status(tx: Writing, settings: Settings, peer: Peer, report: Report) -> None:
    told = tx.sql.rows("SELECT status FROM alert WHERE peer = ?", [peer.name])
    if report.status is RunStatus.OK:
        if not tx.sql.execute("DELETE FROM alert WHERE peer = ?", [peer.name]):
            return
    elif told == [(report.status.value,)]:
        return
    else:
        tx.sql.execute(
            "INSERT INTO alert VALUES (?, ?, 0) ON CONFLICT (peer) DO UPDATE SET status = excluded.status",
            [peer.name, report.status.value],
        )
    news, advice = _NEWS[report.status]
    counts = [
        (name.title(), f"{getattr(report, name):,}") for name in ("added", "updated", "withdrawn", "failed")
    ]
    problems = [(it.record or "Problem", it.message) for it in report.problems[:MAX_PROBLEMS_LISTED]]
    parts: list[Part] = [advice, Facts([*problems, *counts, ("Details", f"sheaf run show {report.run}")])]
    _tell(tx, settings, peer, f"{report.status}: the source {peer.name} {news}", parts)


def _was_cancelled(report: Report) -> bool:
    """By an operator, or by the server's stop: that says nothing about the source."""
    return any(it.message == Stopped().message for it in report.problems)


def _tell(tx: Writing, settings: Settings, peer: Peer, subject: str, parts: list[Part]) -> None:
    success = last_harvest(tx, peer.name, RunStatus.OK)
    facts = Facts([("Source", shown(peer.url)), ("Last success", (success and success.ended) or "never")])
    for address in operator_addresses(tx, settings):
        queue_mail(tx, Letter(address, subject, [*parts, facts], topic=f"the source {peer.name}"))
