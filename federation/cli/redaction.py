"""The redact command."""

import sys

import click

from federation.cli.identity import Actor, with_actor
from federation.renderings import record_path
from federation.sharing import changes


@click.command()
@click.argument("accession")
@click.option("--yes", is_flag=True, help="Do not ask. Needed without a terminal.")
@with_actor
def redact(actor: Actor, accession: str, yes: bool) -> None:
    """Its metadata and files are erased here, from history and at peers. It cannot be undone."""
    if not yes and not (sys.stdin.isatty() and click.confirm(f"Erase {accession} for good?", err=True)):
        raise click.UsageError("a redaction cannot be undone; confirm it with --yes")
    record = actor.act(
        lambda node, client: changes.redaction_document(node, changes.redact(node, client, accession)),
        f"POST {record_path(accession)}/redaction",
    )
    for store in record["pending_stores"]:
        actor.console.warn(
            f"warning: the store {store} cannot be reached, and still holds the ADO. The node erases it when"
            " the store is back; `sheaf store list` shows what is pending"
        )
    actor.console.result(record, f"{record['accession']} is redacted.")
