"""What a fuzz target is, and the inputs that it can be given without atheris."""

import atexit
import random
import tempfile
from collections.abc import Callable, Iterator
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import NamedTuple

FINDINGS = Path(__file__).parent / "findings"
STRETCHED_BYTES = 60_000  # within the limit on a URL

_ODD = [b"\0", b"\r", b"\n", b" ", b"\xff", b"\xef\xbb\xbf", b"-1", b"9" * 25, *map(str.encode, "é\xa0٣İ²")]


class Target(NamedTuple):
    """`check` returns True if the input was read and False if it was refused. Any exception is a finding."""

    check: Callable[[bytes], bool]
    seeds: list[bytes]
    words: list[bytes]  # of the syntax, for mutations to insert

    @property
    def name(self) -> str:
        return self.check.__name__

    def mutations(self, rng: random.Random) -> Iterator[bytes]:
        while True:
            data = rng.choice(self.seeds)
            for _ in range(rng.randint(1, 3)):
                start = rng.randint(0, len(data))
                data = data[:start] + self._piece(rng) + data[start + rng.choice([0, 0, 1, 2, 20]) :]
            yield data

    def stretched(self, rng: random.Random) -> Iterator[bytes]:
        """Seeds with one piece repeated many times, on which work that is not linear shows."""
        while True:
            data, piece = rng.choice(self.seeds), self._piece(rng) + rng.choice([b"", self._piece(rng)])
            start = rng.randint(0, len(data))
            piece = rng.choice([piece, data[start : start + rng.choice([1, 1, 2, 5, 40])]]) or b" "
            yield data[:start] + piece * (STRETCHED_BYTES // len(piece)) + data[start:]

    def _piece(self, rng: random.Random) -> bytes:
        seed = rng.choice(self.seeds)
        start = rng.randint(0, len(seed))
        borrowed = seed[start : start + rng.randint(1, 30)]
        return rng.choice(
            [b"", borrowed, rng.choice(self.words), rng.choice(self.words), rng.choice(self.words)]
        )


TARGETS: dict[str, Target] = {}


def target(seeds: list[str] | list[bytes], words: str):
    """Registers a check under its own name. `words` are separated by spaces."""

    def register(check):
        encoded = [it if isinstance(it, bytes) else it.encode() for it in seeds]
        TARGETS[check.__name__] = Target(check, encoded, words.encode().split(b" ") + _ODD)
        return check

    return register


def all_targets() -> dict[str, Target]:
    for path in sorted(Path(__file__).parent.glob("targets/of_*.py")):
        import_module(f"tests.fuzz.targets.{path.stem}")
    return TARGETS


def text_of(data: bytes) -> str:
    return data.decode(errors="replace")


@cache
def scratch() -> Path:
    """A folder that lasts as long as the process."""
    folder = tempfile.TemporaryDirectory()
    atexit.register(folder.cleanup)
    return Path(folder.name)
