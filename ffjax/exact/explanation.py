"""Why a case is infeasible when no one period shows it: how near it gets, and what would help."""

from __future__ import annotations

import math
import time
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ffjax.check import account
from ffjax.components.emissions import NAME as EMISSION_CAP
from ffjax.components.model import Model
from ffjax.exact import wording
from ffjax.exact.formulation import Formulation
from ffjax.exact.lazy import solve_whole
from ffjax.exact.losses import bound_losses
from ffjax.exact.scenarios import dispatches_of
from ffjax.exact.screening import screen
from ffjax.exact.waivers import reliefs
from ffjax.lp.program import Solution, values_of
from ffjax.model import Case, Schedule

_MOST_SECONDS = 30.0
_NOTICEABLE_MW = 5e-5
_LAST_RESORT = 1e-3
"""The weight of an overloaded MW or of a missed constraint, beside 1 for a missing MW. It is small
so that the limit at fault shows, and not the load that would have to go to keep it."""
_WEIGHTS = {"short": 1.01, "excess": 1.01, "reserve": 1.0}
"""Among equal misses, reserve is given up before demand."""
_KINDS = {"short": "missing", "excess": "in excess", "reserve": "of reserve missing"}
_KINDS["overload"] = "over line limits"
_NO_TIME = "No schedule obeys every rule, and there was no time left to find where it fails."


def explain(case: Case, deadline: float = math.inf) -> str:
    """For a case known to be infeasible: periods, MW and causes, by the deadline or within 30 s."""
    if (plain := screen(case)) is not None:
        return plain
    now = time.monotonic()
    if now >= deadline:
        return _NO_TIME
    deadline, case = min(deadline, now + _MOST_SECONDS), _without_costs(case)
    formulation = Formulation(case, penalty=1.0)
    bound_losses(formulation, [])
    program = formulation.program

    def count_only_misses() -> None:
        program.cost[:] = 0.0
        for stage in formulation.stages:
            for rule, columns, _ in stage.model.block.slacks:
                program.cost[columns] = _WEIGHTS.get(rule, _LAST_RESORT)

    answer = solve_whole(
        formulation, deadline, count_only_misses, settle_at=now + (deadline - now) / 3
    )
    nearest = None
    if answer.infeasible:
        lines = [
            f"{_self_contradicting(case)} cannot obey all of its own rules, whatever the demand."
        ]
    elif answer.solution is None:
        return _NO_TIME
    else:
        nearest = formulation.commitment(answer.solution)
        lines = list(_misses(formulation, answer.solution))
        if not lines:
            left_out = "Kron losses are" if case.kron is not None else "hydro plants' head is"
            return f"No schedule obeys every rule once the {left_out} counted in full."
    found = [] if case.scenarios else list(reliefs(case, nearest, deadline))
    if found:
        lines.append(f"It could be served without {'any one of these' if found[1:] else 'this'}:")
    return "\n".join(lines + [f"- {relief}" for relief in found])


def _without_costs(case: Case) -> Case:
    free: dict[str, Any] = {"cost_curve": (), "start_costs": ()}
    free |= dict.fromkeys(("cost_fixed", "cost_linear", "cost_quadratic", "cost_cubic"), 0.0)
    return replace(case, units=tuple(replace(unit, **free) for unit in case.units))


def _self_contradicting(case: Case) -> str:
    kinds = {"unit": case.units, "store": case.storage, "reservoir": case.reservoirs}
    return "Some " + " or ".join(kind for kind, present in kinds.items() if present)


def _misses(formulation: Formulation, solution: Solution) -> Iterator[str]:
    """What the nearest schedule misses, and where."""
    scenarios = formulation.case.scenarios
    rules: list[str] = []
    caveat = "" if formulation.case.kron is None else ", with the Kron losses approximated"
    schedules = dispatches_of(formulation.as_solved(solution))
    for at, (stage, schedule) in enumerate(zip(formulation.stages, schedules, strict=True)):
        model, missed = stage.model, stage.model.block.misses(solution)
        missed = {rule: mw * (mw > _NOTICEABLE_MW) for rule, mw in missed.items()}
        missed = {rule: mw for rule, mw in missed.items() if mw.any()}
        parts = [
            wording.amounts(model.case, missed[rule], _KINDS[rule])
            for rule in _KINDS
            if rule in missed
        ]
        if not (found := "; ".join([*parts, *_constraints(model, solution)])):
            continue
        if scenarios is None:
            yield f"No schedule obeys every rule. The nearest one found has {found}{caveat}."
        else:
            if not rules:
                yield "No one commitment serves every scenario. The nearest one found fails these:"
            yield f"Scenario {scenarios.names[at]} has {found}."
        rules += missed
        yield from _causes(model, solution, schedule, missed)
    yield from wording.prices_that_settle(rules)


def _causes(
    model: Model, solution: Solution, schedule: Schedule, missed: dict[str, np.ndarray]
) -> Iterator[str]:
    case, lacking = model.case, missed.get("short", 0) + missed.get("reserve", 0) > 0
    if model.islands.count > 1:
        yield from _islands(model, solution, schedule)
    if "overload" in missed:
        yield from _overloads(model, solution)
    if np.any(lacking):
        yield from _run_down(case, schedule)
    if "excess" in missed:
        yield from wording.fixed_supply(case, int(missed["excess"].argmax()))
    elif (crowded := _crowded_out(case, schedule) & lacking).any():
        yield from wording.fixed_supply(case, int(crowded.argmax()))


