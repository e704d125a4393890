"""Economic dispatch: the cheapest outputs of a commitment, by merit order where that serves."""

from __future__ import annotations

from copy import deepcopy
from dataclasses import fields
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

from ffjax.exact.merit_order import load_by_merit
from ffjax.formulation import Dispatch, Dispatcher, LpDispatch
from ffjax.formulation.program import earlier
from ffjax.model import WHOLE_SYSTEM, Case, Feature, Schedule
from ffjax.model.cache import derived
from ffjax.model.costs import Segments, segments_of
from ffjax.model.ramps import ROUNDING, Envelope, envelope, ramps_of, reserve_offered

if TYPE_CHECKING:
    from jaxtyping import Bool, Float, Int

    Commitment = Bool[np.ndarray, "period unit"]
    Outputs = Float[np.ndarray, "period unit+2"]
    """The units' MW, then all the renewables', then the load shed."""
    Periods = Int[np.ndarray, " row"] | slice

NEEDS_LP = WHOLE_SYSTEM - {Feature.STOP_COSTS, Feature.SHEDDING}
"""The features that the merit order cannot dispatch. Ramps need the LP only once it breaks one."""
_REMEMBERED = 8
_BATCH_CELLS = 16_000
"""Periods are dispatched in stacks of about this many numbers, which stay in a core's cache."""


def dispatch(case: Case, on: Commitment) -> Dispatch | None:
    """The cheapest outputs among those that miss the coupling rules by the fewest MW.

    As `Dispatcher.solve`, but the result does not depend on what was dispatched before.
    """
    on = np.asarray(on, dtype=bool)[:, : len(case.units)]
    if not case.features & {Feature.RAMPS, *NEEDS_LP}:
        return dispatch_within(case, on, None)
    recent, key = _recent(case), np.packbits(on).tobytes()
    found = recent.pop(key, None) or dispatch_within(case, on, None)
    if found is not None:
        recent[key] = found
        for stale in list(recent)[:-_REMEMBERED]:
            recent.pop(stale, None)
    # A copy, so that the caller may write to it.
    return deepcopy(found)


@derived
def _recent(case: Case) -> dict[bytes, Dispatch]:
    """The last LPs solved: a result's prices are asked for just after its dispatch."""
    return {}


def dispatch_within(
    case: Case, on: Commitment, within: Float[np.ndarray, "2 period unit"] | None
) -> Dispatch | None:
    """As `dispatch`, with each output also kept between two bounds."""
    limits = envelope(case, on, within)
    if limits is None:
        return None
    guess = None
    if not case.features & NEEDS_LP:
        found = _as_dispatch(case, limits, *load_by_merit(_offers(case), *_ranges(case, limits)))
        guess = found.schedule.power[:, case.columns.units]
        if Feature.RAMPS not in case.features or _obeys_ramps(case, limits, guess):
            return found
    return Dispatcher(case).solve(on, np.array([limits.low, limits.high]), guess=guess)


def dispatch_by_lp(
    case: Case, on: Commitment, keep: bool = True
) -> tuple[Dispatcher, LpDispatch | None]:
    """A commitment's own LP, solved. If `keep`, the next call may reuse it, to get its prices."""
    solved = _solved_lp(case, np.asarray(on, dtype=bool).tobytes())
    if not keep:
        _solved_lp.cache_clear()
    return solved


@lru_cache(maxsize=1)
def _solved_lp(case: Case, commitment: bytes) -> tuple[Dispatcher, LpDispatch | None]:
    on = np.frombuffer(commitment, dtype=bool).reshape(case.available.shape)
    dispatcher = Dispatcher(case)
    return dispatcher, dispatcher.solve(on)


