"""Where the deposit command sends its files: to the local node, or as bundles to a remote one."""

import tempfile
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict, replace
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypedDict

from accession.errors import SheafError
from accession.state import Access
from accession.submission import Submission, is_bundle, read_bundle, read_paths, write_bundle
from federation.cli.console import Console
from federation.cli.identity import client_named
from federation.errors import EXPECTED, Failure, RemoteError, failure_of

if TYPE_CHECKING:
    from federation.remote import RemoteNode

Outcome = dict[str, Any] | Failure


class Wanted(TypedDict):
    access: Access | None
    embargo: datetime | None
    doi: bool
    collection: str | None


class LocalTarget:
    def __init__(self, console: Console, email: str | None, wanted: Wanted) -> None:
        node = console.node()
        self._console = console
        self._repository = node.repository
        self._client = client_named(node, email)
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


class RemoteTarget:
    def __init__(self, console: Console, remote: "RemoteNode", wanted: Wanted) -> None:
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
