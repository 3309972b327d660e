"""Fuzzing: a quick, seeded form that needs no atheris, the past findings, and a search for new ones."""

import random
import subprocess
import sys
from itertools import islice

import pytest

from tests.fuzz.target import FINDINGS, all_targets

TARGETS = all_targets()
each_target = pytest.mark.parametrize("target", TARGETS.values(), ids=TARGETS)


@each_target
def test_the_seeds_are_read(target):
    assert [seed for seed in target.seeds if not target.check(seed)] == []


@each_target
def test_mutated_seeds_are_read_rightly_or_refused(target):
    for data in islice(target.mutations(random.Random(0)), 100):
        target.check(data)


@pytest.mark.parametrize("path", sorted(FINDINGS.glob("*/*")), ids=lambda it: f"{it.parent.name}/{it.name}")
def test_a_past_finding_stays_mended(path):
    TARGETS[path.parent.name].check(path.read_bytes())


@pytest.mark.soak
@each_target
def test_atheris_finds_nothing_new(target):
    pytest.importorskip("atheris")
    assert subprocess.run([sys.executable, "-m", "tests.fuzz", target.name]).returncode == 0
