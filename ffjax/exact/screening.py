"""Quick necessary conditions: what each unit's own rules force, against what a period needs."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from ffjax.check import kron_losses
from ffjax.exact import wording
from ffjax.lp.program import earlier
from ffjax.model import Case, Feature
from ffjax.model.ramps import opening_floor, ramps_of
from ffjax.model.runtimes import held_by_history
from ffjax.model.zones import allowed_ranges

if TYPE_CHECKING:
    from jaxtyping import Bool, Float

    Mask = Bool[np.ndarray, "period unit"]
    Power = Float[np.ndarray, "period unit"]

_TOLERANCE = 1e-3
_MOST_CONFLICTS = 8


def screen(case: Case) -> str | None:
    """Why the case cannot be served, if that is plain. None does not mean that it can."""
    if case.scenarios:
        demand = case.scenarios.net_demand
        for at in dict.fromkeys([demand.max(axis=1).argmax(), demand.min(axis=1).argmin()]):
            if cause := screen(case.scenario(int(at))):
                return f"Scenario {case.scenarios.names[at]} cannot be served.\n{cause}"
        return None
    forced = _Forced(case)
    return "\n".join(list(_conflicts(case, forced)) or _imbalances(case, forced)) or None


class _Forced:
    """Where every schedule has a unit on or off, by cause, and bounds on its output."""

    def __init__(self, case: Case) -> None:
        fleet, ramps, hours = case.fleet, ramps_of(case), case.fleet.initial_hours
        clock = np.arange(len(case.demand))[:, None]
        ramped, was_on = Feature.RAMPS in case.features and case.tripped is None, hours > 0
        held_on, held_off = held_by_history(case)
        self.on = {"must_run": fleet.must_run & ~case.outage, "min_up": held_on}
        off = self.off = {"an outage": case.outage, "min_down": held_off}
        if case.fixed is not None:
            self.on["the fixed commitment"] = (case.fixed == 1) & ~case.outage
            off["the fixed commitment"] = case.fixed == 0
        descent = opening_floor(case)
        if ramped:
            before = np.vstack([ramps.initial, descent[:-1]])
            self.on["its shut-down limit"] = was_on & (before > ramps.stop_output + _TOLERANCE)
        on = _any(self.on)
        from_first = np.logical_and.accumulate(on, axis=0)

        if np.isfinite(fleet.max_up).any():
            carried = np.fmax(hours, 0)
            rested = np.maximum.accumulate(np.where(on, -1 - carried, clock), axis=0)
            up_time = np.vstack([carried, (clock - rested)[:-1]])
            off["max_up"] = up_time >= fleet.max_up
        derated = (case.available < fleet.p_max) & ~case.outage
        if ramped:
            lowest = np.fmax(descent, fleet.p_min)
            unbroken = earlier(from_first, 1, True) & ~case.outage
            too_high = unbroken & (lowest > ramps.ceiling + _TOLERANCE)
            by_derating = too_high & derated & (lowest > case.available + _TOLERANCE)
            off["a derating that ramp_down from initial_power cannot reach"] = by_derating
            off["its ramp from initial_power"] = too_high & ~by_derating
        if Feature.ZONES in case.features:
            least = [min(allowed_ranges(unit), default=(np.inf,))[0] for unit in case.fleet.units]
            zoned = (case.available < np.array(least) - _TOLERANCE) & ~case.is_out(case.available)
            off["a derating into its prohibited_zones"] = zoned & derated
            off["prohibited_zones"] = zoned & ~derated
        blocked = _any(off)
        if blocked.any():
            # A unit that is on, and later off, rests for min_down from the next hour at best.
            last_on = np.where(on & ~blocked, clock, np.where(was_on, -1.0, -np.inf))
            last_on = np.maximum.accumulate(last_on, axis=0)
            last_on = np.maximum.accumulate(np.where(blocked, last_on, -np.inf), axis=0)
            off["min_down"] = held_off | ((clock <= last_on + fleet.min_down) & ~blocked)
        self.any_on, self.any_off = on, _any(off)

        self.floor, self.top = (
            on * fleet.p_min * (case.tripped is None or ~case.tripped),
            case.available * ~self.any_off,
        )
        if ramped:
            self.floor = np.where(from_first, np.fmax(descent, self.floor), self.floor)
            self.top = np.minimum(self.top, _within_reach(case, from_first.sum(axis=0)))


def _any(causes: dict[str, Mask]) -> Mask:
    return np.logical_or.reduce(list(causes.values()))


def _within_reach(case: Case, held: Float[np.ndarray, " unit"]) -> Power:
    """The most output, climbing from the initial output or from the earliest start."""
    fleet, ramps, hours = case.fleet, ramps_of(case), case.fleet.initial_hours
    clock, up = np.arange(len(case.demand))[:, None], np.minimum(fleet.ramp_up, 1e12)
    restart = np.where(hours < 0, np.maximum(fleet.min_down + hours, 0), held + fleet.min_down)
    restart = np.where(np.abs(hours) > 0, restart, held + 1)
    started = np.where(clock >= restart, ramps.starting.max(axis=0) + (clock - restart) * up, 0.0)
    running = np.where(hours < 0, 0.0, np.fmin(ramps.initial + (clock + 1) * up, np.inf))
    return np.maximum(started, running)


def _conflicts(case: Case, forced: _Forced) -> Iterator[str]:
    clash = forced.any_on & forced.any_off
    units = np.flatnonzero(clash.any(axis=0))
    for i in units[:_MOST_CONFLICTS]:
        t = clash[:, i].argmax()
        on, off = (
            {cause: mask[:, i] for cause, mask in causes.items() if mask[t, i]}
            for causes in (forced.on, forced.off)
        )
        offered = case.available[t, i]
        derating = f" It has {wording.megawatts(offered)} available then."
        yield (
            f"The rules of {case.units[i].name} conflict in "
            f"{wording.periods(case, _any(on) & _any(off))}: it is kept on by {' and '.join(on)}, "
            f"at {wording.megawatts(forced.floor[t, i])} or more, and kept off by "
            f"{' and '.join(off)}.{derating * bool(0 < offered < case.fleet.p_max[i])}"
        )
    if len(units) > _MOST_CONFLICTS:
        names = [case.units[i].name for i in units[_MOST_CONFLICTS:]]
        yield f"So do those of {wording.listed(names)}."


def _imbalances(case: Case, forced: _Forced) -> list[str]:
    least, most = case.curtailable_range
    top, floor, net = forced.top, forced.floor, case.net_demand
    kept = np.ones(len(net))
    if case.kron is not None:
        matrix = np.maximum(case.kron.quadratic + case.kron.quadratic.T, 0)
        kept = 1 - (top @ matrix + case.kron.linear).max(axis=1)
        if np.min(kept) <= 0:
            return []  # More output may deliver less, so the limits prove nothing.
    plants = sum(s.p_max for s in case.storage) + sum(plant.p_max for plant in case.reservoirs)
    charging = sum(store.p_charge for store in case.storage)
    shed = np.maximum(case.bus_loads, 0).sum(axis=1) * (case.unserved_cost is not None)
    capacity = top.sum(axis=1) - kron_losses(case, top) + most + plants + shed
    forced_output = floor.sum(axis=1) - kron_losses(case, floor) + least - charging
    room = np.maximum(top - np.maximum(floor, case.fleet.p_min), 0) @ case.fleet.gives_reserve
    room += sum(s.p_max + s.p_charge for s in case.storage if s.gives_reserve)
    room += sum(plant.p_max for plant in case.reservoirs if plant.gives_reserve)
    spare = np.minimum(np.maximum(capacity - net, 0) / kept, room)
    short, excess, reserve_short = (
        np.where(mw > _TOLERANCE, mw, 0.0)
        for mw in (net - capacity, forced_output - net, case.reserve - spare)
    )
    reserve_short[(short > 0) | (case.reserve_shortfall_cost is not None)] = 0.0
    excess *= not case.features & {Feature.SURPLUS, Feature.LOSSY_LINKS}

    lines = []
    if short.any():
        t = short.argmax()
        lines.append(f"Demand cannot be met: {wording.amounts(case, short, 'missing')}.")
        lines.append(
            f"In period {case.periods[t]} the units must give {wording.megawatts(net[t])}, and can "
            f"give at most {wording.megawatts(capacity[t])}."
        )
    if reserve_short.any():
        t = reserve_short.argmax()
        lines.append(f"Reserve cannot be held: {wording.amounts(case, reserve_short, 'missing')}.")
        lines.append(
            f"Period {case.periods[t]} asks for {wording.megawatts(case.reserve[t])} of reserve, "
            f"and the units can keep at most {wording.megawatts(spare[t])}."
        )
        if excluded := [unit.name for unit in case.units if not unit.gives_reserve]:
            lines.append(f"Kept out of the reserve by gives_reserve: {wording.listed(excluded)}.")
    if lines:
        fleet, running = case.fleet, ~forced.any_off
        causes = {f"Kept off by {cause}": mask * fleet.p_max for cause, mask in forced.off.items()}
        causes["Held back by ramp limits"] = running * (case.available - top)
        causes["Derated"] = running * (fleet.p_max - case.available)
        lines += _blame(case, causes, short + reserve_short > 0)
    if excess.any():
        t = excess.argmax()
        lines.append(
            f"Output cannot come down to demand: {wording.amounts(case, excess, 'in excess')}."
        )
        lines.append(
            f"In period {case.periods[t]} demand and losses, less hydro and renewables, leave the "
            f"units {wording.megawatts(net[t])}, and they give at least "
            f"{wording.megawatts(forced_output[t])}."
        )
        causes = {f"Kept on by {cause}": mask * floor for cause, mask in forced.on.items()}
        causes["Held up by ramp_down"] = (floor > case.fleet.p_min) * floor
        lines += _blame(case, causes, excess > 0)
        lines += wording.fixed_supply(case, int(t))
    missed = zip(("short", "reserve", "excess"), (short, reserve_short, excess), strict=True)
    return lines + wording.prices_that_settle(rule for rule, mw in missed if mw.any())


def _blame(
    case: Case, causes: dict[str, Power], periods: Bool[np.ndarray, " period"]
) -> Iterator[str]:
    """A line for each cause that accounts for MW in these periods, with its largest units first."""
    for cause, mw in causes.items():
        share = mw * periods[:, None]
        largest = share.max(axis=0)
        units = np.argsort(-largest, kind="stable")[: np.count_nonzero(largest > 0)]
        parts = [
            f"{case.units[i].name} ({wording.megawatts(largest[i])}, "
            f"{wording.periods(case, share[:, i] > 0)})"
            for i in units
        ]
        if parts:
            yield f"{cause}: {wording.listed(parts)}."
