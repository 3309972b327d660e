"""Commands for readers: show, cite and get."""

from dataclasses import asdict
from pathlib import Path

import click

import formats
from accession.files import replacing
from accession.holdings.records import Record
from federation import renderings
from federation.cli.console import OUTPUT_FILE, Console, table, with_console
from formats.citation import STYLES
from harvest.copies import copy_ado


@click.command()
@click.argument("id")
@click.option(
    "--format",
    type=click.Choice(list(formats.OUTPUTS), case_sensitive=False),
    help="bkm gives the sealed bytes.",
)
@with_console
def show(console: Console, id: str, format: str | None) -> None:
    """ID is a persistent name, an accession number, RID, RID@SNAPSHOT, a DOI or a source's identifier."""
    node = console.node()
    record = node.repository.find(node.operator, id)
    console.as_json |= format == "json"
    if format in (None, "json"):
        console.result(record.to_json(), _description(record))
    else:
        _warn_if_withdrawn(console, record)
        content = renderings.render(record, format, node.settings.url)
        console.result(record.to_json() | {"text": content.decode()}, content)


@click.command()
@click.argument("id")
@click.option(
    "--style", type=click.Choice(list(STYLES), case_sensitive=False), default="apa", show_default=True
)
@with_console
def cite(console: Console, id: str, style: str) -> None:
    """It names one version, by a name that works on every node."""
    node = console.node()
    record = node.repository.find(node.operator, id)
    _warn_if_withdrawn(console, record)
    citation = renderings.cite(record, style, node.settings)
    console.result(citation, citation["text"].replace("\r\n", "\n").rstrip("\n"))


@click.command()
@click.argument("id")
@click.option("-o", "--output", metavar="FILE", type=OUTPUT_FILE, help="By default ACCESSION.tar.")
@with_console
def get(console: Console, id: str, output: Path | None) -> None:
    """A harvested record's ADO comes from its origin. Its checksum is verified."""
    node = console.node()
    record = node.repository.find(node.operator, id)
    _warn_if_withdrawn(console, record)
    output = output or Path(f"{record.version.name}.tar")
    fixity = record.version.ado
    with (
        console.progress("Copying", fixity.size if fixity else None, in_bytes=True) as advance,
        replacing(output) as out,
    ):
        fixity = copy_ado(node.repository, node.operator, record, lambda chunk: advance(out.write(chunk)))
    document = {"path": str(output.resolve()), "accession": record.version.name, **asdict(fixity)}
    console.result(document, f"Wrote {output}: {fixity.size:,} bytes, SHA-256 {fixity.sha256}")


def _warn_if_withdrawn(console: Console, record: Record) -> None:
    if record.state.withdrawn_at:
        console.warn(f"{record.id} is withdrawn: {record.state.reason}")


def _description(record: Record) -> str:
    metadata, facts, state = record.metadata, record.to_json(), record.state
    rows = {
        "Withdrawn": [f"{state.withdrawn_at:%Y-%m-%d}: {state.reason}"] if state.withdrawn_at else [],
        "Creators": ["; ".join(creator.name for creator in metadata.creators)],
        "Subjects": ["; ".join(metadata.subjects)],
        "DOI": [record.doi or ""],
        "ID": [record.id],
        "Origin": [record.origin.label + "".join(f" > {name}" for name in record.version.via[1:])],
        "State": [f"{record.status}, {state.access}"],
        "On this node": [f"{facts['rid']}@{facts['snapshot']}"],
        "Also from": [f"{it.origin} ({it.rid})" for it in record.twins],
        "Versions": [it.name + (" (shown)" if it is record.version else "") for it in record.versions],
        "Files": [f"{it.path} ({it.size:,} bytes)" for it in metadata.files],
    }
    lines = [
        [label if n == 0 else "", value]
        for label, values in rows.items()
        for n, value in enumerate(values)
        if value
    ]
    return "\n\n".join(filter(None, [metadata.title, table(lines), metadata.description]))
