"""The jobs command: the work that a server does in the background."""

import os

import click
import msgspec

from federation.cli.console import Console, table, with_console
from federation.jobs.queue import list_jobs
from federation.jobs.worker import Worker


@click.group()
def jobs() -> None:
    pass


@jobs.command("list")
@with_console
def list_waiting(console: Console) -> None:
    """List the jobs that wait or run, and why each last failed."""
    with console.node().holdings.read() as view:
        found = msgspec.to_builtins(list_jobs(view))
    rows = [
        [it["kind"], it["subject"], "running" if it["running"] else it["due"], it["error"] or ""]
        for it in found
    ]
    console.result(found, table(rows) or "No job waits.")


@jobs.command("run")
@click.option("--retry", is_flag=True, help="Also those that wait to be tried again.")
@with_console
def run_due(console: Console, retry: bool) -> int:
    """Do all that is due, as a server would, and end. Scheduled harvests are not started."""
    done, errors = Worker(console.node(), f"command {os.getpid()}").drain(retry=retry)
    console.result(
        {"done": done, "errors": errors}, "\n".join([*errors, f"{done} done, {len(errors)} failed."])
    )
    return int(bool(errors))
