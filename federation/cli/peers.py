"""The peer command: the sources that the node harvests."""

from collections.abc import Callable, Mapping
from typing import Any

import click
import msgspec

from federation import peering
from federation.cli.console import Console, F, table, with_console
from federation.cli.options import one_of
from federation.cli.runs import perform
from federation.cli.values import Checked, Number
from harvest import sources
from harvest.peers import Peer, change_peer, checked_url, list_peers, remove_peer
from harvest.reports import last_harvest


def _setting(name: str, **options: Any) -> Callable[[F], F]:
    return click.option(f"--{name}", type=Checked(lambda it: peering.checked_settings({name: it})), **options)


_SOURCE_OPTIONS = [
    click.option("--prefix", help="OAI-PMH: the metadata format. By default the richest offered."),
    click.option("--set", metavar="S", help="OAI-PMH: only this set."),
    _setting("token", help="A bearer token. For Basic authentication, put user:password@ in the URL."),
    _setting("proxy", metavar="URL", help="An HTTP proxy. By default that of http_proxy or https_proxy."),
    click.option("--timeout", type=Number(0.1, 3_600), help="Seconds of silence to bear; by default 20."),
    click.option("--delay", type=Number(0, 3_600), help="Seconds between requests."),
]
_PEER_OPTIONS = [
    _setting("every", metavar="INTERVAL", help="Harvest this often, as in 30s, 15m, 1h or 1d."),
    _setting("cron", metavar="LINE", help="Harvest at these times (UTC), as in '0 3 * * 0'."),
    _setting("key", help="A dump's public key. Without it, the first key seen is trusted."),
    click.option("--republish/--no-republish", default=None, help="Pass a foreign source's records on."),
    click.option("--mirror/--no-mirror", default=None, help="Keep copies of a node's public ADOs."),
]
_kind_option = click.option("--kind", type=one_of(sources.KINDS), help="Detected if left out.")


def _with_options(*options: Any) -> Callable[[F], F]:
    def decorate(command: F) -> F:
        for option in reversed(options):
            command = option(command)
        return command

    return decorate


@click.group()
def peer() -> None:
    pass


@peer.command()
@click.argument("url")
@_with_options(_kind_option, *_SOURCE_OPTIONS)
@with_console
def probe(console: Console, url: str, kind: str | None, **options: Any) -> None:
    """Show what a source offers, without adding it. It needs no node."""
    found = sources.probe(Peer("", checked_url(url), kind or "", **_settings(options)), closely=True)
    lines = [
        [name if n == 0 else "", str(it)]
        for name, value in found.items()
        for n, it in enumerate(_listed(value))
    ]
    console.result(found, table(lines))


@peer.command()
@click.argument("name", metavar="PEER")
@click.argument("url")
@_with_options(_kind_option, *_SOURCE_OPTIONS, *_PEER_OPTIONS)
@with_console
def add(console: Console, name: str, url: str, kind: str | None, **options: Any) -> None:
    """Add a source: a node, a dump, a folder, or an OAI-PMH, DCAT, sitemap or BKM URL."""
    added = Peer(name, checked_url(url), kind or "", **_settings(options))
    node = console.node()
    added = msgspec.structs.replace(added, kind=kind or sources.probe(added)["kind"])
    peering.add_source(node, added)
    console.result(added.to_json(), f"Added {name} ({added.kind}), to be harvested {_timing(added)}")


@peer.command("set")
@click.argument("name", metavar="PEER")
@click.option(
    "--url", type=Checked(checked_url), help="The source's new address. Its records keep their identity."
)
@_with_options(*_SOURCE_OPTIONS, *_PEER_OPTIONS)
@with_console
def change(console: Console, name: str, url: str | None, **options: Any) -> None:
    """Change a source's URL, schedule or other settings. An empty value removes one."""
    settings = _settings(options) | ({"url": checked_url(url)} if url else {})
    changed = peering.change_source(console.node(), name, settings)
    console.result(
        changed.to_json(), f"{name} is at {changed.to_json()['url']}, and is harvested {_timing(changed)}"
    )


@peer.command()
@click.argument("name", metavar="PEER")
@with_console
def pause(console: Console, name: str) -> None:
    """Stop harvesting a source on schedule."""
    with console.node().holdings.write() as tx:
        paused = change_peer(tx, name, paused=True)
    console.result(paused.to_json(), f"{name} is paused.")


@peer.command()
@click.argument("name", metavar="PEER")
@with_console
def resume(console: Console, name: str) -> None:
    """End a pause, and any rest that the source has asked for."""
    with console.node().holdings.write() as tx:
        resumed = change_peer(tx, name, paused=False, rests_until=0)
    console.result(resumed.to_json(), f"{name} is harvested {_timing(resumed)}")


@peer.command()
@click.argument("name", metavar="PEER")
@with_console
def confirm(console: Console, name: str) -> int:
    """Carry out the deletions that the brake holds."""
    harvester = console.node().harvester
    return perform(console, lambda options: harvester.confirm_deletions(name, options))


@peer.command("list")
@with_console
def list_all(console: Console) -> None:
    """List the sources."""
    with console.node().holdings.read() as view:
        peers = [(it, last_harvest(view, it.name)) for it in list_peers(view)]
    rows = [[it.name, it.kind, it.to_json()["url"], _timing(it)] for it, _ in peers]
    document = [it.to_json() | {"last_run": msgspec.to_builtins(last)} for it, last in peers]
    console.result(document, table(rows) or "There are no peers.")


@peer.command()
@click.argument("name", metavar="PEER")
@with_console
def remove(console: Console, name: str) -> None:
    """Stop harvesting a source. Its records stay."""
    with console.node().holdings.write() as tx:
        remove_peer(tx, name)
    text = f"Removed {name}. Its records stay, and their citations still resolve."
    console.result({"removed": name}, text)


def _settings(options: Mapping[str, Any]) -> dict[str, Any]:
    """The options that were given, as a peer stores them."""
    if options.get("every") and options.get("cron"):
        raise click.UsageError("give --every or --cron, not both")
    return peering.checked_settings(options)


def _listed(value: object) -> list[object]:
    return value if isinstance(value, list) else [] if value is None else [value]


def _timing(peer: Peer) -> str:
    timing = (
        f"every {peer.every:.10g} s" if peer.every else f"at '{peer.cron}'" if peer.cron else "on request"
    )
    return timing + (" (paused)" if peer.paused else "")
