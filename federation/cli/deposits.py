"""Commands for contributors: pack, deposit and withdraw, at this node or at a remote one."""

import tempfile
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict, replace
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypedDict

import click

from accession.errors import Invalid, SheafError
from accession.files import replacing
from accession.state import Access
from accession.submission import Submission, check_complete, is_bundle, read_bundle, read_paths, write_bundle
from accession.wishes import read_embargo
from catalog import Client
from federation.cli.console import EXISTING_FILE, EXISTING_PATH, OUTPUT_FILE, Checked, Console, with_console
from federation.cli.identity import identity_options, remote_node
from federation.errors import EXPECTED, Failure, RemoteError, failure_of
from federation.node import Node

if TYPE_CHECKING:
    from federation.remote import RemoteNode

Outcome = dict[str, Any] | Failure


class _Wanted(TypedDict):
    access: Access | None
    embargo: datetime | None
    doi: bool
    collection: str | None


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
@click.option(
    "--access", type=click.Choice([it.value for it in Access]), help="By default public, or as it was."
)
@click.option(
    "--embargo",
    type=Checked(read_embargo),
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
    wanted = _Wanted(
        access=Access(access) if access else None,
        embargo=read_embargo(embargo) if embargo else None,
        doi=doi,
        collection=collection,
    )
    target: _Here | _There
    if remote := remote_node(url, token, email):
        target = _There(console, remote, wanted)
    else:
        target = _Here(console, email, wanted)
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
@identity_options
@with_console
def withdraw(
    console: Console, name: str, reason: str, email: str | None, url: str | None, token: str | None
) -> None:
    """It leaves search and takes no more versions. Its citations and files still work."""
    if remote := remote_node(url, token, email):
        record = remote.withdraw(name, reason)
    else:
        node = console.node()
        record = node.repository.withdraw(_client(node, email), name, reason).to_json()
    held = record["tombstone"].get("reason")  # the tombstone of a redacted version is bare
    console.result(record, f"{record['id']} is withdrawn{f': {held}' if held else ''}")


class _Here:
    def __init__(self, console: Console, email: str | None, wanted: _Wanted) -> None:
        node = console.node()
        self._console = console
        self._repository = node.repository
        self._client = _client(node, email)
        self._wanted = wanted

    def deposit(self, paths: Sequence[Path], metadata: Path | None, revises: str | None) -> dict[str, Any]:
        with self._repository.archive.staging() as scratch:
            if is_bundle(paths, metadata):
                submission = read_bundle(paths[0], scratch, self._console.warn)
            else:
                submission = read_paths(paths, metadata, self._console.warn)
            with self._console.progress("Depositing", submission.size or None, in_bytes=True) as advance:
                submission = replace(submission, progress=advance)
                return asdict(
                    self._repository.deposit(self._client, submission, revises=revises, **self._wanted)
                )

    def deposit_each(self, folders: Sequence[Path]) -> Iterator[tuple[Path, Outcome]]:
        waiting: deque[Path] = deque()
        unreadable: list[tuple[Path, Outcome]] = []

        def submissions() -> Iterator[Submission]:
            for folder in folders:
                try:
                    submission = read_paths([folder], None, self._console.warn)
                except EXPECTED as error:
                    unreadable.append((folder, failure_of(error)))
                else:
                    waiting.append(folder)
                    yield submission

        for outcome in self._repository.deposit_each(self._client, submissions(), **self._wanted):
            yield (
                waiting.popleft(),
                failure_of(outcome) if isinstance(outcome, SheafError) else asdict(outcome),
            )
        yield from unreadable


class _There:
    def __init__(self, console: Console, remote: "RemoteNode", wanted: _Wanted) -> None:
        self._console = console
        self._remote = remote
        self._options = {
            name: str(value).lower() if value is True else str(value)
            for name, value in wanted.items()
            if value
        }

    def deposit(self, paths: Sequence[Path], metadata: Path | None, revises: str | None) -> dict[str, Any]:
        with tempfile.TemporaryDirectory() as scratch:
            if is_bundle(paths, metadata):
                bundle = paths[0]
            else:
                submission = read_paths(paths, metadata, self._console.warn)
                with self._console.progress("Packing", submission.size or None, in_bytes=True) as advance:
                    bundle = _pack(replace(submission, progress=advance), Path(scratch))
            with self._console.progress("Sending", bundle.stat().st_size, in_bytes=True) as advance:
                return self._send(bundle, revises, advance)

    def deposit_each(self, folders: Sequence[Path]) -> Iterator[tuple[Path, Outcome]]:
        for folder in folders:
            with tempfile.TemporaryDirectory() as scratch:
                try:
                    bundle = _pack(read_paths([folder], None, self._console.warn), Path(scratch))
                except EXPECTED as error:
                    yield folder, failure_of(error)
                    continue
                try:
                    yield folder, self._send(bundle, None, lambda size: None)
                except RemoteError as error:
                    yield folder, error.failure

    def _send(self, bundle: Path, revises: str | None, progress: Callable[[int], None]) -> dict[str, Any]:
        options = {"revises": revises, **self._options}
        receipt = self._remote.deposit(bundle, options, progress, self._console.warn)
        for warning in receipt.pop("warnings", []):
            self._console.warn(warning)
        return receipt


def _pack(submission: Submission, scratch: Path) -> Path:
    with (scratch / "bundle.tar").open("wb") as out:
        write_bundle(submission, out)
    return scratch / "bundle.tar"


def _deposit_each(console: Console, target: _Here | _There, parent: Path) -> int:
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


def _client(node: Node, email: str | None) -> Client:
    return node.accounts.client(node.accounts.by_email(email)) if email else node.operator
