"""Commands for the operator's rules, the audit trail and the assessment."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, get_args

import click
import msgspec

from accession.audit import AuditQuery, Door, Outcome
from accession.errors import Invalid
from accession.rules.assessment import assess as make_assessment
from accession.rules.context import Context
from accession.rules.reading import read_rules
from accession.rules.runner import Result
from accession.rules.subjects import Subject
from accession.rules.tasks import Task, user_of
from accession.rules.versions import read_text
from accession.state import State, format_time
from accession.submission import check_complete, read_paths
from catalog import Client
from federation.cli.console import EXISTING_FILE, Console, table, with_console
from federation.node import Node
from federation.rules import oversight
from formats import Metadata
from formats.dates import iso_date

_SHOWN = 200


class _Moment(click.ParamType):  # type: ignore[type-arg]
    name = "date"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> datetime:
        for text in (value, f"{iso_date(value)}-01-01"[:10]):
            with suppress(ValueError):
                moment = datetime.fromisoformat(text)
                return moment if moment.tzinfo else moment.replace(tzinfo=UTC)
        raise click.BadParameter(f"{value!r} is not a date or time like 2030-06-01T12:00", ctx, param)


@click.group()
def rules() -> None:
    pass


@rules.command("check")
@click.argument("file", required=False, type=EXISTING_FILE)
@with_console
def check(console: Console, file: Path | None) -> None:
    """Name the line of each fault in rules.toml, or in a file that is not yet in its place."""
    enforcer = console.node().repository.rules
    if not (path := file or enforcer.in_force.path).is_file():
        raise Invalid(f"there is no {path}", "docs/rules.md describes it")
    book = read_rules(read_text(path), enforcer.service)
    count = sum(map(len, book.actions.values()))
    document = {"version": book.version, "rules": count, "policies": len(book.policies)}
    console.result(
        document, f"{path} is sound: {count} rules, {len(book.policies)} policies, version {book.version}"
    )


@rules.command("show")
@click.argument("version", required=False)
@with_console
def show(console: Console, version: str | None) -> None:
    """Show the rules in force and the tasks that wait; or the text of one version of the rules."""
    node = console.node()
    if version:
        text = node.repository.rules.in_force.text_of(version)
        console.result({"version": version, "text": text}, text.encode())
        return
    status = oversight.rules_status(node, node.operator)
    rows = [
        [action if n == 0 else "", it]
        for action, names in status.actions.items()
        for n, it in enumerate(names)
    ]
    rows += [["policy", it] for it in status.policies]
    rows += [
        ["waits", f"{it.action} {it.subject} at {format_time(it.due)} {it.error or ''}"]
        for it in status.tasks
    ]
    console.result(
        msgspec.to_builtins(status),
        f"Version {status.version}\n{table(rows)}" if status.version else "There are no rules.",
    )


@rules.command("run")
@click.argument("action")
@click.argument("subject", required=False)
@click.option(
    "--each", metavar="QUERY", help="Run it for each result, as of holdings:record/state=published."
)
@click.option("--as", "email", metavar="EMAIL", help="As if this user had set it off.")
@click.option("--change", "changes", metavar="NAME=VALUE", multiple=True, help="A field of `change`.")
@click.option("--collection", metavar="PATH", default="/", help="Where a folder would be deposited.")
@click.option("--dry-run", is_flag=True, help="Explain which rule would fire and why, and change nothing.")
@with_console
def run(
    console: Console,
    action: str,
    subject: str | None,
    each: str | None,
    email: str | None,
    changes: Sequence[str],
    collection: str,
    dry_run: bool,
) -> int:
    """Run an action now. SUBJECT is a record, a collection, or in a dry run a folder to deposit."""
    node = console.node()
    client = node.accounts.client(node.accounts.by_email(email)) if email else node.operator
    runner, change = node.repository.rules.runner, dict(it.partition("=")[::2] for it in changes)
    if dry_run and subject and subject != "/" and any(Path(subject).glob("metadata.*")):
        offered = _offered(console, node, client, Path(subject), collection)
        change = {"access": offered.state.access.value if offered.state else ""} | change
        result = runner.explain(action, Context(node.repository, client, "cli", offered, change))
    else:
        task = Task(action=action, user=user_of(client), door="cli", change=change, once=True)
        if subject and subject.startswith("/"):
            task.collection = node.repository.collections.find(node.operator, subject).path
        else:
            task.record = subject or ""
        result = runner.run_now(task, each=each, dry=dry_run)
    console.result(asdict(result), _told(result, each is not None or result.done > 0))
    return int(result.error is not None)


@click.command()
@click.argument("subject", required=False)
@click.option("--actor", metavar="EMAIL")
@click.option("--action", help="Such as deposit, retrieve or after_deposit.")
@click.option("--door", type=click.Choice(get_args(Door)))
@click.option("--outcome", type=click.Choice(get_args(Outcome)))
@click.option("--since", type=_Moment())
@click.option("--until", type=_Moment())
@click.option("--before", type=click.IntRange(0, 2**53), help="The last number of the page before.")
@click.option("--limit", type=click.IntRange(1, 1_000_000), default=100, show_default=True)
@with_console
def audit(console: Console, limit: int, **given: Any) -> None:
    """The newest first. SUBJECT is how a record's name or a collection's path starts."""
    node = console.node()
    entries = oversight.audit_entries(node, node.operator, AuditQuery(**given), limit)
    rows = [
        [str(it.id), format_time(it.at), it.actor or "-", it.door, it.action, it.subject, it.outcome, it.rule]
        for it in entries
    ]
    console.result(msgspec.to_builtins(entries), table(rows) or "Nothing found.")


@click.command()
@click.option("--since", type=_Moment(), help="Judge only the operations from then on.")
@with_console
def assess(console: Console, since: datetime | None) -> int:
    """It judges the holdings by the [[policy]] tables, and the audit trail by the before_ rules."""
    with console.progress("Assessing") as advance:
        found = make_assessment(console.node().repository, since, advance)
    rows = [[it.subject, it.policy, it.problem] for it in found.listed[:_SHOWN]]
    summary = (
        f"{found.exceptions:,} exceptions in {found.records:,} records and {found.operations:,} operations."
    )
    console.result(asdict(found), f"{table(rows)}\n{summary}".strip())
    return int(found.exceptions > 0)


def _offered(console: Console, node: Node, client: Client, folder: Path, path: str) -> Subject:
    check_complete(submission := read_paths([folder], None, console.warn))
    metadata = submission.metadata or Metadata()
    place = node.repository.collections.find(node.operator, path)
    state = State("", place.access, client.id)
    return Subject(
        origin=node.repository.origin,
        state=state,
        collection=place.path,
        ancestry=place.ancestry,
        read_metadata=lambda: metadata,
        offered=submission.files,
    )


def _told(result: Result, with_count: bool) -> str:
    if result.error:
        end = f"It fails: {result.error}"
    else:
        end = (
            f"Done for {result.done:,} results."
            if with_count
            else f"{result.rule} succeeds."
            if result.rule
            else "No rule applies."
        )
    return "\n".join([*result.trace, *result.failures[:_SHOWN], end])
