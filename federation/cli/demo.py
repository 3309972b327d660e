"""The demo command."""

import signal
import tempfile
from contextlib import ExitStack
from pathlib import Path

import click

from federation.cli.console import Console, with_console
from federation.demo import Demo


@click.command()
@click.option(
    "--dir", "folder", type=click.Path(file_okay=False, path_type=Path), help="Keep the nodes here."
)
@click.option("--exit", "then_exit", is_flag=True, help="Stop when the story is told.")
@with_console
def demo(console: Console, folder: Path | None, then_exit: bool) -> None:
    """Without --dir, the nodes are removed at the end."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with ExitStack() as stack:
        folder = folder or Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="sheaf-demo-")))
        say = console.warn if console.as_json else click.echo
        story = Demo(folder, stack, say)
        console.result(story.tell(), "")
        if not then_exit:
            say(story.things_to_try())
            try:
                signal.pause()
            except KeyboardInterrupt:
                say("\nStopping the nodes.")
