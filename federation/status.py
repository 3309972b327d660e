"""How each source is doing: its last success, its next run, and whether it has gone stale."""

from datetime import UTC, datetime
from typing import Any, NamedTuple

import msgspec

from accession.holdings import model
from accession.holdings.origins import own_origin
from accession.state import format_time
from catalog import Reading
from federation.jobs.schedule import next_run
from federation.jobs.timing import is_overdue
from federation.node import Node
from harvest.foreign.deletions import count_leaving
from harvest.peers import Peer, list_peers
from harvest.reports import Report, RunStatus, last_harvest


def source_statuses(node: Node) -> list[dict[str, Any]]:
    with node.holdings.read() as view:
        return [_status(view, peer, node.harvester.is_running(peer.name)) for peer in list_peers(view)]


class Standing(NamedTuple):
    last: Report | None
    succeeded: datetime | None
    stale: bool


def standing_of(view: Reading, peer: Peer, *, running: bool = True) -> Standing:
    """With `running` false, a run that has not ended is known to have died."""
    last, success = last_harvest(view, peer.name), last_harvest(view, peer.name, RunStatus.OK)
    if last and last.status is RunStatus.RUNNING and not running:
        last.status = RunStatus.FAILED
    if success is None:
        return Standing(last, None, last is not None and last.status is not RunStatus.RUNNING)
    succeeded = datetime.fromisoformat(success.ended or success.started)
    return Standing(last, succeeded, is_overdue(peer, succeeded))


def _status(view: Reading, peer: Peer, running: bool) -> dict[str, Any]:
    last, succeeded, stale = standing_of(view, peer, running=running)
    now = datetime.now(UTC)
    query = f"attribute/{model.ORIGIN}/repository=?&source=?/RID"
    origins = view.select(query, own_origin(view).repository.rid, peer.name)
    return peer.to_json() | {
        "running": running,
        "last_run": msgspec.to_builtins(last),
        "last_success": succeeded and format_time(succeeded),
        "seconds_since_success": succeeded and int((now - succeeded).total_seconds()),
        "next_run": format_time(next_run(view, peer)) if peer.is_scheduled and not peer.paused else None,
        "stale": stale,
        "held_deletions": count_leaving(view, origins[0]["RID"])[0] if origins else 0,
    }
