"""The generated family of systems."""

from experiments.family import drawn, system
from ffjax.check import verify


def test_the_drawn_schedule_is_feasible():
    for seed in range(100):
        case, schedule = drawn(seed)
        assert verify(case, schedule).violations == (), seed
        assert (case.demand > 0).all(), seed


def test_a_seed_always_gives_the_same_system():
    assert system(3).units == system(3).units != system(4).units
