"""The windows of a rolling horizon: their periods, and each as a case of its own."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ffjax.errors import InputError
from ffjax.model import Case, Constraint, Feature, Reservoir, Schedule, Storage
from ffjax.results.state import CarriedState
from ffjax.results.sums import what_is_left
from ffjax.season import SeasonPlan
from ffjax.study.steering import Steering
from ffjax.study.water import WaterAhead, energy_limits, longest_delay

EASINGS = (0.0, 0.1, 1.0)
"""The shares by which a window without a schedule gives up its hard targets, in turn."""


class WindowSpan(NamedTuple):
    """A window's periods, counted from 0: it solves `start:stop`, and keeps `start:kept`."""

    start: int
    kept: int
    stop: int
    easing: float = 0.0
    """At 0 its stores end on the plan's levels. At 1 they keep only what the rest of the case
    cannot do without."""


@dataclass(frozen=True)
class Horizon:
    """The periods that a window keeps, and those that it looks ahead to."""

    keep: int
    lookahead: int

    @classmethod
    def of(cls, case: Case, horizon: float | None, lookahead: float | None) -> Horizon | None:
        """From the keys, which are in hours. None if one window would solve the whole case."""
        if horizon is None:
            return None
        counts = []
        for key, hours, least in (("horizon", horizon, 1), ("lookahead", lookahead or 0.0, 0)):
            counts.append(round(hours / case.step_hours))
            if counts[-1] < least or abs(hours / case.step_hours - counts[-1]) > 1e-3:
                raise InputError(
                    f"{key}={hours:g}: give hours that make a whole number of periods, at least "
                    f"{least}. Those of {case.name} last {case.step_minutes} minutes"
                )
        if sum(counts) >= len(case.demand):
            return None
        if case.scenarios:
            raise InputError(
                f"horizon={horizon:g}: a rolling horizon does not take scenarios, and {case.name} "
                f"has {len(case.scenarios):,}. Each would leave another state for the next window. "
                "Solve it without horizon, or day by day with periods= and after="
            )
        return cls(*counts)

    def spans(self, case: Case) -> list[WindowSpan]:
        """The first window that reaches the end of the case keeps all that it solves."""
        periods, spans = len(case.demand), []
        for start in range(0, periods, self.keep):
            stop = start + self.keep + self.lookahead
            if stop >= periods:
                spans.append(WindowSpan(start, periods, periods))
                break
            spans.append(WindowSpan(start, start + self.keep, stop))
        return spans

    def first(self, case: Case) -> Case:
        """The first window's periods, whose size sets the swarm's defaults."""
        return case.cut(case.periods[0], case.periods[self.spans(case)[0].stop - 1])


class Window(NamedTuple):
    case: Case
    rows: list[int | None]
    """For each of its constraints, the number of the whole case's that it states. None for one
    that only steers."""


