"""What every command shares: the chosen node, and output as text or as one JSON document."""

import json
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import click

if TYPE_CHECKING:
    from federation.node import Node
    from federation.settings import Settings

F = TypeVar("F", bound=Callable[..., Any])

# Harvested text must not be able to steer the terminal.
_UNPRINTABLE = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff]")
_BREAK = re.compile(r"[\t\n\r\u2028\u2029]\s*")
_SURROGATE = re.compile("[\ud800-\udfff]")


class Console:
    def __init__(self, *, as_json: bool) -> None:
        self.as_json = as_json
        self.folder = Path()

    def node(self) -> "Node":
        """The chosen node, open until the command ends."""
        return self._open(None)

    def node_as_it_is(self) -> "Node":
        """For commands that mend it: a folder that is refused opens too, and nothing is swept."""
        from federation.settings import load_settings

        return self._open(load_settings(self.folder))

    def _open(self, given: "Settings | None") -> "Node":
        from accession.audit import through
        from federation.node import Node

        context = click.get_current_context()
        context.with_resource(through("cli"))
        return context.with_resource(Node(self.folder, given))

    def result(self, document: Any, text: str | bytes) -> None:
        """Bytes are written exactly as they are."""
        if self.as_json:
            text = _SURROGATE.sub(
                "\ufffd", json.dumps(document, ensure_ascii=False, indent=2) + "\n"
            ).encode()
        if isinstance(text, bytes):
            sys.stdout.buffer.write(text)
        elif text:
            click.echo(printable(text))

    def print_error_document(self, error: dict[str, Any]) -> None:
        self.result({"error": error}, "")

    def warn(self, text: str) -> None:
        click.echo(printable(text), err=True)

    @contextmanager
    def progress(
        self, title: str, total: int | None = None, *, in_bytes: bool = False
    ) -> Iterator[Callable[[int], None]]:
        """Gives a function to call with each amount done. Shows nothing unless on a terminal."""
        if not sys.stderr.isatty():
            yield lambda amount: None
            return
        from rich import console, progress

        amount = progress.DownloadColumn() if in_bytes else progress.MofNCompleteColumn()
        columns = (
            progress.TextColumn(title, markup=False),
            progress.BarColumn(),
            amount,
            progress.TimeElapsedColumn(),
        )
        with progress.Progress(
            *columns, console=console.Console(stderr=True), transient=True, redirect_stdout=False
        ) as bar:
            task = bar.add_task(title, total=total)
            yield lambda amount: bar.advance(task, amount)


def with_console(command: F) -> F:
    """Passes the console as the first argument, and allows `--json` after the command's name."""
    option = click.option("--json", is_flag=True, expose_value=False, help="Print one JSON document.")
    return option(click.pass_obj(command))  # type: ignore[return-value]


def table(rows: list[list[str]]) -> str:
    """A row is one line, whatever its cells hold."""
    rows = [[_BREAK.sub(" ", cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def printable(text: str) -> str:
    return _UNPRINTABLE.sub("\ufffd", text)
