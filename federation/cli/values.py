"""Types of arguments and options. A value that cannot be read is wrong usage, not a failure."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from federation.cli.console import printable

EXISTING_PATH = click.Path(exists=True, path_type=Path)
EXISTING_FILE = click.Path(exists=True, dir_okay=False, path_type=Path)
OUTPUT_FILE = click.Path(dir_okay=False, path_type=Path)


class Checked(click.ParamType):  # type: ignore[type-arg]
    """Text that a reader accepts. Empty text passes, as it leaves a setting out."""

    name = "text"

    def __init__(self, read: Callable[[str], object]) -> None:
        self._read = read

    def convert(self, value: str, param: click.Parameter | None, ctx: click.Context | None) -> str:
        from federation.errors import EXPECTED, failure_of

        try:
            if value:
                self._read(value)
        except EXPECTED as error:
            self.fail(printable(str(failure_of(error))), param, ctx)
        return value


class Number(click.FloatRange):
    """click's own range lets NaN through."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> float:
        if math.isnan(number := super().convert(value, param, ctx)):
            self.fail(f"{value!r} is not a number.", param, ctx)
        return float(number)
