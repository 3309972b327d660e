"""The rules command."""

from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path

import click
import msgspec

from accession.errors import Invalid
from accession.rules.context import Context
from accession.rules.performer import Result
from accession.rules.reading import read_rules
from accession.rules.subjects import Subject
from accession.rules.tasks import Task, user_of
from accession.rules.versions import read_text
from accession.state import State, format_time
from accession.submission import check_complete, read_paths
from catalog import Client
from federation.cli.console import Console, table, with_console
from federation.cli.identity import as_option, client_named
from federation.cli.values import EXISTING_FILE
from federation.node import Node
from federation.rules import oversight
from formats import Metadata

_SHOWN = 200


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
@as_option("email", help="As if this user had set it off.")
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
    if malformed := next((it for it in changes if "=" not in it[1:]), None):
        raise click.BadParameter(f"{malformed!r} is not NAME=VALUE", param_hint="'--change'")
    node = console.node()
    client = client_named(node, email)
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
    elif with_count:
        end = f"Done for {result.done:,} results."
    else:
        end = f"{result.rule} succeeds." if result.rule else "No rule applies."
    return "\n".join([*result.trace, *result.failures[:_SHOWN], end])
