import pytest

from tests.simulation.plans import MANY_LIVES, draw_plan
from tests.simulation.simulation import simulate


@pytest.mark.parametrize("seed", [1, 3])
def test_a_federation_keeps_its_promises(seed, tmp_path):
    counts = simulate(draw_plan(seed), tmp_path)
    assert counts["deposit"] and counts["killed"] and counts["restore"]


@pytest.mark.soak
@pytest.mark.parametrize("seed", range(100, 140))
def test_a_larger_federation_keeps_them_for_longer(seed, tmp_path):
    print(dict(simulate(draw_plan(seed, nodes=5, steps=400), tmp_path)))


@pytest.mark.soak
@pytest.mark.parametrize("seed", range(200, 210))
def test_a_federation_on_postgresql_keeps_them(seed, tmp_path, postgres):
    print(dict(simulate(draw_plan(seed, steps=200), tmp_path, postgres.new_database)))


@pytest.mark.soak
@pytest.mark.parametrize("seed", range(300, 340))
def test_nodes_that_are_restored_again_and_again_keep_them(seed, tmp_path):
    print(dict(simulate(draw_plan(seed, nodes=2, steps=150, weights=MANY_LIVES), tmp_path)))
