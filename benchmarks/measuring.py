"""What the benchmarks share: running the command, and taking its time and memory."""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from tests.support.nodes import SHEAF
from tests.support.postgres import Postgres


@dataclass(frozen=True)
class Measured:
    seconds: float
    peak_mb: int
    output: bytes
    cpu_seconds: float

    @property
    def json(self) -> Any:
        return json.loads(self.output)


def measure(*command: object) -> Measured:
    start = time.perf_counter()
    with subprocess.Popen([str(word) for word in command], stdout=subprocess.PIPE) as process:
        assert process.stdout
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"failed: {command}")
    return Measured(
        time.perf_counter() - start, usage.ru_maxrss // 1024, output, usage.ru_utime + usage.ru_stime
    )


class Workspace:
    def __init__(self, folder: Path, postgres: Postgres | None) -> None:
        self.folder = folder
        self._postgres = postgres

    def new_database(self) -> str | None:
        return self._postgres.new_database() if self._postgres else None

    def new_node(self, name: str, url: str = "http://127.0.0.1:8400") -> Path:
        database = ["--database", self.new_database()] if self._postgres else []
        measure(SHEAF, "init", self.folder / name, "--name", name, "--url", url, *database)
        return self.folder / name


def sheaf(node: Path, *words: object) -> Measured:
    return measure(SHEAF, "-C", node, *words, "--json")


def parser(description: str | None) -> argparse.ArgumentParser:
    arguments = argparse.ArgumentParser(description=description)
    arguments.add_argument("--postgresql", action="store_true", help="use PostgreSQL, with fsync on")
    return arguments


@contextmanager
def workspace(arguments: argparse.Namespace) -> Iterator[Workspace]:
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="sheaf-benchmark-")))
        yield Workspace(folder, stack.enter_context(Postgres(durable=True)) if arguments.postgresql else None)