def dispatch_many(case: Case, on: Bool[np.ndarray, "run period unit"]) -> list[Schedule]:
    """The schedule of `dispatch` for each commitment, of a case that has no ramps and needs no LP.

    A commitment that cannot be served gets a schedule too, which the checker then refuses. Runs
    agree on most of their periods, and each distinct one is dispatched once.
    """
    assert not case.features & {Feature.RAMPS, *NEEDS_LP}
    offers, ramps = _offers(case), ramps_of(case)
    periods, units, which = _distinct_periods(on)
    size, parts = max(_BATCH_CELLS // len(offers.unit), 1), []
    for first in range(0, len(periods), size):
        at, own = periods[first : first + size], units[first : first + size]
        floor = own * ramps.floor[at]
        ceiling = np.maximum(floor, own * ramps.ceiling[at])
        limits = Envelope(own, floor, ceiling, ceiling)
        outputs, _ = load_by_merit(offers, *_ranges(case, limits, at))
        parts.append(_columns(case, own, outputs, at))
    tables = (np.concatenate(part).take(which, axis=0) for part in zip(*parts, strict=True))
    return list(map(Schedule, *tables))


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
    """The units' segments, then one for all the renewables and one for shed load."""
    count, shed = len(case.units), (case.unserved_cost or 0.0) * case.step_hours
    extra: dict[str, list[float]] = {
        "unit": [count, count + 1],
        "end": [np.inf, np.finfo(float).max],
        "slope": [0, shed],
    }
    own = segments_of(case.fleet)
    return Segments(
        *(np.append(getattr(own, f.name), extra.get(f.name, [0, 0])) for f in fields(own))
    )


def _ranges(
    case: Case, limits: Envelope, at: Periods = slice(None)
) -> tuple[Outputs, Outputs, Float[np.ndarray, " period"]]:
    """The least and the most outputs, and the demand. The limits' rows are the periods `at`."""
    demand, (least, most) = case.net_demand[at], case.curtailable_range[:, at]
    sheddable = np.maximum(demand, 0.0) * (case.unserved_cost is not None)
    # Renewables, and then shed load, make way for reserve even where a unit would be cheaper.
    capacity = limits.ceiling.sum(axis=-1)
    rest = demand - np.maximum(capacity - case.reserve[at], limits.low.sum(axis=-1))
    taken, shed = rest.clip(least, most), (rest - most).clip(0, sheddable)
    low = np.column_stack([limits.low, taken, shed])
    return low, np.column_stack([limits.high, most, sheddable]), demand


def _columns(
    case: Case, on: Commitment, outputs: Outputs, at: Periods = slice(None)
) -> tuple[np.ndarray, np.ndarray]:
    """A schedule's `on` and `power`. Every renewable gives the same share of its range."""
    if len(case.names) == len(case.units):
        return on, outputs[:, :-2]
    least, most = case.curtailable_range[:, at]
    share = np.clip((outputs[:, -2] - least) / np.maximum(most - least, 1e-100), 0.0, 1.0)
    others = [r.p_min[at] + share * (r.p_max - r.p_min)[at] for r in case.curtailable]
    power = np.column_stack([outputs[:, :-2], *others, *[outputs[:, -1]] * len(case.shed_buses)])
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
    return not (broken & limits.on & earlier(limits.on, 1, False)).any()


def _as_dispatch(
    case: Case, limits: Envelope, outputs: Outputs, prices: Float[np.ndarray, " period"]
) -> Dispatch:
    power, renewable, most = outputs[:, :-2], outputs[:, -2], case.curtailable_range[1]
    missing = case.net_demand - outputs.sum(axis=1)
    spare = reserve_offered(case, limits, power) - case.reserve
    slack = np.array([missing, -missing, -spare])
    slack[slack < 10 * ROUNDING] = 0.0
    short, excess, reserve_short = slack

    # With no reserve to spare, the next MW cannot be a unit's.
    last_resort = np.nan if case.unserved_cost is None else case.unserved_cost * case.step_hours
    not_thermal = np.where(most - renewable > ROUNDING, 0.0, last_resort)
    prices = np.where((case.reserve > 0) & (spare < ROUNDING), not_thermal, prices)
    schedule = Schedule(*map(np.array, _columns(case, limits.on, outputs)))
    return Dispatch(schedule, short, excess, reserve_short, prices)
