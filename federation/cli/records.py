"""Commands for readers: show, cite and get."""

from pathlib import Path

import click
import msgspec

import formats
from accession.audit import through
from accession.holdings.records import Record
from accession.repository import Unreviewed
from accession.reviews.cases import Case
from federation import renderings
from federation.cli.console import Console, table, with_console
from federation.cli.identity import identity_options
from federation.cli.options import one_of, style_option
from federation.cli.reviews import describe_review
from federation.cli.values import OUTPUT_FILE
from federation.node import Node
from federation.retrievals.log import NOTICE
from federation.reviews.documents import in_full


@click.command()
@click.argument("id")
@click.option(
    "--format",
    type=one_of(formats.OUTPUTS),
    help="bkm gives the sealed bytes.",
)
@with_console
def show(console: Console, id: str, format: str | None) -> None:
    """ID is a persistent name, an accession number, RID, RID@SNAPSHOT, a DOI or a source's identifier."""
    node = console.node()
    console.as_json |= format == "json"
    try:
        record = node.repository.find(node.operator, id)
    except Unreviewed as error:
        if format not in (None, "json"):
            raise
        return _show_unreviewed(console, node, error.case)
    if format in (None, "json"):
        console.result(record.to_json(), _description(record))
    else:
        _warn_if_withdrawn(console, record)
        content = renderings.render(record, format, node.settings.url)
        console.result(record.to_json() | {"text": content.decode()}, content)
    return None


@click.command()
@click.argument("id")
@style_option
@with_console
def cite(console: Console, id: str, style: str) -> None:
    """It names one version, by a name that works on every node."""
    node = console.node()
    record = node.repository.find(node.operator, id)
    _warn_if_withdrawn(console, record)
    citation = renderings.cite(record, style, node.settings)
    console.result(citation, citation["text"].replace("\r\n", "\n").rstrip("\n"))


@click.command(epilog=NOTICE)
@click.argument("id")
@click.option(
    "-o", "--output", metavar="FILE", type=OUTPUT_FILE, help="By default ACCESSION.tar, or the file's name."
)
@click.option("--file", metavar="PATH", help="Only this data file.")
@identity_options
@with_console
def get(
    console: Console,
    id: str,
    output: Path | None,
    file: str | None,
    email: str | None,
    url: str | None,
    token: str | None,
) -> None:
    """A harvested record's ADO comes from its origin or a mirror. Its checksum is verified."""
    from federation.client import Error, connect, open_node

    if url and email:
        raise click.UsageError("with --to, --token takes the place of --as")
    if email or (url and token):
        console.warn(NOTICE)
    try:
        with through("cli"), connect(url, token) if url else open_node(console.folder, user=email) as node:
            try:
                record = node.record(id)
            except Error:
                record = {"accession": id, "tombstone": None, "size": None}  # a reviewer may yet get it
            if reason := (record["tombstone"] or {}).get("reason"):
                console.warn(f"{record['id']} is withdrawn: {reason}")
            output = output or Path(Path(file).name if file else f"{Path(record['accession']).name}.tar")
            with console.progress("Copying", None if file else record["size"], in_bytes=True) as advance:
                saved = node.download(id, output, file=file, progress=advance)
    except Error as error:
        raise error.__cause__ or error from None
    console.result(saved, f"Wrote {output}: {saved['size']:,} bytes, SHA-256 {saved['sha256']}")


def _show_unreviewed(console: Console, node: Node, case: Case) -> None:
    review = msgspec.to_builtins(in_full(node, node.operator, case))
    metadata = review["versions"][0] if review["versions"] else {}
    document = metadata | {
        "id": case.name,
        "origin": node.settings.name,
        "state": review["state"],
        "review": review,
    }
    console.result(document, describe_review(review))


def _warn_if_withdrawn(console: Console, record: Record) -> None:
    if record.state.withdrawn_at:
        console.warn(f"{record.id} is withdrawn: {record.state.reason}")


def _description(record: Record) -> str:
    metadata, facts, state = record.metadata, record.to_json(), record.state
    rows = {
        "Withdrawn": [f"{state.withdrawn_at:%Y-%m-%d}: {state.reason}"] if state.withdrawn_at else [],
        "Redacted": [f"{record.version.redacted_at:%Y-%m-%d}"] if record.version.redacted_at else [],
        "Creators": ["; ".join(creator.name for creator in metadata.creators)],
        "Subjects": ["; ".join(metadata.subjects)],
        "DOI": [record.doi or ""],
        "ID": [record.id],
        "Origin": [record.origin.label + "".join(f" > {name}" for name in record.version.via[1:])],
        "State": [f"{record.status}, {state.access}"],
        "Public from": [facts["embargo_until"] or ""],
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
