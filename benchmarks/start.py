"""How soon `sheaf --help` and completion answer, beside a Python that only starts."""

import os
import statistics
import sys

from benchmarks.measuring import measure
from tests.support.nodes import SHEAF

RUNS = 21


def report(title: str, *command: object) -> None:
    runs = [measure(*command) for _ in range(RUNS)]
    seconds, cpu = (
        statistics.median(getattr(it, name) for it in runs) for name in ("seconds", "cpu_seconds")
    )
    print(f"{title:<28}{seconds:.3f} s, of which CPU {cpu:.3f} s (medians of {RUNS})")


if __name__ == "__main__":
    report("python -c pass", sys.executable, "-c", "pass")
    report("sheaf --help", SHEAF, "--help")
    os.environ |= {"_SHEAF_COMPLETE": "bash_complete", "COMP_WORDS": "sheaf de", "COMP_CWORD": "1"}
    report("completing a command", SHEAF)
