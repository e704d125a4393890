"""Optima found without a swarm."""

import itertools

import numpy as np
from scipy.optimize import minimize


def hour_cost(unit, power):
    ripple = unit.valve_amplitude * np.sin(unit.valve_frequency * (unit.p_min - power))
    return unit.cost_fixed + (unit.cost_linear + unit.cost_quadratic * power) * power + abs(ripple)


def over_valve_points(units, demand):
    """The best dispatch with all units but one on a corner, by dynamic programming."""

    def added(table, unit):
        corners = np.append(
            np.arange(unit.p_min, unit.p_max, np.pi / unit.valve_frequency), unit.p_max
        )
        totals = np.add.outer(table[0], corners).ravel()
        costs = np.add.outer(table[1], hour_cost(unit, corners)).ravel()
        order = np.argsort(costs - 12 * totals)  # compares nearly equal totals at a typical price
        kept = order[np.unique(np.round(totals[order] / 0.25), return_index=True)[1]]
        return totals[kept], costs[kept]

    def with_slack_among(table, rest):
        if len(rest) == 1:
            power = demand - table[0]
            fits = (rest[0].p_min <= power) & (power <= rest[0].p_max)
            return (table[1] + hour_cost(rest[0], power))[fits].min(initial=np.inf)
        halves = rest[: len(rest) // 2], rest[len(rest) // 2 :]
        return min(
            with_slack_among(list(itertools.accumulate(fixed, added, initial=table))[-1], free)
            for fixed, free in (halves, halves[::-1])
        )

    return with_slack_among((np.zeros(1), np.zeros(1)), units)


def over_zones(case):
    """The best dispatch of one hour with smooth costs, by SLSQP on every choice of intervals."""
    fleet, kron = case.fleet, case.kron
    low = np.fmax(fleet.p_min, fleet.initial_power - fleet.ramp_down)
    high = np.fmin(fleet.p_max, fleet.initial_power + fleet.ramp_up)
    choices = []
    for unit, bottom, top in zip(case.units, low, high, strict=True):
        edges = np.reshape([unit.p_min, *np.ravel(unit.prohibited_zones), unit.p_max], (-1, 2))
        choices.append(
            [(max(a, bottom), min(b, top)) for a, b in edges if a <= top and b >= bottom]
        )

    def surplus(p):
        return p.sum() - p @ kron.quadratic @ p - kron.linear @ p - kron.constant - case.demand[0]

    best = np.inf
    for bounds in map(np.array, itertools.product(*choices)):
        if surplus(bounds[:, 0]) <= 0 <= surplus(bounds[:, 1]):
            found = minimize(
                lambda p: (
                    fleet.cost_fixed + (fleet.cost_linear + fleet.cost_quadratic * p) * p
                ).sum(),
                bounds.mean(axis=1),
                jac=lambda p: fleet.cost_linear + 2 * fleet.cost_quadratic * p,
                bounds=bounds,
                constraints={"type": "eq", "fun": surplus},
                method="SLSQP",
                options={"ftol": 1e-10, "maxiter": 300},
            )
            if abs(surplus(found.x)) < 1e-6:
                best = min(best, found.fun)
    return best
