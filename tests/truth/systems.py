"""Tiny networks and whole systems, drawn from a seed."""

import math
import random
from dataclasses import replace

import numpy as np

from ffjax.model import Line, Network, Renewable, Reservoir, Storage, Unit
from tests.truth.cases import make_case

TOPOLOGIES = {
    "ring": ["AB", "BC", "CA"],
    "parallel": ["AB", "AB", "BC", "CA"],
    "bridge": ["AB", "BC", "CA", "CD"],
    "tree": ["AB", "CB", "CD"],
    "mesh": ["AB", "BC", "CD", "DA", "AC"],
    "islands": ["AB", "AB", "CD", "CD", "B>C"],
    "loose": ["AB", "BC", "CA"],
}
"""Each line's ends; > marks a link. The limits of "loose" never bind."""
PARTS = ("storage", "water", "renewables", "emissions", "prices", "reserve", "ramps", "steps")


def random_system(seed, topology=None, parts=()):
    """Two units over three periods, or three over two, on one bus or a network of `TOPOLOGIES`.

    It has each of the `PARTS` asked for, and with "long_steps" periods of 12 hours. Its costs are
    linear. Some cannot be served.
    """
    rng = random.Random(f"{seed} {topology}")
    count, periods = rng.choice([(2, 3), (3, 2)])
    buses = sorted(set("".join(TOPOLOGIES[topology])) - {">"}) if topology else [""]
    minutes = rng.choice([15, 30]) if "steps" in parts else 60
    minutes = 720 if "long_steps" in parts else minutes
    hours = minutes / 60

    def series(*choices):
        return np.array([float(rng.choice(choices)) for _ in range(periods)])

    spread = rng.sample(buses, len(buses)) * 3
    units = [_unit(rng, f"G{i + 1}", spread[i], hours, parts) for i in range(count)]
    demand = (sum(u.p_max for u in units) * series(0.3, 0.4, 0.55, 0.7)).round(1)
    fields = {"step_minutes": minutes, "unserved_cost": rng.choice([None, None, 70.0, 400.0])}
    if topology:
        fields["network"] = _network(rng, topology, buses, demand)
        fields["overload_cost"] = rng.choice([None, None, 15.0, 300.0])
    if "storage" in parts:
        fields["storage"] = (_store(rng, rng.choice(buses), hours),)
    if "water" in parts:
        fields["reservoirs"] = _cascade(rng, buses, hours, series)
    if "renewables" in parts:
        wind, cost = series(0, 15, 60), rng.choice([0.0, 25.0, -5.0, series(0, 10, 45)])
        least = wind * rng.choice([0, 0, 0.3])
        fields["curtailable"] = (Renewable("W", least, wind, rng.choice(buses), cost=cost),)
    if "emissions" in parts:
        fields["emission_price"] = rng.choice([0.0, 30.0])
        fields["emission_cap"] = rng.choice([None, 0.5, 0.65])
        if fields["emission_cap"]:
            fields["emission_cap"] *= float(demand.sum()) * hours
    if "prices" in parts:
        fields["cost_by_period"] = np.array([u.cost_linear + series(-8, 0, 15) for u in units]).T
    if "reserve" in parts:
        fields["reserve"] = (demand * rng.choice([0.1, 0.3])).round(1)
        fields["reserve_shortfall_cost"] = rng.choice([None, None, None, 12.0])
    return make_case(units, demand, name=f"system-{topology}-{seed}", **fields)


