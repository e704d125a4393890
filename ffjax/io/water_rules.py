"""What no schedule of a cascade of reservoirs can satisfy, whatever the demand."""

from __future__ import annotations

from collections.abc import Iterator
from graphlib import CycleError, TopologicalSorter
from typing import TYPE_CHECKING

import numpy as np

from ffjax.io.cells.names import Roster
from ffjax.io.findings import quoted
from ffjax.io.unit_rules import outage_rate_fault
from ffjax.model import Case, Reservoir
from ffjax.model.resources import HM3_PER_FLOW_HOUR

if TYPE_CHECKING:
    from jaxtyping import Float

_SLACK = 1e-5
"""hm³: the checker's tolerance."""


def reservoir_faults(case: Case) -> Iterator[tuple[int, str, str]]:
    """Each fault's reservoir, column and message."""
    index = {reservoir.name: at for at, reservoir in enumerate(case.reservoirs)}
    roster = Roster(list(index), "reservoir")
    faults = [
        (at, *fault)
        for at, reservoir in enumerate(case.reservoirs)
        for fault in _own_faults(reservoir, roster, case.step_minutes)
    ]
    cascade: TopologicalSorter[int] = TopologicalSorter(dict.fromkeys(index.values(), ()))
    for at, reservoir in enumerate(case.reservoirs):
        if reservoir.downstream in index:
            cascade.add(index[reservoir.downstream], at)
    try:
        order = list(cascade.static_order())
    except CycleError as error:
        loop = error.args[1]
        path = " → ".join(quoted(case.reservoirs[at].name) for at in loop[:12])
        faults.append((loop[-2], "downstream", f"the cascade loops: {path}"))
    yield from faults or _balance_faults(case, order, index)


def _own_faults(reservoir: Reservoir, roster: Roster, step: int) -> Iterator[tuple[str, str]]:
    if reservoir.downstream and reservoir.downstream not in roster.names:
        yield "downstream", roster.unknown(reservoir.downstream)
    if reservoir.downstream and round(reservoir.delay * 60 / step, 4) % 1:
        yield (
            "delay",
            f"the delay of {reservoir.delay:g} hours is not a whole number of periods of "
            f"{step} minutes",
        )
    for low, high in (
        ("p_min", "p_max"),
        ("flow_min", "flow_max"),
        ("volume_min", "volume_max"),
        ("volume_initial", "volume_max"),
        ("volume_final", "volume_max"),
    ):
        least, most = getattr(reservoir, low) or 0.0, getattr(reservoir, high)
        if least > most + _SLACK:
            yield low, f"{low} {least:g} is above {high} {most:g}"
    if reservoir.forced_outage_rate >= 1:
        yield "forced_outage_rate", outage_rate_fault(reservoir.forced_outage_rate)
    if not (reservoir.has_head or reservoir.power_v) and reservoir.productivity > 0:
        yield from _turbine_faults(reservoir)
    if reservoir.least_final > reservoir.volume_final_max + _SLACK:
        yield (
            "volume_final_max",
            f"it must end with at least {reservoir.least_final:g} hm³, which is above "
            f"volume_final_max {reservoir.volume_final_max:g}",
        )


def _turbine_faults(reservoir: Reservoir) -> Iterator[tuple[str, str]]:
    """For a reservoir whose power follows its flow alone."""
    least, most = (
        reservoir.productivity * flow + reservoir.power_constant
        for flow in (reservoir.flow_min, reservoir.flow_max)
    )
    if reservoir.p_min > most + 1e-3:
        yield "p_min", f"p_min {reservoir.p_min:g} is above the {most:g} MW that flow_max gives"
    if reservoir.available is not None and (offered := reservoir.available.min()) < least - 1e-3:
        yield (
            "flow_min",
            f"flow_min {reservoir.flow_min:g} gives {least:g} MW, but the table availability "
            f"offers only {offered:g} MW in some periods",
        )


def _balance_faults(
    case: Case, order: list[int], index: dict[str, int]
) -> Iterator[tuple[int, str, str]]:
    """Bound each volume from both sides, from the top of the cascade down."""
    size, periods = HM3_PER_FLOW_HOUR * case.step_hours, len(case.demand)
    elapsed = size * np.arange(1, periods + 1)
    # The least and the most that each reservoir has gained by the end of each period, in hm³.
    gained = [np.tile(size * r.inflow.cumsum(), (2, 1)) for r in case.reservoirs]
    for at in order:
        reservoir = case.reservoirs[at]
        floor = np.full(periods, reservoir.volume_min)
        floor[-1] = reservoir.least_final
        ceiling = np.full(periods, reservoir.volume_max)
        ceiling[-1] = min(reservoir.volume_max, reservoir.volume_final_max)
        outlet = _most_flow(reservoir) + reservoir.spill_max
        least_in, most_in = reservoir.volume_initial + gained[at]
        highest, lowest = most_in - reservoir.flow_min * elapsed, least_in - outlet * elapsed
        if np.array_equal(least_in, most_in):
            # With known inflows, water that did not fit, or was not there, is not made up later.
            highest = highest - np.maximum.accumulate(np.maximum(highest - ceiling, 0))
            if np.isfinite(outlet):
                lowest = lowest + np.maximum.accumulate(np.maximum(floor - lowest, 0))
        if (dry := np.flatnonzero(highest < floor - _SLACK)).size:
            t = dry[0]
            column = "volume_final" if floor[t] > reservoir.volume_min else "volume_min"
            message = (
                f"its inflows cannot reach {column} {floor[t]:g} hm³: at the end of period "
                f"{case.periods[t]} it can hold at most {highest[t]:.6g} hm³"
            )
            yield at, column, message
            return
        if (full := np.flatnonzero(lowest > ceiling + _SLACK)).size:
            t = full[0]
            message = (
                f"it must overflow: at the end of period {case.periods[t]} it holds at least "
                f"{lowest[t]:.6g} hm³ and may hold {ceiling[t]:g}, with its turbines at full "
                f"flow and spill_max {reservoir.spill_max:g}"
            )
            yield at, "spill_max", message
            return
        if reservoir.downstream:
            least = np.maximum(reservoir.flow_min * elapsed, least_in - ceiling)
            most = np.minimum(outlet * elapsed, most_in - floor)
            gained[index[reservoir.downstream]] += _arrived(
                case, reservoir, np.array([least, most])
            )


def _most_flow(reservoir: Reservoir) -> float:
    """The turbines' most flow in m³/s, which p_max limits too where power follows flow alone."""
    if reservoir.has_head or reservoir.power_v or reservoir.productivity <= 0:
        return reservoir.flow_max
    by_power = (reservoir.p_max - reservoir.power_constant) / reservoir.productivity
    return min(reservoir.flow_max, by_power)


def _arrived(
    case: Case, reservoir: Reservoir, released: Float[np.ndarray, "2 period"]
) -> Float[np.ndarray, "2 period"]:
    """The running total that has reached the next reservoir, given the running total released."""
    periods, lag = len(case.demand), round(reservoir.delay / case.step_hours)
    known = reservoir.released[-lag:] if lag else ()
    flows = [reservoir.initial_flow] * min(lag - len(known), periods) + list(known)
    under_way = np.cumsum(flows) * HM3_PER_FLOW_HOUR * case.step_hours
    later = released + (under_way[-1] if lag else 0.0)
    return np.hstack([np.tile(under_way, (2, 1)), later])[:, :periods]
