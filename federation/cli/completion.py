"""The completion command."""

import click
from click.shell_completion import BashComplete, FishComplete, ZshComplete

from federation.cli.console import Console, with_console

_SHELLS = {"bash": BashComplete, "zsh": ZshComplete, "fish": FishComplete}


@click.command()
@click.argument("shell", type=click.Choice(list(_SHELLS)))
@with_console
def completion(console: Console, shell: str) -> None:
    """For bash, put this in ~/.bashrc: eval "$(sheaf completion bash)" """
    root = click.get_current_context().find_root().command
    script = _SHELLS[shell](root, {}, "sheaf", "_SHEAF_COMPLETE").source()
    console.result({"text": script}, script.encode())
