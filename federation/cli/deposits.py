"""Commands for contributors: pack, deposit and withdraw, at this node or at a remote one."""

from collections.abc import Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import click

from accession.errors import Invalid
from accession.files import replacing
from accession.state import Access
from accession.submission import check_complete, read_paths, write_bundle
from accession.wishes import read_embargo
from federation.cli.console import Console, with_console
from federation.cli.deposit_targets import LocalTarget, Outcome, RemoteTarget, Wanted
from federation.cli.identity import Actor, identity_options, remote_node, with_actor
from federation.cli.options import ACCESS, EMBARGO
from federation.cli.values import EXISTING_FILE, EXISTING_PATH, OUTPUT_FILE
from federation.errors import EXPECTED, Failure, failure_of
from federation.renderings import record_path

_metadata_option = click.option(
    "--metadata", type=EXISTING_FILE, help="By default the folder's metadata.* file."
)


@click.command()
@click.argument("paths", metavar="PATH...", nargs=-1, required=True, type=EXISTING_PATH)
@_metadata_option
@click.option("-o", "--output", metavar="BUNDLE", required=True, type=OUTPUT_FILE, help="The tar to write.")
@with_console
def pack(console: Console, paths: Sequence[Path], metadata: Path | None, output: Path) -> None:
    """It needs no node."""
    submission = read_paths(paths, metadata, console.warn)
    if output.exists():  # an earlier bundle in the same folder is not data
        others = [it for it in submission.files if not output.samefile(str(it.source))]
        submission = replace(submission, files=others)
    check_complete(submission)
    with console.progress("Packing", submission.size, in_bytes=True) as advance, replacing(output) as out:
        fixity = write_bundle(replace(submission, progress=advance), out)
    document = {"path": str(output.resolve()), "files": len(submission.files), **asdict(fixity)}
    console.result(document, f"Packed {output}: {fixity.size:,} bytes")


@click.command()
@click.argument("paths", metavar="[PATH]...", nargs=-1, type=EXISTING_PATH)
@_metadata_option
@click.option(
    "--each", is_flag=True, help="Every sub-folder of PATH is one deposit, with its metadata.* file."
)
@click.option("--revises", metavar="NAME", help="Make a new version of this record.")
@click.option("--access", type=ACCESS, help="By default public, or as it was.")
@click.option(
    "--embargo",
    type=EMBARGO,
    metavar="DATE",
    help="It becomes public then; until then it is restricted or private.",
)
@click.option("--doi", is_flag=True, help="Mint DOIs; for a private record, reserve them.")
@click.option(
    "--collection", metavar="PATH", help="Put it in this collection, whose access is then the default."
)
@identity_options
@with_console
def deposit(
    console: Console,
    paths: Sequence[Path],
    metadata: Path | None,
    each: bool,
    revises: str | None,
    access: str | None,
    embargo: str | None,
    doi: bool,
    collection: str | None,
    email: str | None,
    url: str | None,
    token: str | None,
) -> int:
    """A revision with data alone keeps the metadata, and one with metadata alone keeps the data."""
    if each and (metadata or revises or len(paths) != 1 or not paths[0].is_dir()):
        raise click.UsageError("--each takes one folder, and neither --metadata nor --revises")
    if not paths and not (revises and metadata):
        raise click.UsageError("name the files, folders or bundle to deposit")
    wanted = Wanted(
        access=Access(access) if access else None,
        embargo=read_embargo(embargo) if embargo else None,
        doi=doi,
        collection=collection,
    )
    target: LocalTarget | RemoteTarget
    if remote := remote_node(url, token, email):
        target = RemoteTarget(console, remote, wanted)
    else:
        target = LocalTarget(console, email, wanted)
    if each:
        return _deposit_each(console, target, paths[0])
    receipt = target.deposit(paths, metadata, revises)
    if receipt["repeat"]:
        console.warn("This deposit is held already; nothing new was stored.")
    if receipt.get("review"):
        console.warn(f"It is published once review {receipt['review']} accepts it.")
    console.result(receipt, receipt["accession"])
    return 0


@click.command()
@click.argument("name")
@click.option("--reason", required=True, help="Readers see it on the tombstone.")
@with_actor
def withdraw(actor: Actor, name: str, reason: str) -> None:
    """It leaves search and takes no more versions. Its citations and files still work."""
    record = actor.act(
        lambda node, client: node.repository.withdraw(client, name, reason).to_json(),
        f"POST {record_path(name)}/withdrawal",
        {"reason": reason},
    )
    held = record["tombstone"].get("reason")  # the tombstone of a redacted version is bare
    actor.console.result(record, f"{record['id']} is withdrawn{f': {held}' if held else ''}")


def _deposit_each(console: Console, target: LocalTarget | RemoteTarget, parent: Path) -> int:
    folders = sorted(it for it in parent.iterdir() if it.is_dir() and not it.name.startswith("."))
    if not folders:
        raise Invalid(f"{parent} has no sub-folders", "without --each, the folder is one deposit")
    outcomes: dict[Path, Outcome] = {}
    untried = Failure("not-tried", "not deposited, as the command broke off")
    with console.progress("Depositing", len(folders)) as advance:
        try:
            for folder, outcome in target.deposit_each(folders):
                outcomes[folder] = outcome
                advance(1)
                if isinstance(outcome, Failure):
                    console.warn(f"error: {folder}: {outcome}")
        except EXPECTED as error:  # what was deposited so far must still be told
            console.warn(f"error: {failure_of(error)}\nRun the command again; it skips what is held already.")
    listed = [_listed(folder, outcomes.get(folder, untried)) for folder in folders]
    console.result(
        listed, "\n".join(f"{it['accession']}  {it['path']}" for it in listed if "accession" in it)
    )
    return int(any("error" in it for it in listed))


def _listed(folder: Path, outcome: Outcome) -> dict[str, Any]:
    if isinstance(outcome, Failure):
        return {"path": str(folder), "state": "failed", "error": outcome.to_json()}
    return {"path": str(folder), **outcome}
