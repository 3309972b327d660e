"""Commands that start runs or tell of them: harvest, remap, run and status."""

from collections.abc import Callable

import click
import msgspec

from federation.cli.console import Console, table, with_console
from federation.cli.options import number_argument
from harvest.peers import list_peers
from harvest.reports import KEPT_RUNS, Report, RunStatus, find_report, recent_reports
from harvest.run import RunOptions

_LINES_SHOWN = 20

_dry_run_option = click.option("--dry-run", is_flag=True, help="Show what would change, and change nothing.")


@click.command()
@click.argument("name", metavar="PEER")
@click.option("--full", is_flag=True, help="Read everything again, and apply the differences.")
@_dry_run_option
@with_console
def harvest(console: Console, name: str, full: bool, dry_run: bool) -> int:
    """The exit status is 1 unless the run is `ok`."""
    harvester = console.node().harvester
    return perform(console, lambda options: harvester.harvest(name, options), full=full, dry_run=dry_run)


@click.command()
@click.argument("name", metavar="[PEER]", required=False)
@_dry_run_option
@with_console
def remap(console: Console, name: str | None, dry_run: bool) -> int:
    """A record whose mapping differs gets a new version. Without PEER, every foreign source is done."""
    node = console.node()
    if name:
        return perform(console, lambda options: node.harvester.remap(name, options), dry_run=dry_run)
    with node.holdings.read() as view:
        names = [peer.name for peer in list_peers(view) if peer.is_foreign]
    with console.progress("Records") as advance:
        done = [node.harvester.remap(name, RunOptions(dry_run=dry_run, progress=advance)) for name in names]
    for report in done:
        _warn(console, report)
    console.result(
        msgspec.to_builtins(done), "\n".join(map(_summary, done)) or "There are no foreign sources."
    )
    return int(any(report.status is not RunStatus.OK for report in done))


@click.group()
def run() -> None:
    pass


@run.command("list")
@click.argument("name", metavar="PEER")
@with_console
def list_runs(console: Console, name: str) -> None:
    """List a peer's runs, newest first."""
    with console.node().holdings.read() as view:
        runs = recent_reports(view, name, KEPT_RUNS)
    rows = [[str(it.run), it.started, it.action, it.status, it.counts()] for it in runs]
    console.result(msgspec.to_builtins(runs), table(rows) or f"{name} has had no runs.")


@run.command()
@number_argument
@with_console
def show(console: Console, number: int) -> None:
    """Show a run's report: each failed record with its reason, and each repair."""
    with console.node().holdings.read() as view:
        report = find_report(view, number)
    console.result(msgspec.to_builtins(report), "\n".join([_summary(report), *_findings(report)]))


@run.command()
@click.argument("name", metavar="PEER")
@with_console
def cancel(console: Console, name: str) -> None:
    """Stop the peer's current run. What it has committed stays."""
    console.node().harvester.cancel(name)
    console.result({"peer": name}, f"The run of {name} has stopped.")


@run.command()
@number_argument
@_dry_run_option
@with_console
def revert(console: Console, number: int, dry_run: bool) -> int:
    """Undo a run of a foreign source, by new versions and withdrawals, so that citations hold."""
    harvester = console.node().harvester
    return perform(console, lambda options: harvester.revert(number, options), dry_run=dry_run)


@click.command()
@with_console
def status(console: Console) -> None:
    """A source is stale if it has never succeeded, or has missed two scheduled runs in a row."""
    from federation.status import source_statuses

    sources = source_statuses(console.node())
    rows = [["PEER", "KIND", "LAST RUN", "LAST SUCCESS", "NEXT RUN", ""]]
    for it in sources:
        notes = [word for word in ("running", "paused", "stale") if it[word]]
        notes += [f"{it['held_deletions']:,} deletions held"] if it["held_deletions"] else []
        last = it["last_run"]["status"] if it["last_run"] else "none"
        rows.append(
            [
                it["name"],
                it["kind"],
                last,
                it["last_success"] or "never",
                it["next_run"] or "on request",
                ", ".join(notes),
            ]
        )
    console.result({"sources": sources}, table(rows) if sources else "There are no peers.")


def perform(
    console: Console, work: Callable[[RunOptions], Report], *, full: bool = False, dry_run: bool = False
) -> int:
    with console.progress("Records") as advance:
        report = work(RunOptions(full, dry_run, advance))
    _warn(console, report)
    changes = [f"would be {outcome}: {record}" for record, outcome in report.changes.items()]
    console.result(msgspec.to_builtins(report), "\n".join([*changes, _summary(report)]))
    return int(report.status is not RunStatus.OK)


def _warn(console: Console, report: Report) -> None:
    findings = _findings(report)
    for line in findings[:_LINES_SHOWN]:
        console.warn(line)
    if len(findings) > _LINES_SHOWN:
        console.warn(f"and {len(findings) - _LINES_SHOWN:,} more, which --json and `sheaf run show` list")


def _findings(report: Report) -> list[str]:
    problems = [f"{it.record}: {it.message}" if it.record else it.message for it in report.problems]
    return problems + [f"repaired: {repair}" for repair in report.repairs]


def _summary(report: Report) -> str:
    note = f"run {report.run}" if report.run else "nothing was changed"
    return f"{report.peer}: {report.status}. {report.counts()} ({note})"
