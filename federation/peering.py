"""Adding and changing sources, for the commands and the pages alike."""

from collections.abc import Mapping
from typing import Any

from accession.intervals import parse_interval
from federation.node import Node
from harvest.peers import Peer, add_peer, change_peer, checked_key, checked_proxy, checked_token, find_peer
from harvest.reports import last_harvest
from harvest.run import RunOptions


def checked_settings(given: Mapping[str, Any]) -> dict[str, Any]:
    """As a peer stores them. None leaves a setting as it is, and "" removes it."""
    from federation.jobs.timing import cron_trigger

    settings: dict[str, Any] = {
        name: None if value == "" else value for name, value in given.items() if value is not None
    }
    if settings.get("every"):
        settings |= {"every": parse_interval(settings["every"]), "cron": None}
    elif settings.get("cron"):
        cron_trigger(settings["cron"])
        settings["every"] = None
    for name, check in (("key", checked_key), ("proxy", checked_proxy), ("token", checked_token)):
        if settings.get(name):
            settings[name] = check(settings[name])
    return settings


def add_source(node: Node, peer: Peer) -> None:
    with node.holdings.write() as tx:
        add_peer(tx, peer)
    _republish_earlier_records(node, peer)


def change_source(node: Node, name: str, settings: Mapping[str, Any]) -> Peer:
    with node.holdings.write() as tx:
        before, changed = find_peer(tx, name), change_peer(tx, name, **settings)
    if not before.republish or settings == {"republish": True}:  # asking again finishes a broken attempt
        _republish_earlier_records(node, changed)
    return changed


def _republish_earlier_records(node: Node, peer: Peer) -> None:
    with node.holdings.read() as view:
        harvested = last_harvest(view, peer.name)
    if peer.republish and peer.is_foreign and harvested:
        node.harvester.republish(peer.name, RunOptions())