def _unit(rng, name, bus, hours, parts):
    p_max = float(rng.randrange(60, 121, 10))
    unit = Unit(
        name=name,
        bus=bus,
        p_min=p_max * rng.choice([0, 0.1, 0.2, 0.3]),
        p_max=p_max,
        cost_fixed=rng.choice([0, 100, 400]),
        cost_linear=round(rng.uniform(10, 60), 2),
        min_up=hours * rng.choice([1, 1, 1.5, 3]),
        min_down=hours * rng.choice([1, 1, 2]),
        initial_hours=rng.choice([None, hours, *[9 * max(hours, 1)] * 2, -9 * max(hours, 1)]),
        start_costs=rng.choice([(), ((hours, 150.0),), ((hours, 50.0), (2 * hours, 300.0))]),
        stop_cost=rng.choice([0.0, 0.0, 120.0]),
        emissions=rng.choice([0.0, 0.4, 0.9]) if "emissions" in parts else 0.0,
        gives_reserve="reserve" not in parts or rng.random() < 0.75,
    )
    if "ramps" not in parts:
        return unit
    return replace(
        unit,
        ramp_up=p_max * rng.choice([0.25, 0.5]) / hours,
        ramp_down=p_max * rng.choice([0.25, 0.5]) / hours,
        startup_limit=rng.choice([math.inf, 0.6 * p_max]),
        shutdown_limit=rng.choice([math.inf, 0.4 * p_max]),
        initial_power=p_max / 2 if (unit.initial_hours or 0) > 0 else None,
    )


def _network(rng, topology, buses, demand):
    branches = []
    for k, ends in enumerate(TOPOLOGIES[topology]):
        limit = 1e4 if topology == "loose" else round(demand.max() * rng.uniform(0.25, 0.7), 1)
        line = Line(name=f"L{k + 1}", from_bus=ends[0], to_bus=ends[-1], limit=limit)
        if ">" not in ends:
            line = replace(
                line,
                reactance=rng.choice([0.05, 0.1, 0.25]),
                emergency_limit=rng.choice([None, 1.3 * limit]),
                contingency=rng.random() < 0.7,
                shift=rng.choice([0.0, 0.0, 0.0, 1.5]),
            )
        branches.append(line)
    shares = np.array([rng.choice([1.0, 2.0, 3.0]) for _ in buses])
    loads = np.zeros((len(demand), len(buses)))
    loads[:, rng.randrange(len(buses))] = rng.choice([0.0, 10.0])
    return Network(
        buses=tuple(buses), branches=tuple(branches), load_share=shares / shares.sum(), loads=loads
    )


def _store(rng, bus, hours):
    most = 40 * hours
    return Storage(
        name="S",
        bus=bus,
        p_max=rng.choice([15.0, 30.0]),
        p_charge=rng.choice([10.0, 30.0]),
        energy_min=rng.choice([0.0, most / 10]),
        energy_max=most,
        energy_initial=rng.choice([None, most / 2, most]),
        energy_final=rng.choice([None, None, most / 4]),
        charge_efficiency=rng.choice([1.0, 0.9]),
        discharge_efficiency=rng.choice([1.0, 0.85]),
        standing_loss=rng.choice([0.0, 0.0, 0.02]),
        cost_linear=rng.choice([0.0, 2.0]),
        charge_cost=rng.choice([0.0, 0.0, 1.0]),
        gives_reserve=rng.random() < 0.5,
    )


def _cascade(rng, buses, hours, series):
    def reservoir(name, **fields):
        most = 0.3 * hours
        return Reservoir(
            name=name,
            bus=rng.choice(buses),
            p_max=rng.choice([15.0, 30.0]),
            productivity=rng.choice([0.5, 1.2]),
            flow_min=rng.choice([0.0, 2.0]),
            flow_max=rng.choice([math.inf, 25.0]),
            spill_max=rng.choice([math.inf, math.inf, 10.0]),
            volume_min=most / 10,
            volume_max=most,
            volume_initial=most * rng.choice([0.3, 0.9]),
            volume_final=rng.choice([None, None, most / 4]),
            water_value=rng.choice([None, 6000.0]),
            inflow=series(3, 10, 25),
            gives_reserve=rng.random() < 0.5,
            **fields,
        )

    delay, before = hours * rng.choice([0, 1, 2]), rng.choice([0.0, 8.0])
    upper = reservoir("Upper", downstream="Lower", delay=delay, initial_flow=before)
    return upper, reservoir("Lower")
