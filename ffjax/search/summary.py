"""A few scenarios that stand for many: bands of the quantiles of net demand, with its extremes.

On one bus a period's expected cost depends only on the distribution of net demand. So each period
sorts the scenarios anew, and a summary scenario is their mean over one band of probability.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from jaxtyping import Float

from ffjax.components.base import field
from ffjax.model import Case

_TAIL_POWER = 2.0
"""The bands' edges are even steps to this power, so that they are narrow where supply is short."""


def shortage(case: Case) -> Float[np.ndarray, "scenario period"]:
    """The MW of demand and reserve that the renewables leave.

    Inflows are left out: reservoirs carry them between periods, so a period's own says little.
    """
    scenarios = case.scenarios
    assert scenarios
    return scenarios.net_demand + scenarios.reserve - scenarios.renewable_max.sum(axis=2)


def summary(
    case: Case, bands: int, share: Float[np.ndarray, "period unit"] | None, kept: Sequence[int] = ()
) -> Case:
    """The case with so many bands as its scenarios, beside the extremes and the scenarios `kept`.

    No unit is out in a band. What the units lose to outages, each as far as its `share` is on, is
    more load there instead.
    """
    scenarios = case.scenarios
    assert scenarios
    stacks = {
        name: own for name, own in scenarios.varying.items() if not name.endswith("available")
    }
    stress = shortage(case)
    for name, plants in (
        ("reservoir_available", case.reservoirs),
        ("storage_available", case.storage),
    ):
        if name in scenarios.varying:
            stacks[name] = np.minimum(scenarios.varying[name], field(plants, "p_max"))
            stress = stress - stacks[name].sum(axis=2)
    if share is not None:
        at_bus = np.eye(case.bus_loads.shape[1])[case.column_buses[case.columns.units]]
        lost = np.array([((case.available - own) * share) @ at_bus for own in scenarios.available])
        stacks["demand"], stress = scenarios.demand + lost.sum(axis=2), stress + lost.sum(axis=2)
        stacks |= {"loads": scenarios.loads + lost} if case.network else {}

    # The least demand matters only if it differs in what cannot be curtailed.
    has_floor = np.ptp(scenarios.net_demand - scenarios.renewable_min.sum(axis=2), axis=0).any()
    rarest = min(scenarios.probability[scenarios.probability > 0].min(), 0.5 / bands**_TAIL_POWER)
    inner = np.linspace(0, 1, bands + 1)[1:-1] ** _TAIL_POWER
    edges = np.array([0, rarest, *inner, *[1 - rarest] * bool(has_floor), 1])
    weights = _band_weights(stress, scenarios.probability, edges)
    series = {name: np.einsum("bst,st...->bt...", weights, stack) for name, stack in stacks.items()}
    probability = np.diff(edges)
    if kept := list(kept):
        for name in series.keys() | scenarios.varying.keys():
            own = series.get(name, np.array([case.series[name]] * len(weights)))
            series[name] = np.concatenate([own, scenarios.stacked(name)[kept]])
        real = scenarios.probability[kept]
        probability = np.append(probability * max(1 - real.sum(), 1e-3), real)
    names = [str(at) for at in range(len(probability))]
    return case.with_scenarios(names, probability, keep_outages=True, **series)


def whole_bands(case: Case, bands: int) -> Case:
    """The case with so many means of whole scenarios, sorted by the energy that they lack."""
    scenarios = case.scenarios
    assert scenarios
    lacking = shortage(case) - scenarios.inflow @ field(case.reservoirs, "productivity")
    edges = np.linspace(0, 1, bands + 1)
    weights = _band_weights(lacking.sum(axis=1, keepdims=True), scenarios.probability, edges)
    series: dict[str, Any] = {
        name: np.tensordot(weights[..., 0], own, 1) for name, own in scenarios.varying.items()
    }
    return case.with_scenarios([str(at) for at in range(bands)], **series)


def _band_weights(
    stress: Float[np.ndarray, "scenario period"], probability: np.ndarray, edges: np.ndarray
) -> Float[np.ndarray, "band scenario period"]:
    """Each scenario's share of each band, the most stressed first."""
    order = np.argsort(-stress, axis=0, kind="stable")
    upper = np.empty(stress.shape)
    np.put_along_axis(upper, order, probability[order].cumsum(axis=0), axis=0)
    lower, ends = upper - probability[:, None], edges[:, None, None]
    inside = np.maximum(np.minimum(upper, ends[1:]) - np.maximum(lower, ends[:-1]), 0)
    return inside / inside.sum(axis=1, keepdims=True)
