"""Commands on metadata files, which need no node: template and convert."""

from pathlib import Path

import click

import formats
from federation.cli.console import Console, with_console
from federation.cli.values import EXISTING_FILE
from formats import FormatError, bkm
from formats.limits import MAX_BYTES
from formats.parameter import TIERS


@click.command()
@click.option(
    "--class",
    "tier",
    type=click.Choice(TIERS, case_sensitive=False),
    default="A",
    help="A is the least, D all.",
)
@with_console
def template(console: Console, tier: str) -> None:
    form = bkm.template(tier)
    console.result({"text": form}, form.encode())


@click.command()
@click.argument("file", type=EXISTING_FILE)
@click.option(
    "--to",
    "format",
    type=click.Choice(list(formats.OUTPUTS), case_sensitive=False),
    default="json",
    show_default=True,
)
@with_console
def convert(console: Console, file: Path, format: str) -> int:
    """The format of FILE is detected. Records that cannot be read are named, and the rest converted."""
    with file.open("rb") as stream:
        content = stream.read(MAX_BYTES + 1)
    faults: list[FormatError] = []
    records = formats.read_records(
        content, str(file), warn=lambda it: console.warn(f"{file}: {it}"), on_error=faults.append
    )
    if faults and not records:
        raise faults[0]
    for fault in faults:
        console.warn(f"error: {fault}")
    output = formats.write_many(format, records)
    if console.as_json and format == "json":
        console.result([record.to_json() for record in records], output)
    else:
        console.result({"format": format, "records": len(records), "text": output.decode()}, output)
    return int(bool(faults))
