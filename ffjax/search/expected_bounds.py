"""Lower bounds on the expected cost from relaxations of a few scenarios at a time.

They are tight where stored water or a congested line makes the prices of a dispatch jump, which
weakens the bound of `certificate`.
"""

import math
import time

import numpy as np

from ffjax.batch.runner import Runner
from ffjax.decomposition.relaxation import relax
from ffjax.decomposition.settings import SearchSettings
from ffjax.model import Case, Feature
from ffjax.search.summary import shortage, whole_bands

_RIGHT_HAND_SIDES = frozenset(
    {"demand", "losses", "hydro", "renewables", "reserve", "loads"}
    | {"renewable_min", "renewable_max", "inflow", "storage_inflow"}
)
"""The series that enter a dispatch only as bounds of its rows and columns."""


def relaxed_bound(case: Case, runner: Runner, settings: SearchSettings, deadline: float) -> float:
    """Minus infinity if the case has too many scenarios for bundles, and is not convex in them."""
    assert case.scenarios
    if is_convex_in_scenarios(case):
        # The cost at the mean of some scenarios is at most the mean of their costs (Jensen).
        parts = [(whole_bands(case, settings.summary_scenarios), 1.0)]
    elif len(case.scenarios) <= settings.bundled_scenarios:
        parts = _bundles(case, settings.summary_scenarios)
    else:
        return -math.inf
    bound = 0.0
    for part, probability in parts:
        if time.monotonic() >= deadline:
            return -math.inf
        relaxation = relax(part, runner, settings, deadline, deadline)
        bound += probability * relaxation.bound if relaxation else -math.inf
    return bound


def is_convex_in_scenarios(case: Case) -> bool:
    """Whether each commitment's relaxed cost is a convex function of the series that vary.

    The load that may be shed at a bus is linear in them only while that load keeps its sign.
    """
    scenarios = case.scenarios
    assert scenarios
    if scenarios.varying.keys() - _RIGHT_HAND_SIDES or Feature.HEAD in case.features:
        return False
    loads = scenarios.net_demand[..., None]
    if case.network:
        spread = loads - scenarios.loads.sum(axis=2, keepdims=True)
        loads = scenarios.loads + spread * case.network.load_share
    return bool((loads.min(axis=0) * loads.max(axis=0) >= -1e-9).all())


def _bundles(case: Case, size: int) -> list[tuple[Case, float]]:
    """Groups of scenarios that each resemble the whole, and their probabilities. Letting each have
    its own commitment can only lower the cost."""
    assert case.scenarios
    probability = case.scenarios.probability
    order = np.argsort(shortage(case).sum(axis=1), kind="stable")
    order = order[probability[order] > 0]
    count = -(-len(order) // size)
    groups = (order[first::count] for first in range(count))
    return [(case.select(group), float(probability[group].sum())) for group in groups]
