"""Commands that look back at what was done: audit and assess."""

from contextlib import suppress
from dataclasses import asdict
from datetime import UTC, datetime
from typing import Any, get_args

import click
import msgspec

from accession.audit import AuditQuery, Door, Outcome
from accession.rules.assessment import assess as make_assessment
from accession.state import format_time
from federation.cli.console import Console, table, with_console
from federation.cli.options import one_of
from federation.rules import oversight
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


@click.command()
@click.argument("subject", required=False)
@click.option("--actor", metavar="EMAIL")
@click.option("--action", help="Such as deposit, retrieve or after_deposit.")
@click.option("--door", type=one_of(get_args(Door)))
@click.option("--outcome", type=one_of(get_args(Outcome)))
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
