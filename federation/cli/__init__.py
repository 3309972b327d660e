"""The `sheaf` command. A command's module is imported only when it runs, so that help comes at once."""

import gc
import importlib
import os
import sys
from pathlib import Path

import click
from click.shell_completion import CompletionItem

from federation.cli.console import Console

COMMANDS = {
    "demo": ("demo", "Tell the whole story on three local nodes."),
    "init": ("nodes", "Make a new node in a folder."),
    "info": ("nodes", "Show the node's name, URL and public key."),
    "serve": ("serve", "Serve the node, publish its changes and harvest on schedule."),
    "doctor": ("doctor", "Check the node and all that it relies on, and give advice."),
    "backup": ("backups", "Write the whole node to one file, also while it serves."),
    "restore": ("restore", "Make a node again from a backup."),
    "recover": ("recovery", "Take back from dumps, stores and peers what a restore has lost."),
    "rebuild": ("recovery", "Make the holdings again from the ADOs and dumps alone."),
    "key": ("keys", "Rotate the node's key, go on after a lost one, or trust a peer's new one."),
    "database": ("database", "Show the database's formats; move it to PostgreSQL."),
    "user": ("users", "Add, list, change and invite users."),
    "account": ("account", "Register, sign in and change your password at a remote node."),
    "token": ("tokens", "Make, list and revoke a user's tokens."),
    "group": ("groups", "Make and manage groups of users."),
    "mail": ("mail", "List and send waiting mail, and test the mail settings."),
    "template": ("metadata", "Print a BKM form to fill in."),
    "convert": ("metadata", "Convert metadata to another format."),
    "pack": ("deposits", "Pack data and metadata into a bundle."),
    "deposit": ("deposits", "Deposit files, folders or a bundle."),
    "withdraw": ("deposits", "Withdraw a record, leaving a tombstone."),
    "access": ("access", "Set a record's access, embargo, grants and owner; ask for access."),
    "doi": ("dois", "Mint and reserve DOIs, and show how they stand."),
    "review": ("reviews", "List, judge and cancel what awaits review."),
    "redact": ("redaction", "Take one version down, for legal reasons."),
    "copies": ("retrievals", "Show who has copies of a record."),
    "store": ("stores", "List the stores; copy, move and remove replicas."),
    "verify": ("stores", "Check every replica against its checksum, and repair."),
    "cluster": ("cluster", "Show and change what the folders that share a node agree on."),
    "jobs": ("jobs", "List and run the background jobs."),
    "collection": ("collections", "Make, list, move, share and cite collections."),
    "attribute": ("attributes", "Set, list and find attributes of records and collections."),
    "rules": ("rules", "Check, show, explain and run the node's rules."),
    "audit": ("audit", "Show who did what, when, and through which door."),
    "assess": ("audit", "Report whether the stated policy holds, and its exceptions."),
    "publish": ("dumps", "Bring the dump up to date now."),
    "part": ("dumps", "Publish some of the records as a dump of their own."),
    "peer": ("peers", "Probe, add, change and remove the sources to harvest."),
    "harvest": ("runs", "Harvest a peer now."),
    "status": ("runs", "Show each source's last success, next run and staleness."),
    "run": ("runs", "List, show, cancel and revert runs."),
    "remap": ("runs", "Map the stored originals of harvested records again."),
    "search": ("search", "Search local and harvested records, and cite a search."),
    "reindex": ("search", "Build the search index again."),
    "show": ("records", "Show a record."),
    "cite": ("records", "Print a citation that lasts."),
    "get": ("records", "Write a record's ADO, or one file of it, to a file."),
    "retrieve": ("retrievals", "Ask for ADOs by a mailed link."),
    "retrievals": ("retrievals", "Show how your retrievals stand."),
    "resolve": ("history", "Show the record or row that an ID leads to."),
    "history": ("history", "List a row's versions, compare snapshots, find the one at a date."),
    "completion": ("completion", "Print the script that completes commands in bash, zsh or fish."),
}


class _LazyGroup(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        module, summary = COMMANDS[cmd_name]
        command: click.Command = getattr(importlib.import_module(f"{__name__}.{module}"), cmd_name)
        command.help = f"{summary}\n\n{(command.callback and command.callback.__doc__) or ''}"
        return command

    def shell_complete(self, ctx: click.Context, incomplete: str) -> list[CompletionItem]:
        names = [name for name in COMMANDS if name.startswith(incomplete)]
        options = click.Command.shell_complete(self, ctx, incomplete)
        return [CompletionItem(name, help=COMMANDS[name][1]) for name in names] + options

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl([(name, summary) for name, (_, summary) in COMMANDS.items()])


@click.group(
    cls=_LazyGroup, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100}
)
@click.option(
    "-C",
    "folder",
    metavar="DIR",
    envvar="SHEAF_NODE",
    default=".",
    type=click.Path(file_okay=False, readable=False),
    help="The node's folder (or SHEAF_NODE).",
)
@click.option("--json", "as_json", is_flag=True, help="Print one JSON document; also after the command.")
@click.version_option(package_name="sheaf-node", prog_name="sheaf")
@click.pass_obj
def sheaf(console: Console, folder: str, as_json: bool) -> None:
    """Run a node of a federation of research-data repositories."""
    console.folder = Path(folder)


def main() -> None:
    gc.set_threshold(50_000)  # batches of rows make many small objects, and hardly any cycles
    sys.exit(run(sys.argv[1:]))


def run(words: list[str]) -> int:
    console = Console(as_json="--json" in (words[: words.index("--")] if "--" in words else words))
    try:
        status = sheaf.main(words, "sheaf", standalone_mode=False, obj=console)
        sys.stdout.flush()
    except click.ClickException as error:
        error.show()
        console.print_error_document(_error("usage", error.format_message()))
        status = error.exit_code
    except click.Abort:
        console.warn("interrupted")
        console.print_error_document(_error("interrupted", "the command was interrupted"))
        status = 130
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or Python complains again at exit
        status = 1
    except Exception as error:
        from federation.errors import EXPECTED, NOT_TEXT, failure_of

        if isinstance(error, EXPECTED):
            failure = failure_of(error)
        elif isinstance(error, UnicodeEncodeError) and error.encoding == "utf-8":
            failure = NOT_TEXT
        else:
            raise
        console.warn(f"error: {failure}")
        console.print_error_document(failure.to_json())
        status = 1
    return int(status or 0)


def _error(code: str, message: str) -> dict[str, object]:
    return {"code": code, "message": message, "hint": None, "findings": []}
