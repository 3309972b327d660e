"""Commands for a node that has lost part of its past: recover and rebuild."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import click
import msgspec

from accession.audit import through
from accession.errors import Invalid
from federation.cli.console import Console, with_console
from federation.node import Node
from federation.recovery import taking_back
from federation.recovery.rebuilding import rebuilt
from federation.recovery.taking_back import Recovered
from federation.settings import load_settings

from_option = click.option(
    "--from",
    "places",
    metavar="PLACE",
    multiple=True,
    help="Also look in the node's old folder, a copy of its dump or archive, or at a peer's URL.",
)
_NOT_ASKED = "A node that harvests this one, but is not its peer, may hold more: `sheaf recover --from URL`."


@click.command()
@from_option
@with_console
def recover(console: Console, places: tuple[str, ...]) -> int:
    """`sheaf restore` does this by itself. Run it for a place that was out of reach then, or before anything
    else if the node was put back by other means."""
    with through("cli"), Node(console.folder, load_settings(console.folder)) as node:
        with console.progress("Recovering") as advance:
            recovered = taking_back.recover(node, places, advance)
        report_recovery(console, node, recovered, places, {}, "Recovered.")
    return 1 if recovered.problems else 0


@click.command()
@from_option
@with_console
def rebuild(console: Console, places: tuple[str, ...]) -> int:
    """It needs the settings, the key and no database. Accounts, collections and peers do not come back."""
    with (
        through("cli"),
        console.progress("Rebuilding") as advance,
        rebuilt(console.folder, places, advance) as (node, recovered),
    ):
        text = "Rebuilt. `sheaf verify` now checks the ADOs' data."
        report_recovery(console, node, recovered, places, {}, text)
    return 1 if recovered.problems else 0


def report_recovery(
    console: Console,
    node: Node,
    recovered: Recovered,
    places: Sequence[str],
    document: dict[str, Any],
    text: str,
) -> None:
    with suppress(Invalid):  # a key that is out of date is among the problems
        node.publisher.publish()
    for problem in recovered.problems:
        console.warn(f"{problem.record}: {problem.message}" if problem.record else problem.message)
    counts = f"Records taken back: {recovered.added:,} new, {recovered.updated:,} changed."
    if recovered.missing_ados:
        counts += f" ADOs not found: {recovered.missing_ados:,}."
    if not any("://" in it for it in places):
        counts += f"\n{_NOT_ASKED}"
    console.result(document | msgspec.to_builtins(recovered), f"{text}\n{counts}")
