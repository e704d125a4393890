"""A MATPOWER file as a case."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np
from numpy.polynomial import Polynomial

from ffjax.errors import InputError
from ffjax.io import limits
from ffjax.io.findings import Findings
from ffjax.io.formats.bounds import NEGLIGIBLE
from ffjax.io.formats.causes import Causes, by_cause
from ffjax.io.formats.matpower import text
from ffjax.io.formats.matpower.text import COLUMNS, ISOLATED, REFERENCE, VA, Row, read_rows
from ffjax.io.rules import check_case
from ffjax.io.topology import Forest
from ffjax.model import Case, Constraint, Line, Network, Renewable, Term, Unit
from ffjax.model.network import BASE_MVA

ABOVE_PMIN = " above PMIN"
"""Ends the name of the unit that gives what a generator produces above a negative PMIN."""
_ANGLE_LIMITS = slice(11, 13)
_USER_MODEL = ("A", "l", "u", "N", "fparm", "H", "Cw", "z0", "zl", "zu", "userfcn")
"""The fields with which a case adds its own variables, constraints and costs."""
_EXTENSIONS = ("dcline", "reserves", "if", "softlims", "storage")


def read_matpower(name: str, label: str, data: bytes, findings: Findings) -> Case | None:
    """The case, or None if it has faults. They go to the findings."""
    fields = text.assignments(label, text.decoded(label, data, findings))
    if "version" not in fields or fields["version"].text.strip("'\"") != "2":
        raise InputError(f"{label}: is not a MATPOWER case of version 2: mpc.version must be '2'")
    for field, (line, _, value) in fields.items():
        if value.strip("[]{} \t\n") and field in _USER_MODEL:
            message = f"mpc.{field} adds constraints or costs that ffjax cannot model"
            findings.error(f"{label}, line {line}", message)
        elif (stem := field.split(".")[0]) in _EXTENSIONS:
            findings.warn(label, "left out, as MATPOWER's rundcopf does by default,", f"mpc.{stem}")
    if missing := [f"mpc.{field}" for field in ("baseMVA", *COLUMNS) if field not in fields]:
        raise InputError(f"{label}: has no {' and no '.join(missing)}")
    with by_cause(findings) as causes:
        return _assemble(name, label, fields, causes)


def _assemble(name: str, label: str, fields: dict[str, text.Value], causes: Causes) -> Case | None:
    findings = causes.findings
    base, bus, gen, cost, branch = (
        read_rows(label, field, fields[field], causes) for field in ("baseMVA", *COLUMNS)
    )
    if len(base) != 1 or not 0 < base[0].values[0] < math.inf:
        findings.error(label, "mpc.baseMVA must be one number above 0")
    if len(cost) not in (len(gen), 2 * len(gen)):
        findings.error(label, f"mpc.gencost has {len(cost):,} rows for {len(gen):,} generators")
    limits.check_size(label, len(gen), 1)
    limits.check_network(label, len(bus), len(branch), 0, 1)
    in_service: dict[float, bool] = {}
    for row in () if causes.found else bus:
        if row["BUS_I"] in in_service:
            row.error(f"bus {row['BUS_I']:.15g} is listed twice")
        in_service[row["BUS_I"]] = row["BUS_TYPE"] != ISOLATED
    if causes.found:
        return None

    def is_used(row: Row, status: str, *ends: str) -> bool:
        for end in ends:
            if row[end] not in in_service:
                row.error(f"{end} is {row[end]:.15g}, which mpc.bus does not list")
        return row[status] > 0 and all(in_service.get(row[end]) for end in ends)

    plants = [
        plant
        for row, price in zip(gen, cost, strict=False)
        if is_used(row, "GEN_STATUS", "GEN_BUS")
        for plant in _generator(row, price, label)
    ]
    used = [row for row in branch if is_used(row, "STATUS", "F_BUS", "T_BUS")]
    branches = [_line(row, base[0].values[0], label) for row in used]
    lines = [line for line, _ in branches]
    if not plants and not causes.found:
        findings.error(label, "has no generator in service")
    if causes.found:
        return None

    bus = [row for row in bus if in_service[row["BUS_I"]]]
    load, shunt = (np.array([row[column] for row in bus]) for column in ("PD", "GS"))
    # As shares, the loads follow a demand curve that the tables are given later.
    drawn = np.maximum(load, 0.0)
    units = tuple(plant for plant in plants if isinstance(plant, Unit))
    case = Case(
        name=name,
        units=units,
        demand=np.array([load.sum() + shunt.sum()]),
        losses=np.zeros(1),
        hydro=np.zeros(1),
        renewables=np.zeros(1),
        reserve=np.zeros(1),
        available=np.array([[unit.p_max for unit in units]]),
        curtailable=tuple(plant for plant in plants if isinstance(plant, Renewable)),
        network=Network(
            buses=tuple(row.bus("BUS_I") for row in bus),
            branches=tuple(lines),
            load_share=drawn / (drawn.sum() or 1.0),
            loads=(load - drawn + shunt)[None],
        ),
        constraints=(
            *(limit for _, limit in branches if limit),
            *_reference_angles(bus, lines, label, findings),
        ),
    )
    check_case(case, label, findings)
    return case


def _generator(row: Row, price: Row, label: str) -> Iterator[Unit | Renewable]:
    name, bus, least, most = f"g{row.number}", row.bus("GEN_BUS"), row["PMIN"], row["PMAX"]
    if least > most:
        row.error(f"PMIN {least:g} is above PMAX {most:g}")
    terms, curve = _cost(price, least, most)
    if least < 0 and not (terms[0] or any(terms[2:]) or curve):
        yield Renewable(
            name, np.array([least]), np.array([most]), bus, "", terms[1], variable=False
        )
        return
    if least < 0:
        # A unit's output cannot be negative, so the generator is a fixed load and a unit.
        action = f"gave the output above a negative PMIN a row of its own, 'NAME{ABOVE_PMIN}', for"
        row.causes.findings.note(label, action, name)
        yield Renewable(name, np.array([least]), np.array([least]), bus, variable=False)
        shifted = Polynomial(terms)(Polynomial([least, 1.0])).coef
        terms = np.pad(shifted, (0, 4 - len(shifted))).tolist()
        curve = tuple((power - least, cost) for power, cost in curve)
        name, least, most = name + ABOVE_PMIN, 0.0, most - least
    if not most and (fixed := curve[0][1] if curve else terms[0]):
        # With no capacity it would be out, and MATPOWER counts its cost.
        terms, curve, most = [fixed, 0.0, 0.0, 0.0], (), NEGLIGIBLE
    yield Unit(
        name=name,
        bus=bus,
        p_min=least,
        p_max=most,
        cost_fixed=terms[0],
        cost_linear=terms[1],
        cost_quadratic=terms[2],
        cost_cubic=terms[3],
        cost_curve=curve,
        start_costs=((1, price["STARTUP"]),) if price["STARTUP"] > 0 else (),
        stop_cost=max(price["SHUTDOWN"], 0.0),
        must_run=True,
    )


def _cost(
    row: Row, least: float, most: float
) -> tuple[list[float], tuple[tuple[float, float], ...]]:
    """The polynomial's four coefficients from the constant up, or the curve between the limits."""
    none, is_curve = [0.0] * 4, row["MODEL"] == 1
    count = int(row["NCOST"]) * (1 + is_curve)
    numbers = row.values[4 : 4 + count]
    if row["MODEL"] not in (1, 2):
        row.error(f"MODEL must be 1 or 2, but is {row['MODEL']:g}")
    elif len(numbers) != count or not all(abs(x) <= limits.MAGNITUDE for x in numbers):
        row.error(f"NCOST is {row['NCOST']:g}, so {count} finite numbers must follow it")
    elif not is_curve:
        if any(numbers[:-4]):
            row.error("is a polynomial of a degree above 3, which ffjax cannot model")
        return (numbers[::-1] + none)[:4], ()
    elif count < 4 or (np.diff(numbers[::2]) <= 0).any():
        row.error("needs two or more points, by rising output")
    else:
        power, cost = np.reshape(numbers, (-1, 2)).T
        slopes = np.diff(cost) / np.diff(power)
        bases = cost[:-1] - slopes * power[:-1]
        if len(slopes) == 1:
            base = 0.0 if abs(bases[0]) <= 1e-12 * abs(cost).max() else float(bases[0])
            return [base, float(slopes[0]), 0.0, 0.0], ()
        # MATPOWER prices a curve as the highest of its pieces, extended without limit.
        points = np.unique(np.clip([least, *power[1:-1], most], least, max(least, most)))
        if (np.diff(slopes) < -1e-3 * np.abs(slopes).max()).any():
            row.error("is a curve that is not convex, which MATPOWER's optimal power flow forbids")
        highest = (bases + np.outer(points, slopes)).max(axis=1)
        return none, tuple(zip(points.tolist(), highest.tolist(), strict=True))
    return none, ()


