"""Replays seeds, and shrinks the first that fails: python -m tests.simulation FIRST [LAST]"""

import argparse
import sys
import tempfile
import traceback
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

from tests.simulation.plans import MANY_LIVES, draw_plan
from tests.simulation.simulation import simulate
from tests.support.postgres import Postgres


def failure_of(plan, new_database):
    with tempfile.TemporaryDirectory() as folder:
        try:
            simulate(plan, Path(folder), new_database)
        except Exception as error:
            return error
    return None


def shrunk(plan, failure, new_database):
    """Leaves out ever smaller runs of steps, as long as the same check fails."""
    size = len(plan.steps)
    while size := size // 2:
        for start in reversed(range(0, len(plan.steps), size)):
            shorter = replace(plan, steps=plan.steps[:start] + plan.steps[start + size :])
            found = failure_of(shorter, new_database)
            if found and getattr(found, "check", type(found)) == getattr(failure, "check", type(failure)):
                plan, failure = shorter, found
    return failure


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("first", type=int)
    parser.add_argument("last", type=int, nargs="?")
    parser.add_argument("--nodes", type=int, default=3)
    parser.add_argument("--steps", type=int, default=80)
    parser.add_argument("--many-lives", action="store_true", help="few records and many restores")
    parser.add_argument("--postgresql", action="store_true")
    parser.add_argument("--shrink", action="store_true")
    options = parser.parse_args()
    with ExitStack() as stack:
        new_database = stack.enter_context(Postgres()).new_database if options.postgresql else lambda: None
        for seed in range(options.first, (options.last or options.first) + 1):
            plan = draw_plan(seed, options.nodes, options.steps, MANY_LIVES if options.many_lives else None)
            if failure := failure_of(plan, new_database):
                traceback.print_exception(shrunk(plan, failure, new_database) if options.shrink else failure)
                sys.exit(1)
            print(f"seed {seed} holds", flush=True)


if __name__ == "__main__":
    main()
