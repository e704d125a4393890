"""One period of a schedule as a MATPOWER file, whose DC power flow has the schedule's flows."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ffjax.io.formats.bounds import NEGLIGIBLE
from ffjax.io.formats.matpower.text import PQ, PV, REFERENCE
from ffjax.io.formats.operation import AcData, Operation, is_out
from ffjax.io.tabulate import digits
from ffjax.model import Line
from ffjax.model.network import BASE_MVA

_CURVE, _POLYNOMIAL = 1, 2
_ANY_MVAR = 9999.0
_SPARE = "(spare)"
_HEADS = {
    "bus": "bus_i type Pd Qd Gs Bs area Vm Va baseKV zone Vmax Vmin",
    "gen": "bus Pg Qg Qmax Qmin Vg mBase status Pmax Pmin",
    "branch": "fbus tbus r x b rateA rateB rateC ratio angle status angmin angmax",
    "gencost": "model startup shutdown n cost",
}


class _Generator(NamedTuple):
    name: str
    bus: str
    power: float
    least: float
    most: float
    is_on: bool = True
    cost: Sequence[float] = (_POLYNOMIAL, 0, 0, 2, 0, 0)
    """Its row of mpc.gencost."""


def function_name(stem: str) -> str:
    """The name of a file as a name that MATLAB allows for a function."""
    return re.sub(r"^(?![A-Za-z])", "case_", re.sub(r"\W", "_", stem, flags=re.ASCII))


def matpower_text(stem: str, operation: Operation, ac: AcData) -> str:
    """The file for an operation of one period."""
    buses, generators = operation.buses, list(_generators(operation))
    forest, flows = operation.forest(0)
    references = _references(buses, forest.island, generators, ac)
    angles, loads = np.degrees(forest.angles(flows, references)), operation.served[0]
    lines = [line for line in operation.case.branches if line.reactance is not None]
    if not lines:  # MATPOWER needs a branch, so one leads to a bus with nothing at it
        lines = [Line(name=_SPARE, from_bus=buses[0], to_bus=_SPARE, reactance=0.01)]
        buses, angles, loads = (*buses, _SPARE), np.r_[angles, 0.0], np.r_[loads, 0.0]
    are_numbers = all(re.fullmatch(r"[1-9]\d{0,8}", bus, re.ASCII) for bus in buses)
    number = {bus: int(bus) if are_numbers else at for at, bus in enumerate(buses, start=1)}
    held = ac.voltage.keys() or {generator.bus for generator in generators if generator.is_on}
    kinds = dict.fromkeys(held, PV) | {buses[at]: REFERENCE for at in references}
    width = max(len(generator.cost) for generator in generators)
    matrices = {
        "bus": [
            [
                *(number[bus], kinds.get(bus, PQ), load, ac.reactive_load.get(bus, [0.0])[0]),
                *(0, ac.shunt.get(bus, 0.0), 1, ac.voltage.get(bus, 1.0), angle),
                *(ac.base_kv.get(bus, 1.0), 1, 1.1, 0.9),
            ]
            for bus, load, angle in zip(buses, loads, angles, strict=True)
        ],
        "gen": [
            [
                *(number[g.bus], g.power, 0, _ANY_MVAR, -_ANY_MVAR, ac.voltage.get(g.bus, 1.0)),
                *(BASE_MVA, g.is_on, g.most, g.least, *[0] * 11),
            ]
            for g in generators
        ],
        "branch": [[number[k.from_bus], number[k.to_bus], *_branch(k, ac)] for k in lines],
        "gencost": [[*g.cost, *[0] * (width - len(g.cost))] for g in generators],
    }
    names = {
        "bus": buses,
        "gen": [generator.name for generator in generators],
        "branch": [line.name for line in lines],
    }
    parts = [
        f"function mpc = {function_name(stem)}",
        f"% Period {operation.case.first_period} of a schedule by ffjax.",
        "mpc.version = '2';",
        f"mpc.baseMVA = {digits(BASE_MVA)};",
        *(_matrix(field, rows) for field, rows in matrices.items()),
        *(_names(field, listed) for field, listed in names.items()),
    ]
    return "\n".join(parts) + "\n"


def _generators(operation: Operation) -> Iterator[_Generator]:
    """Units and renewables keep their limits and costs. Stores, reservoirs and the two ends of
    each link are fixed at their power, which one period alone cannot decide."""
    case, bus_of = operation.case, operation.bus_of
    power = dict(zip(case.names, operation.power[0].tolist(), strict=True))
    prices, out = case.series["cost_by_period"][0], case.is_out(case.available[0])
    for at, unit in enumerate(case.units):
        terms = [unit.cost_cubic, unit.cost_quadratic, prices[at], unit.cost_fixed]
        terms[2] += case.emission_price * unit.emissions
        points = [(mw, (cost + terms[2] * mw) / case.cost_weight) for mw, cost in unit.cost_curve]
        terms = [term / case.cost_weight for term in terms]
        switching = unit.start_costs[0][1] if unit.start_costs else 0.0, unit.stop_cost
        if len(points) > 1:
            cost = [_CURVE, *switching, len(points), *np.ravel(points)]
        else:
            terms = [0.0, points[0][1]] if points else terms[0 if unit.cost_cubic else 1 :]
            cost = [_POLYNOMIAL, *switching, len(terms), *terms]
        is_on = bool(operation.on[0, at]) and not out[at]
        most = case.available[0, at] if is_on else unit.p_max
        yield _Generator(
            unit.name, bus_of[unit.name], power[unit.name], unit.p_min, most, is_on, cost
        )
    for plant, price in zip(case.curtailable, case.renewable_cost[0], strict=True):
        cost = [_POLYNOMIAL, 0, 0, 2, price / case.step_hours / case.cost_weight, 0]
        limits = plant.p_min[0], plant.p_max[0]
        yield _Generator(plant.name, bus_of[plant.name], power[plant.name], *limits, True, cost)
    plants = case.names[case.columns.storage.start : case.columns.reservoirs.stop]
    fixed = [(name, bus_of[name], power[name]) for name in plants]
    for link in case.links:
        fixed.append((f"{link.name} (from)", link.from_bus, -power[link.name]))
        fixed.append((f"{link.name} (to)", link.to_bus, power[link.name] * link.efficiency))
    yield from (_Generator(name, bus, mw, mw, mw) for name, bus, mw in fixed)


def _references(
    buses: Sequence[str], island: np.ndarray, generators: list[_Generator], ac: AcData
) -> list[int]:
    """One reference bus for each island: the source's, or that of its largest generator.

    MATPOWER needs a generator there, so an island with none on gets one of 0 MW in `generators`.
    """
    index, chosen = {bus: at for at, bus in enumerate(buses)}, {}
    for generator in sorted(generators, key=lambda g: (g.bus in ac.references, g.most)):
        if generator.is_on:
            chosen[island[index[generator.bus]]] = index[generator.bus]
    for at, bus in enumerate(buses):
        if chosen.setdefault(island[at], -1) < 0:
            chosen[island[at]] = at
            generators.append(_Generator(f"reference {bus}", bus, 0.0, 0.0, 0.0))
    return sorted(chosen.values())


def _branch(line: Line, ac: AcData) -> list[float]:
    """A row of mpc.branch, from its third column on. There a rating of 0 means no limit."""
    assert line.reactance is not None
    tap, out = ac.tap.get(line.name, 0.0), is_out(line, 1)[0]
    normal, emergency = (
        0.0 if rating == math.inf or out else max(rating, NEGLIGIBLE)
        for rating in line.ratings(1)[:, 0]
    )
    impedance = ac.resistance.get(line.name, 0.0), line.reactance / (tap or 1.0)
    ratings = normal, emergency, emergency
    return [
        *impedance,
        ac.charging.get(line.name, 0.0),
        *ratings,
        tap,
        line.shift,
        not out,
        -360,
        360,
    ]


def _matrix(field: str, rows: Iterable[Sequence[float]]) -> str:
    body = "".join("\t" + "\t".join(digits(cell + 0.0) for cell in row) + ";\n" for row in rows)
    return "\n%\t" + "\t".join(_HEADS[field].split()) + f"\nmpc.{field} = [\n{body}];"


def _names(field: str, names: Iterable[str]) -> str:
    """A cell array. A name stays text: it is on one line, and its quotes are doubled."""
    body = "".join("\t'" + " ".join(name.split()).replace("'", "''") + "';\n" for name in names)
    return f"\nmpc.{field}_name = {{\n{body}}};"