def _line(row: Row, base: float, label: str) -> tuple[Line, Constraint | None]:
    """The line, and a constraint if its flow has a lower limit one way than the other."""
    reactance = row["BR_X"] * (row["TAP"] or 1.0) * BASE_MVA / base
    name, rating = f"l{row.number}", row["RATE_A"] or math.inf
    if row["F_BUS"] == row["T_BUS"]:
        row.error(f"runs from bus {row.bus('F_BUS')} to itself")
    if not rating > 0:
        row.error(f"RATE_A must be 0 or more, but is {rating:g}")
    least, most = -rating, rating
    if not reactance:
        row.error("BR_X is 0; a DC power flow needs a reactance")
    elif len(angles := row.values[_ANGLE_LIMITS]) == 2 and any(angles):
        if not all(angles):
            action = "took an ANGMIN or ANGMAX of 0 as a limit, as MATPOWER does and PYPOWER does "
            row.causes.findings.warn(label, f"{action}not, for", name)
        # A limit on the angle across a line is a limit on its flow.
        low = angles[0] if angles[0] > -360 else -math.inf
        high = angles[1] if angles[1] < 360 else math.inf
        per_degree = math.radians(BASE_MVA) / reactance
        flows = sorted((angle - row["SHIFT"]) * per_degree for angle in (low, high))
        least, most = max(least, flows[0]), min(most, flows[1])
        if low > high or least > most:
            row.error("ANGMIN, ANGMAX and RATE_A leave it no flow")
    is_even = math.isclose(-least, most)
    line = Line(
        name=name,
        from_bus=row.bus("F_BUS"),
        to_bus=row.bus("T_BUS"),
        reactance=reactance,
        limit=most if is_even else max(-least, most),
        shift=row["SHIFT"],
    )
    if is_even:
        return line, None
    bounds = (least, math.inf) if -least < most else (-math.inf, most)
    return line, Constraint(f"{name} angle", "period", (Term(name, "flow"),), *bounds)