class RollingWindows:
    """Makes each window of a case a case of its own, so that together they meet the whole."""

    def __init__(self, case: Case, plan: SeasonPlan) -> None:
        self.case, self._plan, self._steering = case, plan, Steering(case, plan)
        self._energy_limits: dict[tuple[int, float, float], np.ndarray] = {}

    def window(self, span: WindowSpan, state: CarriedState | None) -> Window:
        whole = self.case
        cut = whole.cut(whole.periods[span.start], whole.periods[span.stop - 1])
        case = self._begun(replace(cut, constraints=()), state)
        stated = [
            (at, part)
            for at, row in enumerate(whole.constraints)
            for part in what_is_left(row, case, state.sums if state else {})
        ]
        rows: list[tuple[int | None, Constraint]] = list(stated)
        if span.stop < len(whole.demand):
            rows = [own for at, row in stated for own in self._open_ended(at, row, case, span)]
            cap, budget = self._steering.emissions(case, span.start, span.stop, span.easing)
            rows += [(None, row) for row in budget]
            water = self._water_ahead(case, span.start)
            case = replace(
                case,
                emission_cap=cap,
                storage=tuple(self._store(at, s, span) for at, s in enumerate(case.storage)),
                reservoirs=tuple(
                    self._reservoir(at, plant, water, span)
                    for at, plant in enumerate(case.reservoirs)
                ),
            )
        rows += [(None, row) for row in case.constraints]  # those of the state
        case = replace(case, constraints=tuple(row for _, row in rows))
        return Window(case, [at for at, _ in rows])

    def seeing_water(self, span: WindowSpan) -> WindowSpan:
        """The window, looking ahead at least until the water that it releases has arrived."""
        stop = min(span.kept + longest_delay(self.case), len(self.case.demand))
        return span._replace(stop=max(span.stop, stop))

    def eased(self, span: WindowSpan) -> WindowSpan | None:
        """The window with looser targets, if it has any that are hard."""
        case, looser = self.case, [easing for easing in EASINGS if easing > span.easing]
        is_capped = case.emission_cap is not None and Feature.EMISSION_CURVES in case.features
        if looser and (case.storage or is_capped) and span.stop < len(case.demand):
            return span._replace(easing=looser[0])
        return None

    def leaves_enough_water(self, span: WindowSpan, window: Case, found: Schedule) -> bool:
        """False if a reservoir of a cascade can no longer reach its final volume. A limit on each
        one's own volume cannot say when the one above has to release."""
        if span.stop == len(self.case.demand) or not any(r.downstream for r in window.reservoirs):
            return True
        state = CarriedState.after(window, found, span.kept - span.start)
        return self._water_ahead(state.apply(window), span.kept).suffices

    def _begun(self, case: Case, state: CarriedState | None) -> Case:
        """A store that may start at any level, if it ends there, starts at the plan's."""
        if state:
            # The folders of earlier releases do not record that they started it half full.
            middle = {
                s.name: min(
                    max((s.energy_min + s.energy_max) / 2, s.least_final), s.energy_final_max
                )
                for s in case.storage
            }
            return replace(state, opening=middle | (state.opening or {})).apply(case)
        stores = [
            replace(store, energy_initial=level, energy_final=level, energy_final_max=level)
            if store.energy_initial is None
            else store
            for store, level in zip(case.storage, self._plan.energies[0].tolist(), strict=True)
        ]
        return replace(case, storage=tuple(stores))

    def _open_ended(
        self, at: int, row: Constraint, case: Case, span: WindowSpan
    ) -> list[tuple[int | None, Constraint]]:
        """The row as it holds in a window, where its last sum may go on after the window's end."""
        if not (later := self._steering.periods_after(row, span.stop)):
            return [(at, row)]
        *finished, last = row.spans(case)
        ended = [replace(row, last_period=case.periods[last[0] - 1])] if finished else []
        going = replace(row, first_period=case.periods[last[0]])
        own = range(span.start + last[0], span.stop)
        needed, budget = self._steering.sum(at, going, own, later)
        return [*((at, part) for part in ended), *((None, part) for part in [*needed, budget])]

    def _water_ahead(self, now: Case, start: int) -> WaterAhead:
        """From the initial state of `now`, which is that after `start` periods."""
        plants = [
            replace(
                stated,
                volume_initial=plant.volume_initial,
                released=plant.released,
                inflow=stated.inflow[start:],
                volume_final=stated.least_final,
            )
            for plant, stated in zip(now.reservoirs, self.case.reservoirs, strict=True)
        ]
        return WaterAhead(plants, now.step_hours)

    def _reservoir(
        self, at: int, plant: Reservoir, water: WaterAhead, span: WindowSpan
    ) -> Reservoir:
        low, high = water.volumes(plant.name, span.stop - span.start)
        curve = self._steering.water_curve(at, span.start, span.stop)
        return replace(
            plant, volume_final=low, volume_final_max=high, water_value=None, water_curve=curve
        )

    def _store(self, at: int, store: Storage, span: WindowSpan) -> Storage:
        """`store` has the window's initial energy, and the whole case's final limits."""
        whole, ends = self.case, (store.least_final, store.energy_final_max)
        if (at, *ends) not in self._energy_limits:
            self._energy_limits[at, *ends] = energy_limits(whole, at, *ends)
        low, high = self._energy_limits[at, *ends][:, span.stop].tolist()
        target = min(max(float(self._plan.energies[span.stop, at]), low), high)
        final = target - span.easing * (target - low)
        high = high if high < store.energy_max else math.inf
        return replace(store, energy_final=final, energy_final_max=high)
