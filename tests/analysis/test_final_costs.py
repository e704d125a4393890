from types import SimpleNamespace

import numpy as np
import pytest

from ffjax.analysis.final_costs import final_costs
from ffjax.analysis.summary import Setting


def view_of(*samples):
    settings = [Setting({}, list(range(len(costs))), list(costs)) for costs in samples]
    instance = SimpleNamespace(settings=settings)
    return SimpleNamespace(instance=instance, best=1e6, is_relative=True, label=lambda _: "a")


def test_runs_equal_to_the_best_stand_at_zero_and_the_next_keeps_its_own_excess():
    found = final_costs(view_of([1e6, 1e6 + 1e-9], [1e6 + 0.01] * 2, [1.1e6] * 2))
    assert {found.ticks[place] for place in found.places[0]} == {"0"}
    assert found.places[1:, 2] == pytest.approx([1e-6, 10])
    assert found.limits[0] < found.places.min() and found.places.max() < found.limits[1]


def test_where_all_runs_are_equal_the_only_tick_is_zero():
    found = final_costs(view_of([1e6] * 3, [1e6]))
    assert list(found.ticks.values()) == ["0"] and set(np.ravel(found.places)) == set(found.ticks)