def _reference_angles(
    bus: list[Row], lines: list[Line], label: str, findings: Findings
) -> Iterator[Constraint]:
    """MATPOWER fixes the angle of every reference bus. Where an island has several, that fixes
    the sum of the angles across the lines of a path between them."""
    references = [at for at, row in enumerate(bus) if row["BUS_TYPE"] == REFERENCE]
    if len(references) < 2:
        return
    names = [row.bus("BUS_I") for row in bus]
    angles = [math.radians(row.values[VA]) if len(row.values) > VA else 0.0 for row in bus]
    forest, firsts = Forest(names, lines), dict[int, int]()
    for at in references:
        if (first := firsts.setdefault(forest.island[at], at)) == at:
            continue
        action = "fixed the angle, as MATPOWER does, of the further reference buses"
        findings.note(label, action, names[at])
        path = list(forest.path(first, at))
        weights = {line.name: sign * (line.reactance or 0.0) / BASE_MVA for line, sign in path}
        shifts = sum(sign * math.radians(line.shift) for line, sign in path)
        scale = max(map(abs, weights.values()))  # the row is then in MW
        terms = tuple(Term(name, "flow", weight / scale) for name, weight in weights.items())
        total = (angles[first] - angles[at] - shifts) / scale
        yield Constraint(f"bus {names[at]} angle", "period", terms, total, total)
