"""The serve command."""

import logging

import click

from federation import server
from federation.cli.console import Console, with_console


@click.command()
@click.option("--port", type=click.IntRange(1, 65_535), help="By default the port of the node's URL.")
@click.option("--host", default="127.0.0.1", show_default=True, help="The address to listen on.")
@with_console
def serve(console: Console, port: int | None, host: str) -> None:
    """It stops on Ctrl-C or SIGTERM."""
    logging.basicConfig(format="%(asctime)s %(levelname)s %(message)s")
    logging.getLogger("sheaf").setLevel(logging.INFO)
    node = console.node()
    server.serve(node, host, port or node.settings.port)
    console.result({"status": "stopped"}, "")
