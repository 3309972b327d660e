"""The load proof: see docs/performance.md."""

import pytest

from benchmarks import load
from benchmarks.load_mix import MIX


def test_sixty_four_clients_get_no_error_from_two_processes(tmp_path, postgres):
    result = load.measure(tmp_path, postgres.new_database(), 2, clients=64, seconds=4, rate=20, seed=1)
    assert result["faults"] == [] and set(result["kinds"]) >= set(MIX) - {"revise"}


def test_memory_that_keeps_growing_is_a_fault():
    warming, leaking = [min(100 + 10 * it, 200) for it in range(40)], [200 + it for it in range(80)]
    assert [bool(load.memory_faults(load.by_quarter(it))) for it in (warming, leaking)] == [False, True]


@pytest.mark.soak
@pytest.mark.parametrize("setup", load.SETUPS)
def test_ten_minutes_of_load_bring_no_error_and_no_growth(setup):
    assert load.main(["--setup", setup]) == 0
