"""Economic dispatch: the cheapest outputs of a commitment, by merit order where that serves."""

from __future__ import annotations

import math
from dataclasses import fields
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ffjax.exact.dispatcher import Dispatch, Dispatcher
from ffjax.exact.merit_order import load_by_merit
from ffjax.exact.scenarios import joined
from ffjax.lp.program import earlier
from ffjax.model import WHOLE_SYSTEM, Case, Feature, Schedule
from ffjax.model.cache import derived
from ffjax.model.costs import Segments, segments_of
from ffjax.model.ramps import ROUNDING, Envelope, envelope, ramps_of, reserve_offered

if TYPE_CHECKING:
    from jaxtyping import Bool, Float, Int

    Commitment = Bool[np.ndarray, "period unit"]
    Outputs = Float[np.ndarray, "row unit+3"]
    """The units' MW, then all the renewables', the load shed, and the surplus as negative MW."""

NEEDS_LP = WHOLE_SYSTEM - {
    *(Feature.STOP_COSTS, Feature.FIXED_COMMITMENT),
    *(Feature.SHEDDING, Feature.SURPLUS, Feature.TRIPS),
}
"""The features that the merit order cannot dispatch. Ramps need the LP only once it breaks one."""
_BATCH_CELLS = 16_000
"""Periods are dispatched in stacks of about this many numbers, which stay in a core's cache."""


class _Needs(NamedTuple):
    """What some periods, of any scenarios, ask for. All are in MW."""

    demand: Float[np.ndarray, " row"]
    reserve: Float[np.ndarray, " row"]
    renewable_min: Float[np.ndarray, "row renewable"]
    renewable_max: Float[np.ndarray, "row renewable"]

    @classmethod
    def of(cls, case: Case, at: Int[np.ndarray, " row"] | slice = slice(None)) -> _Needs:
        limits = (case.series[name] for name in cls._fields[2:])
        return cls._make(table[at] for table in (case.net_demand, case.reserve, *limits))


def by_merit(case: Case) -> bool:
    """Whether the merit order dispatches every commitment of each of the case's scenarios."""
    return not case.features & {Feature.RAMPS, *NEEDS_LP} - {Feature.SCENARIOS}


def dispatch(
    case: Case,
    on: Commitment,
    within: Float[np.ndarray, "2 period unit"] | None = None,
    deadline: float = math.inf,
) -> Dispatch | None:
    """The cheapest outputs among those that miss the coupling rules by the fewest MW.

    As `Dispatcher.solve`, but the result does not depend on what was dispatched before.
    """
    on = np.asarray(on, dtype=bool)[:, : len(case.units)]
    limits = envelope(case, on, within)
    if limits is None:
        return None
    guess = None
    if not case.features & NEEDS_LP:
        needs = _Needs.of(case)
        found = _as_dispatch(
            case, limits, *load_by_merit(_offers(case), *_ranges(case, limits, needs))
        )
        guess = found.schedule.power[:, case.columns.units]
        if Feature.RAMPS not in case.features or _obeys_ramps(case, limits, guess):
            return found
    return Dispatcher(case).solve(on, np.array([limits.low, limits.high]), deadline, guess)


