"""Seeded fleets of any size, so that no benchmark rests on one instance."""

from dataclasses import replace

import numpy as np

from ffjax import Case, load_case
from ffjax.model import Unit


def like_sni(seed: int, units: int = 119, periods: int = 24) -> Case:
    """The stand-in SNI's mix of plant, with new sizes, prices, initial states and demand."""
    rng = np.random.default_rng(seed)
    model = load_case("sni-weekday")
    fleet = []
    for number in range(units):
        unit = model.units[number % len(model.units)]
        size = rng.uniform(0.8, 1.2)
        price = round(unit.cost_linear * rng.uniform(0.92, 1.08), 2)
        hours = int(rng.integers(1, 25))
        fleet.append(
            replace(
                unit,
                name=f"U{number + 1}",
                p_min=round(unit.p_min * size, 2),
                p_max=round(unit.p_max * size, 2),
                cost_linear=price,
                initial_hours=hours if price < 43 else -hours,
            )
        )
    days = -(-periods // 24)
    daily = rng.uniform(0.9, 1.25, (days, 1)) * model.demand
    share = sum(unit.p_max for unit in fleet) / model.fleet.p_max.sum()
    demand = share * daily.ravel()[:periods] * rng.uniform(0.985, 1.015, periods)
    return _case(f"fleet-{units}x{periods}-{seed}", fleet, demand.round(2))


def _case(name: str, units: list[Unit], demand: np.ndarray) -> Case:
    zero = np.zeros_like(demand)
    return Case(
        name=name,
        units=tuple(units),
        demand=demand,
        losses=zero,
        hydro=zero,
        renewables=zero,
        reserve=zero,
        available=np.tile([unit.p_max for unit in units], (len(demand), 1)),
    )
