"""The optional rules. Each takes a system with a feasible schedule, and returns such a pair."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from experiments.family.draw import Draw
from ffjax.check import account, constraint_values, line_loading
from ffjax.model import Case, Line, Schedule
from ffjax.model.constraints import OVER, VARIABLES, Constraint, Term
from ffjax.model.resources import HM3_PER_FLOW_HOUR

Pair = tuple[Case, Schedule]
Rule = Callable[[Draw, Case, Schedule], Pair]


def _with_branches(case: Case, branches: tuple[Line, ...]) -> Case:
    assert case.network is not None
    return replace(case, network=replace(case.network, branches=branches))


def _with_columns(old: Case, schedule: Schedule, new: Case, added: dict[str, np.ndarray]) -> Pair:
    """The schedule for a case with more columns. They are 0 unless they are in `added`."""
    known = dict(zip(old.names, schedule.power.T, strict=True)) | added
    power = np.transpose([known.get(name, 0 * new.demand) for name in new.names])
    on = np.ones(power.shape, bool)
    on[:, new.columns.units] = schedule.on[:, old.columns.units]
    return new, replace(schedule, on=on, power=power)


def _capped(draw: Draw, span: slice, mw: float) -> np.ndarray:
    available = np.full(draw.periods, np.inf)
    available[span] = mw
    return available


def lossy_links(draw: Draw, case: Case, schedule: Schedule) -> Pair:
    if case.network is None:
        return case, schedule
    (a, b), limit = draw.rng.sample(draw.buses, 2), case.demand.min() * draw.rng.uniform(0.1, 0.4)
    efficiency, price = draw.rng.choice([(0.9, 0), (0.97, 2), (1, 5)])
    link = Line(
        name="Lossy",
        from_bus=a,
        to_bus=b,
        limit=float(limit),
        efficiency=efficiency,
        cost_linear=price * draw.money,
    )
    sent = limit * draw.series(0.3, 1)
    linked = _with_branches(case, (*case.branches, link))
    linked = replace(linked, demand=case.demand - (1 - efficiency) * sent)
    return _with_columns(case, schedule, linked, {link.name: sent})


def outages(draw: Draw, case: Case, schedule: Schedule) -> Pair:
    """Reservoirs and links trip, renewables and stores are derated, and a line in a loop is out."""
    power, columns = schedule.power.copy(), case.columns
    renewables, stores, reservoirs = [], [], []
    for at, plant in enumerate(case.curtailable, columns.renewables.start):
        span = draw.span()
        cap = _capped(draw, span, power[span, at].max())
        renewables.append(replace(plant, available=cap, p_max=np.minimum(plant.p_max, cap)))
    for at, store in enumerate(case.storage, columns.storage.start):
        span = draw.span()
        stores.append(replace(store, available=_capped(draw, span, abs(power[span, at]).max())))
    if schedule.flow is not None and schedule.spill is not None:
        flow, spill = schedule.flow.copy(), schedule.spill.copy()
        for at, reservoir in enumerate(case.reservoirs):
            span, share = draw.span(), draw.rng.choice([0, 0, 0.5])
            spill[span, at] += (1 - share) * flow[span, at]
            flow[span, at] *= share
            power[:, columns.reservoirs.start + at] = reservoir.productivity * flow[:, at]
            cap = _capped(draw, span, reservoir.productivity * flow[span, at].max())
            reservoirs.append(replace(reservoir, available=cap, flow_min=0.0, spill_max=math.inf))
        schedule = replace(schedule, flow=flow, spill=spill)
    demand = case.demand + (power - schedule.power).sum(axis=1)
    if case.network:
        # The first lines are a tree, so the loss of a later one leaves the network whole.
        lines, links = list(case.network.lines), []
        out = draw.rng.randrange(len(draw.buses) - 1, len(lines))
        lines[out] = replace(lines[out], available=_capped(draw, draw.span(), 0.0))
        for at, link in enumerate(case.links, columns.links.start):
            span = draw.span()
            demand[span] += (1 - link.efficiency) * power[span, at]
            power[span, at] = 0.0
            links.append(replace(link, available=_capped(draw, span, 0.0)))
        case = _with_branches(case, (*lines, *links))
    changed = {"curtailable": renewables, "storage": stores, "reservoirs": reservoirs}
    case = replace(case, demand=demand, **{kind: tuple(own) for kind, own in changed.items()})
    return case, replace(schedule, power=power)


def hydro_limits(draw: Draw, case: Case, schedule: Schedule) -> Pair:
    reservoirs = []
    for at, reservoir in enumerate(case.reservoirs, case.columns.reservoirs.start):
        power, cap = schedule.power[:, at], reservoir.available
        most = np.minimum(reservoir.p_max, math.inf if cap is None else cap) + 0 * power
        rise, offered = np.diff(power) / draw.hours, np.diff(most)
        slowest = 0.05 * reservoir.p_max / draw.hours
        limited = replace(
            reservoir,
            p_min=float(power[power < most - 1e-12].min(initial=reservoir.p_max)) / draw.margin(),
            ramp_up=float(rise[offered <= 0].max(initial=slowest)) * draw.margin(),
            ramp_down=float((-rise)[offered >= 0].max(initial=slowest)) * draw.margin(),
        )
        reservoirs.append(limited)
    return replace(case, reservoirs=tuple(reservoirs)), schedule


def water_curves(draw: Draw, case: Case, schedule: Schedule) -> Pair:
    reservoirs = []
    for reservoir in case.reservoirs:
        volumes = np.linspace(reservoir.volume_min, reservoir.volume_max, 4)[:-1]
        value = draw.price(20, 60) * reservoir.productivity / HM3_PER_FLOW_HOUR
        curve = tuple(zip(volumes.tolist(), [3 * value, value, 0.3 * value], strict=True))
        reservoirs.append(
            replace(reservoir, water_curve=curve, water_value=None, volume_final=None)
        )
    return replace(case, reservoirs=tuple(reservoirs)), schedule


def store_inflows(draw: Draw, case: Case, schedule: Schedule) -> Pair:
    """The drawn schedule spills them all."""
    stores = tuple(
        replace(store, inflow=store.p_max * np.maximum(draw.series(-0.5, 1.2), 0))
        for store in case.storage
    )
    return replace(case, storage=stores), schedule


def reserve_hours(draw: Draw, case: Case, schedule: Schedule) -> Pair:
    return replace(
        case,
        reserve_hours=draw.hours * draw.rng.choice([0.5, 1, 4]),
        storage=tuple(replace(store, gives_reserve=True) for store in case.storage),
        reservoirs=tuple(replace(plant, gives_reserve=True) for plant in case.reservoirs),
    ), schedule


def surplus(draw: Draw, case: Case, schedule: Schedule) -> Pair:
    """The demand drops for some periods, and the drawn schedule spills the difference."""
    spare, span = np.zeros(draw.periods), draw.span()
    spare[span] = case.demand[span] * draw.rng.uniform(0.1, 0.6)
    lower = replace(case, demand=case.demand - spare, surplus_cost=draw.price(0, 300))
    shares = case.network.load_share if case.network else [1.0]
    taken = zip(lower.names[lower.columns.surplus], shares, strict=True)
    return _with_columns(case, schedule, lower, {name: -share * spare for name, share in taken})


def line_deratings(draw: Draw, case: Case, schedule: Schedule) -> Pair:
    if case.network is None:
        return case, schedule
    lines = list(case.network.lines)
    alike = tuple(replace(line, limit=1.0, emergency_limit=None) for line in lines)
    worst = line_loading(_with_branches(case, alike + case.links), schedule).worst_flow
    for at in draw.rng.sample(range(len(draw.buses) - 1), 2):
        span = draw.span()
        rating = max(worst[span, at].max(), 0.02 * case.demand.mean()) * draw.margin()
        lines[at] = replace(lines[at], available=_capped(draw, span, min(rating, lines[at].limit)))
    return _with_branches(case, (*lines, *case.links)), schedule


def commitment(draw: Draw, case: Case, schedule: Schedule) -> Pair:
    """Some units are fixed as drawn for some periods. In one system of ten, all are."""
    on = schedule.on[:, case.columns.units]
    is_fixed = np.full(on.shape, draw.chance(0.1))
    for unit in draw.rng.sample(range(len(case.units)), draw.rng.randint(1, 4)):
        is_fixed[draw.span(), unit] = True
    return replace(case, fixed=np.where(is_fixed, on, -1).astype(np.int8)), schedule


def constraints(draw: Draw, case: Case, schedule: Schedule) -> Pair:
    """Two to four rows, which the drawn schedule just meets, or misses if they have a penalty."""
    rng, rows = draw.rng, []
    cost = abs(sum(part.sum() for part in account(case, schedule).parts.values()))
    for k in range(rng.randint(2, 4)):
        variable, over, span = rng.choice(VARIABLES), rng.choice(OVER), draw.span()
        terms = _terms(draw, case, variable)
        terms += _terms(draw, case, rng.choice(["power", "on"])) * (not terms or draw.chance(0.25))
        periods = (span.start + 1, span.stop) if draw.chance(0.4) else (None, None)
        row = Constraint(f"C{k + 1}", over, terms, -math.inf, math.inf, *periods)
        (values,) = constraint_values(replace(case, constraints=(row,)), schedule)
        size = float(np.abs(values).max()) or max(abs(term.coefficient) for term in terms)
        spare = size * rng.choice([0, 0.01, 0.1] if variable in ("on", "start") else [0.01, 0.1])
        if draw.chance(0.35):
            hours = draw.periods * draw.hours if over == "period" else 1.0
            spare, row = (
                -0.2 * size,
                replace(row, penalty=rng.uniform(0.05, 2) * cost / size / hours),
            )
        low, high = float(values.min()) - spare, float(values.max()) + spare
        sides = [(low, math.inf), (-math.inf, high), (min(low, high), max(low, high))]
        at_least, at_most = sides[0] if variable == "headroom" else rng.choice(sides)
        rows.append(replace(row, at_least=at_least, at_most=at_most))
    return replace(case, constraints=tuple(rows)), schedule


def _terms(draw: Draw, case: Case, variable: str) -> tuple[Term, ...]:
    """Terms in one variable, of up to five resources that have it."""
    plants = (*case.units, *case.storage, *case.reservoirs)
    names = {
        "power": [plant.name for plant in (*plants, *case.curtailable)],
        "headroom": [plant.name for plant in plants if plant.gives_reserve],
        "flow": [branch.name for branch in case.branches],
    }.get(variable, [unit.name for unit in case.units])
    chosen = draw.rng.sample(names, min(len(names), draw.rng.randint(1, 5)))
    weights = draw.rng.choice([[1], [1], [0.5, 1, 2.5], [1] if variable == "headroom" else [1, -1]])
    return tuple(Term(name, variable, draw.rng.choice(weights)) for name in chosen)


BEFORE_LIMITS: dict[str, Rule] = {
    rule.__name__: rule
    for rule in (
        *(lossy_links, outages, hydro_limits, water_curves),
        *(store_inflows, reserve_hours, surplus),
    )
}
"""These change the flows or the reserve, so the system's limits are fitted after them."""
AFTER_LIMITS: dict[str, Rule] = {
    rule.__name__: rule for rule in (line_deratings, commitment, constraints)
}