def _crowded_out(case: Case, schedule: Schedule) -> np.ndarray:
    """The periods in which a unit that is off has room for its p_min only if fixed supply falls."""
    on, p_min = schedule.on[:, : len(case.units)], case.fleet.p_min
    must_take = case.curtailable_range[0]
    room = (case.net_demand - must_take - on @ p_min)[:, None]
    freed = (case.renewables + case.hydro + must_take)[:, None]
    return (~on & ~case.outage & (room < p_min) & (p_min <= room + freed)).any(axis=1)


def _constraints(model: Model, solution: Solution) -> Iterator[str]:
    """The hard constraints that are missed, the emission cap among them."""
    case = model.case
    for own in model.constraints.sums:
        name, bounds = own.constraint.name, (own.constraint.at_least, own.constraint.at_most)
        for columns, side, bound in zip(
            (own.under, own.over), ("at_least", "at_most"), bounds, strict=True
        ):
            amounts = values_of(columns, solution)
            if own.constraint.penalty is not None or amounts.max(initial=0) <= _NOTICEABLE_MW:
                continue
            amount, stated = wording.number(amounts.max()), wording.number(bound)
            when = np.isin(np.arange(len(case.demand)), own.last_period[amounts > _NOTICEABLE_MW])
            if name == EMISSION_CAP and own.constraint not in case.constraints:
                yield f"{amount} t of emissions over the emission_cap of {stated} t"
            else:
                yield (
                    f"the constraint {name} missing its {side} of {stated} by up to {amount}, "
                    f"{'in' if own.constraint.over == 'period' else 'in the sum up to'} "
                    f"{wording.periods(case, when)}"
                )


def _islands(model: Model, solution: Solution, schedule: Schedule) -> Iterator[str]:
    """The islands that do not balance, and the links at their borders that can carry no more."""
    case, balance = model.case, model.balance
    assert case.network is not None
    network, flows = case.network, schedule.power[:, case.columns.links]
    missed = values_of(balance.short, solution) + values_of(balance.surplus, solution)
    islands: dict[tuple[str, ...], np.ndarray] = {}
    for t, island in np.argwhere(missed > _NOTICEABLE_MW):
        buses = tuple(
            network.buses[bus] for bus in np.flatnonzero(model.islands.of_bus[t] == island)
        )
        islands.setdefault(buses, np.zeros(len(missed), bool))[t] = True
    for buses, when in list(islands.items())[: wording.MOST_LISTED]:
        full = [
            link.name
            for link, flow in zip(case.links, flows.T, strict=True)
            if {link.from_bus, link.to_bus} & set(buses)
            and (np.abs(flow) > link.flow_range(len(flow))[1] - _NOTICEABLE_MW)[when].any()
        ]
        yield (
            f"The island of bus{'es' * (len(buses) > 1)} {wording.listed(buses)} does not balance "
            f"in {wording.periods(case, when)}."
            + (f" Links at their limit: {wording.listed(full)}." if full else "")
        )


def _overloads(model: Model, solution: Solution) -> Iterator[str]:
    """The overloaded lines, the worst first, each with its worst outage."""
    case, limits = model.case, model.lines
    assert case.network is not None and limits is not None
    excess = values_of(limits.overload, solution) * limits.hard
    outages = limits.topology.worst(model.coupling.values(solution).injection).outage
    worst, lines = excess.max(axis=0), case.network.lines
    ranked = np.argsort(-worst, kind="stable")[: np.count_nonzero(worst > _NOTICEABLE_MW)]
    for at in ranked[: wording.MOST_LISTED]:
        line, outage = lines[at], outages[excess[:, at].argmax(), at]
        yield (
            f"Line {line.name}, from bus {line.from_bus} to bus {line.to_bus}, is over its limit "
            f"in {wording.periods(case, excess[:, at] > _NOTICEABLE_MW)}, by up to "
            f"{wording.megawatts(worst[at])}"
            f"{f' after the loss of line {lines[outage].name}' if outage >= 0 else ''}."
        )
    if len(ranked) > wording.MOST_LISTED:
        yield f"So are {wording.listed([lines[at].name for at in ranked[wording.MOST_LISTED :]])}."


def _run_down(case: Case, schedule: Schedule) -> Iterator[str]:
    """The stores and reservoirs that run down to their least level."""
    if not (case.storage or case.reservoirs):
        return
    levels = account(case, schedule)
    stores = [(s.name, s.energy_min, s.least_final) for s in case.storage]
    reservoirs = [(r.name, r.volume_min, r.least_final) for r in case.reservoirs]
    for what, limits, table in (
        ("Storage with no more energy", stores, levels.energy),
        ("Reservoirs with no more water", reservoirs, levels.volume),
    ):
        names = [
            name
            for (name, least, final), level in zip(limits, table.T, strict=True)
            if level[-1] < final + 1e-5 or level[1:].min() < least + 1e-5
        ]
        if names:
            yield f"{what} to give: {wording.listed(names)}."