def dispatch_many(case: Case, on: Bool[np.ndarray, "run period unit"]) -> list[Schedule]:
    """The schedule of `dispatch` for each commitment, of a case that is dispatched `by_merit`.

    A commitment that cannot be served gets a schedule too, which the checker then refuses. Runs
    agree on most of their periods, and each distinct one is dispatched once.
    """
    ramps, (periods, units, which) = ramps_of(case), _distinct_periods(on)
    size, parts = max(_BATCH_CELLS // len(_offers(case).unit), 1), []
    for first in range(0, len(periods), size):
        at, own = periods[first : first + size], units[first : first + size]
        parts.append(
            _by_merit(case, own, ramps.floor[at], ramps.ceiling[at], _Needs.of(case, at))[:2]
        )
    tables = (np.concatenate(part).take(which, axis=0) for part in zip(*parts, strict=True))
    return list(map(Schedule, *tables))


def dispatch_scenarios_by_merit(case: Case, on: Commitment) -> Schedule:
    """The same for one commitment in each of a case's scenarios."""
    scenarios, prices = case.scenarios, []
    found: list[Schedule] = []
    assert scenarios is not None
    size = max(_BATCH_CELLS // (len(_offers(case).unit) * len(on)), 1)
    stacks = scenarios.available, scenarios.net_demand, *map(scenarios.stacked, _Needs._fields[1:])
    for first in range(0, len(scenarios), size):
        available, *needs = (np.concatenate(stack[first : first + size]) for stack in stacks)
        count, running = len(available) // len(on), ~case.is_out(available)
        limits = running * case.fleet.p_min, running * available
        *tables, price = _by_merit(case, np.tile(on, (count, 1)), *limits, _Needs(*needs))
        found += map(Schedule, *(table.reshape(count, len(on), -1) for table in tables))
        prices.append(price.reshape(count, -1) / (case.step_hours * case.cost_weight))
    return joined(case, found, np.concatenate(prices))


def _by_merit(
    case: Case, on: Commitment, floor: np.ndarray, ceiling: np.ndarray, needs: _Needs
) -> tuple[np.ndarray, ...]:
    """A schedule's `on` and `power`, and the prices."""
    ceiling = on * np.maximum(floor, ceiling)
    limits = Envelope(on, on * floor, ceiling, ceiling)
    outputs, prices = load_by_merit(_offers(case), *_ranges(case, limits, needs))
    return *_columns(case, on, outputs, needs), prices


def _distinct_periods(on: Bool[np.ndarray, "run period unit"]) -> tuple[np.ndarray, ...]:
    """Each distinct pair of a period and its units on, and which pair each run has in a period."""
    runs, count, _ = on.shape
    keys = np.empty((runs, count, 4 + (on.shape[2] + 7) // 8), np.uint8)
    keys[..., :4] = np.arange(count, dtype=np.uint32)[:, None].view(np.uint8)
    keys[..., 4:] = np.packbits(on, axis=2)
    rows = keys.view(f"V{keys.shape[2]}").ravel()
    _, first, which = np.unique(rows, return_index=True, return_inverse=True)
    run, period = np.divmod(first, count)
    return period, on[run, period], which.reshape(runs, count)


@derived
def _offers(case: Case) -> Segments:
    """The units' segments, then one each for all the renewables, shed load and surplus."""
    count, hours, far = len(case.units), case.step_hours, np.finfo(float).max
    extra: dict[str, list[float]] = {
        "unit": [count, count + 1, count + 2],
        "start": [0, 0, -far],
        "end": [np.inf, far, 0],
        "slope": [0, (case.unserved_cost or 0.0) * hours, -(case.surplus_cost or 0.0) * hours],
    }
    own = segments_of(case.fleet)
    return Segments(
        *(np.append(getattr(own, f.name), extra.get(f.name, [0] * 3)) for f in fields(own))
    )


def _ranges(
    case: Case, limits: Envelope, needs: _Needs
) -> tuple[Outputs, Outputs, Float[np.ndarray, " row"]]:
    """The least and the most outputs, and the demand."""
    demand, least, most = needs.demand, *(table.sum(axis=1) for table in needs[2:])
    sheddable = np.maximum(demand, 0.0) * (case.unserved_cost is not None)
    # Renewables, and then shed load, make way for reserve even where a unit would be cheaper.
    capacity = limits.ceiling.sum(axis=-1)
    rest = demand - np.maximum(capacity - needs.reserve, limits.low.sum(axis=-1))
    taken, shed = rest.clip(least, most), (rest - most).clip(0, sheddable)
    dumped = np.minimum(rest - most, 0) * (case.surplus_cost is not None)
    low = np.column_stack([limits.low, taken, shed, dumped])
    return low, np.column_stack([limits.high, most, sheddable, 0 * shed]), demand


def _columns(
    case: Case, on: Commitment, outputs: Outputs, needs: _Needs
) -> tuple[np.ndarray, np.ndarray]:
    """A schedule's `on` and `power`. Every renewable gives the same share of its range."""
    if len(case.names) == len(case.units):
        return on, outputs[:, :-3]
    least, span = needs.renewable_min, needs.renewable_max - needs.renewable_min
    share = np.clip(
        (outputs[:, -3] - least.sum(axis=1)) / np.maximum(span.sum(axis=1), 1e-100), 0, 1
    )
    priced = outputs[:, -2:][:, [case.unserved_cost is not None, case.surplus_cost is not None]]
    power = np.hstack([outputs[:, :-3], least + share[:, None] * span, priced])
    whole = np.ones(power.shape, dtype=bool)
    whole[:, case.columns.units] = on
    return whole, power


def _obeys_ramps(case: Case, limits: Envelope, power: Float[np.ndarray, "period unit"]) -> bool:
    """Whether no ramp is broken, and none holds back reserve that is needed."""
    before = earlier(power, 1)
    reach = before + case.fleet.ramp_up + ROUNDING
    short = (case.reserve > 0) & (reserve_offered(case, limits, power) < case.reserve - ROUNDING)
    broken = (power > reach) | (before - power > case.fleet.ramp_down + ROUNDING)
    broken |= short[:, None] & (limits.ceiling > reach)
    return not (broken & limits.on & earlier(limits.on, 1, False) & ramps_of(case).linked).any()


def _as_dispatch(
    case: Case, limits: Envelope, outputs: Outputs, prices: Float[np.ndarray, " period"]
) -> Dispatch:
    power, renewable, most = outputs[:, :-3], outputs[:, -3], case.curtailable_range[1]
    missing = case.net_demand - outputs.sum(axis=1)
    spare = reserve_offered(case, limits, power) - case.reserve
    slack = np.array([missing, -missing, -spare])
    slack[slack < 10 * ROUNDING] = 0.0
    missed = {
        rule: mw for rule, mw in zip(("short", "excess", "reserve"), slack, strict=True) if mw.any()
    }

    # With no reserve to spare, the next MW cannot be a unit's.
    last_resort = np.nan if case.unserved_cost is None else case.unserved_cost * case.step_hours
    not_thermal = np.where(most - renewable > ROUNDING, 0.0, last_resort)
    prices = np.where((case.reserve > 0) & (spare < ROUNDING), not_thermal, prices)
    schedule = Schedule(*map(np.array, _columns(case, limits.on, outputs, _Needs.of(case))))
    return Dispatch(schedule, missed, prices[:, None])
