"""Runs atheris on each target in turn: python -m tests.fuzz [--seconds N] [TARGET ...]"""

import argparse
import itertools
import os
import random
import resource
import subprocess
import sys
import tempfile
import time
from importlib import import_module
from pathlib import Path

import atheris

from tests.fuzz.target import FINDINGS, TARGETS, Target, all_targets

WORK = Path(".fuzz")  # each target's corpus, which later runs build on, and its log
MEMORY_MB = 1024
STRETCHED_SECONDS = 1.0  # of processor time for one input


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("targets", nargs="*")
    parser.add_argument("--seconds", type=int, default=60, help="for each target")
    parser.add_argument("--phase", choices=["guided", "stretched"], help=argparse.SUPPRESS)
    parser.add_argument("--module", help=argparse.SUPPRESS)  # instrumenting them all takes long
    options = parser.parse_args()
    if options.phase == "guided":
        with atheris.instrument_imports(include=["accession", "catalog", "federation", "formats", "harvest"]):
            import_module(options.module)
        return guided(TARGETS[options.targets[0]], options.seconds)
    if options.phase == "stretched":
        import_module(options.module)
        return stretched(TARGETS[options.targets[0]], options.seconds)
    if unknown := set(options.targets) - all_targets().keys():
        parser.error(f"there is no target {min(unknown)}; choose from {', '.join(TARGETS)}")
    failed = [name for name in options.targets or TARGETS if not run(name, options.seconds)]
    return 1 if failed else 0


def run(name: str, seconds: int) -> bool:
    """Each phase has a process of its own, since libFuzzer ends the one that it runs in."""
    (WORK / name).mkdir(parents=True, exist_ok=True)
    (FINDINGS / name).mkdir(parents=True, exist_ok=True)
    log, passed = WORK / f"{name}.log", True
    with log.open("w") as out, tempfile.TemporaryDirectory() as left_behind:  # by a process that is ended
        environment = os.environ | {"TMPDIR": left_behind}
        for phase, share in ("guided", seconds - seconds // 5), ("stretched", max(1, seconds // 5)):
            command = [sys.executable, "-m", "tests.fuzz", name, f"--phase={phase}", f"--seconds={share}"]
            command.append(f"--module={TARGETS[name].check.__module__}")
            passed &= subprocess.run(command, stdout=out, stderr=out, env=environment).returncode == 0
    if not any((FINDINGS / name).iterdir()):
        (FINDINGS / name).rmdir()
    lines = [it.split() for it in log.read_text(errors="replace").splitlines()]
    done = [f"{it[0][1:]} runs, {it[3]} edges" for it in lines if it[1:3] == ["DONE", "cov:"]]
    done += [" ".join(it) for it in lines if it[1:] == ["stretched"]]
    print(f"{name}: {', '.join(done) if passed else f'FAILED, see {log} and {FINDINGS / name}'}", flush=True)
    return passed


def guided(target: Target, seconds: int) -> int:
    corpus, words = WORK / target.name, WORK / f"{target.name}.dict"
    for number, seed in enumerate(target.seeds):
        (corpus / f"seed-{number}").write_bytes(seed)
    words.write_text("".join('"' + "".join(f"\\x{byte:02x}" for byte in it) + '"\n' for it in target.words))
    flags = {"max_total_time": seconds, "timeout": 30, "rss_limit_mb": MEMORY_MB, "max_len": 8192}
    flags |= {"dict": words, "artifact_prefix": f"{FINDINGS / target.name}/", "report_slow_units": 30}

    def check(data: bytes) -> None:
        target.check(data)

    atheris.Setup([sys.argv[0], str(corpus), *(f"-{name}={it}" for name, it in flags.items())], check)
    atheris.Fuzz()
    return 0


def stretched(target: Target, seconds: int) -> int:
    """libFuzzer favours short inputs, so it seldom meets work that grows faster than they do."""
    resource.setrlimit(resource.RLIMIT_DATA, (MEMORY_MB << 20, MEMORY_MB << 20))
    resource.setrlimit(resource.RLIMIT_CPU, (seconds + 60, seconds + 60))
    for seed in target.seeds:
        target.check(seed)  # imports and caches are not the input's cost
    end, suspect = time.monotonic() + seconds, FINDINGS / target.name / f"stretched-{time.time_ns()}"
    for count, data in zip(itertools.count(1), target.stretched(random.Random())):
        suspect.write_bytes(data)  # first, in case the process is ended at its limit
        start = time.process_time()
        target.check(data)
        if (spent := time.process_time() - start) > STRETCHED_SECONDS:
            print(f"{suspect} took {spent:.1f} s")
            return 1
        if time.monotonic() > end:
            print(count, "stretched")
            break
    suspect.unlink()
    return 0


if __name__ == "__main__":
    sys.exit(main())
