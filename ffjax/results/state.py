"""The state that a schedule has reached, from which a later one starts."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ffjax import check
from ffjax.errors import InputError
from ffjax.io.findings import listing
from ffjax.model import Case, Constraint, RampRule, Reservoir, Schedule, Storage, Term, Unit
from ffjax.results.sums import sums_under_way, what_is_left

TICK_MINUTES = 5
"""Every step is a whole number of these."""
LONG_HOURS = 10_000.0
"""A time on or off that outlasts any minimum time or start category."""


@dataclass(frozen=True)
class CarriedState:
    """All that the past means for the future, by name. It holds only what JSON can."""

    units: dict[str, tuple[float, float]]
    """Hours on (+) or off (-), and the last output in MW."""
    energy: dict[str, float]
    """MWh in each store."""
    volume: dict[str, float]
    """hm³ in each reservoir."""
    released: dict[str, list[float]]
    """The m³/s that are still on their way from each reservoir, by tick, oldest first."""
    hydro: dict[str, tuple[float, float]] = field(default_factory=dict)
    """The last output of each reservoir that has a ramp limit, and what was available, in MW."""

    # The rest is set where the same case goes on, as in a re-plan or a rolling horizon.
    opening: dict[str, float] | None = None
    """The level of each store and reservoir when the case began."""
    first_period: int = 1
    """Where it began."""
    origin: dict[str, Any] | None = None
    """The fields of the state in which it began, if `after` gave it one."""
    emitted: float = 0.0
    """Tonnes so far."""
    sums: dict[str, float] = field(default_factory=dict)
    """What each constraint's sum that is under way has gathered."""
    held: list[str] = field(default_factory=list)
    """The units that must stay on for the next period."""

    @classmethod
    def after(cls, case: Case, schedule: Schedule, periods: int | None = None) -> CarriedState:
        """The state after the schedule's first `periods`, or at its end."""
        periods = periods or len(case.demand)
        units = {
            unit.name: (
                _hours_in_state(unit, schedule.on[:periods, at], case.step_hours),
                float(schedule.power[periods - 1, at]),
            )
            for at, unit in enumerate(case.units)
        }
        energy, volume, released = {}, {}, {}
        if case.storage or case.reservoirs:
            account = check.account(case, schedule)
            energy = {s.name: float(account.energy[periods, i]) for i, s in enumerate(case.storage)}
        for at, reservoir in enumerate(case.reservoirs):
            assert schedule.flow is not None and schedule.spill is not None
            volume[reservoir.name] = float(account.volume[periods, at])
            delay = round(reservoir.delay / case.step_hours)
            outflow = (schedule.flow + schedule.spill)[:periods, at]
            history = np.r_[[reservoir.initial_flow] * delay, reservoir.released, outflow]
            under_way = history[len(history) - delay :]
            released[reservoir.name] = under_way.repeat(case.step_minutes // TICK_MINUTES).tolist()
        outputs = schedule.power[periods - 1, case.columns.reservoirs].tolist()
        hydro = {
            reservoir.name: (power, _available(reservoir, periods - 1))
            for reservoir, power in zip(case.reservoirs, outputs, strict=True)
            if min(reservoir.ramp_up, reservoir.ramp_down) < math.inf
        }
        return cls(units, energy, volume, released, hydro)

    @classmethod
    def within(
        cls,
        case: Case,
        schedule: Schedule,
        periods: int,
        constraints: Iterable[Constraint],
        before: CarriedState | None = None,
    ) -> CarriedState:
        """The state after the schedule's first `periods`, for a case that goes on under these
        `constraints`. `before` is that at the schedule's start, unless the case began there."""
        account, constraints = check.account(case, schedule), tuple(constraints)
        names = case.names[case.columns.storage.start : case.columns.reservoirs.stop]
        opening = dict(
            zip(names, np.r_[account.energy[0], account.volume[0]].tolist(), strict=True)
        )
        return replace(
            cls.after(case, schedule, periods),
            opening=opening if before is None else before.opening,
            first_period=case.first_period if before is None else before.first_period,
            emitted=(before.emitted if before else 0.0) + float(account.emissions[:periods].sum()),
            sums=sums_under_way(
                constraints, case, schedule, periods, before.sums if before else {}
            ),
            held=_counted_on(case, schedule, periods, account.reserve, constraints),
        )

    def unknown(self, case: Case) -> list[str]:
        """The case's units, stores and reservoirs of which this state says nothing."""
        kinds: list[tuple[Any, Any]] = [
            (case.units, self.units),
            (case.storage, self.energy),
            (case.reservoirs, self.volume),
        ]
        return [part.name for parts, known in kinds for part in parts if part.name not in known]

    def apply(self, case: Case) -> Case:
        """The case, starting from this state. What the state does not name starts as stated."""
        case = case if self.opening is None else self._with_whole_targets(case)
        may_run = ~case.must_off[0]
        return replace(
            case,
            units=tuple(
                _held_on(unit, case.step_hours) if unit.name in self.held and may_run[at] else unit
                for at, unit in enumerate(map(self._unit, case.units))
            ),
            storage=tuple(map(self._store, case.storage)),
            reservoirs=tuple(self._reservoir(r, case.step_minutes) for r in case.reservoirs),
            constraints=(*case.constraints, *self._lone_ramps(case)),
        )

    def require_fit(self, case: Case, source: str) -> None:
        """Refuse a case that cannot follow this state, which came from the folder `source`."""
        if len(self.unknown(case)) == len(case.units) + len(case.storage) + len(case.reservoirs):
            raise InputError(
                f"after={source}: its schedule has none of the units of {case.name}, "
                f"but {listing(list(self.units))}"
            )
        ranges = [(s.name, self.energy, s.energy_min, s.energy_max, "MWh") for s in case.storage]
        ranges += [
            (r.name, self.volume, r.volume_min, r.volume_max, "hm³") for r in case.reservoirs
        ]
        for name, levels, low, high, measure in ranges:
            if not low - 1e-3 <= levels.get(name, low) <= high + 1e-3:
                raise InputError(
                    f"after={source}: {name} ended at {levels[name]:g} {measure}, outside its "
                    f"limits in {case.name}, {low:g} to {high:g}"
                )

    def warnings(self, case: Case, source: str) -> list[str]:
        unknown = self.unknown(case)
        text = f"after={source}: its schedule lacks {listing(unknown)}, which start as stated"
        return [text] if unknown else []

    def _with_whole_targets(self, case: Case) -> Case:
        """The rest of a case, with the final levels of the whole and what is left of its caps."""
        opening = self.opening or {}
        began = opening if self.origin else {}

        def store(own: Storage) -> Storage:
            if own.energy_initial is None and not self.origin and own.name in opening:  # a cycle
                level = min(max(opening[own.name], own.energy_min), own.energy_max)
                return replace(own, energy_final=level, energy_final_max=level)
            whole = replace(own, energy_initial=began.get(own.name, own.energy_initial))
            return replace(own, energy_final=whole.least_final)

        def reservoir(own: Reservoir) -> Reservoir:
            whole = replace(own, volume_initial=began.get(own.name, own.volume_initial))
            return replace(own, volume_final=whole.least_final)

        cap, rows = case.emission_cap, case.constraints
        return replace(
            case,
            storage=tuple(map(store, case.storage)),
            reservoirs=tuple(map(reservoir, case.reservoirs)),
            emission_cap=None if cap is None else max(cap - self.emitted, 0.0),
            constraints=tuple(part for row in rows for part in what_is_left(row, case, self.sums)),
        )

    def _unit(self, unit: Unit) -> Unit:
        if unit.name not in self.units:
            return unit
        hours, power = self.units[unit.name]
        return replace(unit, initial_hours=hours, initial_power=max(power, 0.0))

    def _store(self, store: Storage) -> Storage:
        if store.name not in self.energy:
            return store
        level = min(max(self.energy[store.name], store.energy_min), store.energy_max)
        return replace(store, energy_initial=level)

    def _reservoir(self, reservoir: Reservoir, step_minutes: int) -> Reservoir:
        if reservoir.name not in self.volume:
            return reservoir
        volume = min(max(self.volume[reservoir.name], reservoir.volume_min), reservoir.volume_max)
        ticks = round(reservoir.delay * 60 / TICK_MINUTES) if reservoir.downstream else 0
        history = np.r_[[reservoir.initial_flow] * ticks, self.released[reservoir.name]]
        by_period = history[len(history) - ticks :].reshape(-1, step_minutes // TICK_MINUTES)
        released = tuple(by_period.mean(axis=1).tolist())
        power, before = self.hydro.get(reservoir.name, (None, None))
        power = power if before == _available(reservoir, 0) else None
        return replace(reservoir, volume_initial=volume, released=released, initial_power=power)

    def _lone_ramps(self, case: Case) -> Iterator[Constraint]:
        """A change in what is available lifts one of a reservoir's ramp limits. An initial power
        would impose both, so the other becomes a constraint on the first period."""
        first, hours = case.first_period, case.step_hours
        for plant in (plant for plant in case.reservoirs if plant.name in self.hydro):
            (power, before), now = self.hydro[plant.name], _available(plant, 0)
            row = Constraint(f"ramp of {plant.name}", "period", (Term(plant.name),))
            row = replace(row, first_period=first, last_period=first)
            if now > before and (least := power - plant.ramp_down * hours) > 0:
                yield replace(row, at_least=least)
            if now < before and (most := power + plant.ramp_up * hours) < now:
                yield replace(row, at_most=most)


def _available(reservoir: Reservoir, period: int) -> float:
    cap = math.inf if reservoir.available is None else float(reservoir.available[period])
    return min(reservoir.p_max, cap)


def _counted_on(
    case: Case,
    schedule: Schedule,
    periods: int,
    reserve: np.ndarray,
    constraints: Iterable[Constraint],
) -> list[str]:
    """The units whose stop in the next period would take needed headroom from the last of these.

    A shut-down limit binds headroom too, and the schedule counted on that of each unit that it did
    not itself stop. As many units stay free as the spare reserve allows.
    """
    fleet, t = case.fleet, periods - 1
    if case.ramp_rule == RampRule.UCJL or not (fleet.shutdown_limit < fleet.p_max).any():
        return []
    room = fleet.shutdown_limit - schedule.power[t, case.columns.units]
    loss = np.maximum(check.headroom(case, schedule)[t] - room - 1e-9, 0.0)
    loss *= fleet.gives_reserve & (room > -1e-3)  # above its limit a unit cannot stop anyway
    if periods == len(schedule.on):  # max_up may stop a unit, for all that the schedule shows
        loss[np.isfinite(fleet.max_up)] = 0.0
    order, spare = np.argsort(loss, kind="stable"), reserve[t] - case.reserve[t]
    needed = set(order[loss[order].cumsum() > spare + 1e-9].tolist())
    named = {term.name for row in constraints for term in row.terms if term.variable == "headroom"}
    return sorted(
        unit.name
        for at, unit in enumerate(case.units)
        if loss[at] and (at in needed or unit.name in named)
    )


def _held_on(unit: Unit, step_hours: float) -> Unit:
    """The unit with at least one period of a minimum time left to serve."""
    periods = max(math.ceil(unit.min_up / step_hours - 1e-9), 2)
    served = min(unit.initial_hours or math.inf, (periods - 1) * step_hours)
    return replace(unit, min_up=periods * step_hours, initial_hours=served)


def _hours_in_state(unit: Unit, on: np.ndarray, step_hours: float) -> float:
    """How long the unit has been on (+) or off (-) at the end of these periods."""
    sign = 1 if on[-1] else -1
    switches = np.flatnonzero(on != on[-1])
    if switches.size:
        return sign * (len(on) - 1 - int(switches[-1])) * step_hours
    hours = len(on) * step_hours
    if not unit.initial_hours:
        # It began free, and so has no minimum time to serve. Its max_up counts from period 1.
        return hours if on[-1] and unit.max_up is not None else sign * (hours + LONG_HOURS)
    if unit.initial_hours * sign > 0:
        hours += max(1, math.floor(abs(unit.initial_hours) / step_hours + 1e-9)) * step_hours
    return sign * hours
