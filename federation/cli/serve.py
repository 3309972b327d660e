"""The serve command."""

import sys
from functools import cache

import click

from federation.cli.console import Console, with_console
from federation.jobs.memory import share_one_arena
from federation.operating import serving
from federation.operating.logs import logging_to_stderr


@click.command()
@click.option("--port", type=click.IntRange(1, 65_535), help="By default the port of the node's URL.")
@click.option("--host", default="127.0.0.1", show_default=True, help="The address to listen on.")
@click.option(
    "--log-format",
    type=click.Choice(["auto", "json", "text"]),
    default="auto",
    help="By default text on a terminal, and JSON elsewhere.",
)
@click.option(
    "--log-level",
    type=click.Choice(["info", "warning", "error"]),
    default="info",
    help="By default info, which logs every request.",
)
@with_console
def serve(console: Console, port: int | None, host: str, log_format: str, log_level: str) -> None:
    """Ctrl-C or SIGTERM lets work in progress end and stops it. A second signal ends it at once."""

    @cache  # once, whichever way it ends
    def report() -> None:
        console.result({"status": "stopped"}, "")
        sys.stdout.flush()

    share_one_arena()
    node = console.node()
    with logging_to_stderr(node, log_format, log_level):
        serving.serve(node, host, port or node.settings.port, report)
    report()
