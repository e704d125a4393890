"""A case as the rows of its tables, which read back to the last digit."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby
from typing import Any

import numpy as np

from ffjax.io.cells.headers import Layout
from ffjax.io.tables import system_layouts as system
from ffjax.io.tables.demand import SERIES
from ffjax.io.tables.layouts import AVAILABILITY, DEMAND, UNITS
from ffjax.io.tables.units import start_costs
from ffjax.model import Case, Constraint, Renewable, Unit
from ffjax.model.unit import INSTANT

Row = Sequence[str | float | None]
Record = Mapping[str, Any]
Stacks = Mapping[str, np.ndarray]
"""`Case.series`, each with a first axis over the scenarios, or of length 1."""


def case_tables(case: Case, *, every_column: bool = False) -> dict[str, list[Row]]:
    """The case's tables, header first. What says nothing is left out unless it is asked for."""
    stacks = {name: values[None] for name, values in case.series.items()}
    stacks |= case.scenarios.varying if case.scenarios else {}
    scenarios = case.scenarios.names if case.scenarios else ()
    probability = case.scenarios.probability.tolist() if case.scenarios else []
    buses, loads = _buses(case, stacks)
    renewables = [_renewable_record(r, at, stacks) for at, r in enumerate(case.curtailable)]
    constraints = [row for constraint in case.constraints for row in constraint.within(case)]
    listed: dict[Layout, Sequence[Record]] = {
        UNITS: [_unit_record(unit) for unit in case.units],
        DEMAND: _demand_records(stacks, loads, scenarios),
        AVAILABILITY: list(_availability_records(case, stacks, scenarios)),
        system.SETTINGS: list(_setting_records(case, every_column)),
        system.BUSES: buses,
        system.LINES: [vars(line) for line in case.branches],
        system.RENEWABLES: renewables,
        system.STORAGE: [vars(store) for store in case.storage],
        system.RESERVOIRS: [vars(reservoir) for reservoir in case.reservoirs],
        system.WATER_CURVES: [
            {"name": reservoir.name, "volume": volume, "value": value}
            for reservoir in case.reservoirs
            for volume, value in reservoir.water_curve
        ],
        system.CONSTRAINTS: [_constraint_record(row, case) for row in constraints],
        system.TERMS: [
            term._asdict() | {"name": name, "unit": term.name}
            for name, terms in {row.name: row.terms for row in constraints}.items()
            for term in terms
        ],
        system.COMMITMENT: list(_commitment_records(case)),
        system.SCENARIOS: [
            {"scenario": name, "probability": chance}
            for name, chance in zip(scenarios, probability, strict=True)
        ],
    }
    tables = {
        layout.name: _rows(layout, records, every_column)
        for layout, records in listed.items()
        if records or every_column
    }
    most, least = stacks["renewable_max"], stacks["renewable_min"]
    series = {
        system.COSTS: _cost_series(case, stacks),
        system.LOADS: _columns([bus["bus"] for bus in buses], loads),
        system.PROFILES: {
            record["name"]: most[..., at]
            for at, record in enumerate(renewables)
            if (most[..., at] != record["p_max"]).any()
        },
        system.PROFILES_MIN: {
            record["name"]: least[..., at]
            for at, record in enumerate(renewables)
            if not record["must_take"] and np.ptp(least[..., at])
        },
        system.INFLOWS: _columns([r.name for r in case.reservoirs], stacks["inflow"])
        | _columns([store.name for store in case.storage], stacks["storage_inflow"]),
    }
    for layout, columns in series.items():
        if columns or (every_column and layout.values and not layout.values.rare):
            tables[layout.name] = _series_rows(columns, scenarios)
    if kron := case.kron:
        names = [unit.name for unit in case.units]
        matrix = zip(names, kron.quadratic.tolist(), kron.linear.tolist(), strict=True)
        tables["losses"] = [
            ["unit", *names, "linear"],
            *([name, *row, linear] for name, row, linear in matrix),
            ["constant", *[None] * len(names), kron.constant],
        ]
    return {name: tables[name] for name in system.TABLES if name in tables}


def digits(number: float) -> str:
    """The shortest digits that read back exactly."""
    return repr(float(number)).removesuffix(".0")


def _rows(layout: Layout, records: Sequence[Record], every_column: bool) -> list[Row]:
    """The rows for records whose keys are the model's names for the columns."""
    columns: dict[str, list[Any]] = {}
    for name, column in layout.columns.items():
        values = [record.get(column.field or name) for record in records]
        cells = [None if value == column.default else _cell(value) for value in values]
        if any(cell is not None for cell in cells):
            # Zeros are written out, but not the "inf" of a missing limit.
            is_shown = column.default == 0 and not isinstance(column.default, bool)
            is_shown |= name in ("over", "variable", "coefficient")
            columns[name] = values if is_shown else cells
        elif name in ("p_min", "cost_linear") and layout is UNITS and values.count(0):
            columns[name] = values
        elif name in layout.required or (every_column and not column.rare):
            columns[name] = cells
    return [list(columns), *zip(*columns.values(), strict=True)]


def _cell(value: Any) -> str | float | None:
    if isinstance(value, tuple):
        return " ".join(map(digits, value))
    return int(value) if isinstance(value, bool | np.bool_) else value


def _pairs(pairs: Sequence[tuple[float, float]], link: str) -> str | None:
    return " ".join(f"{digits(left)}{link}{digits(right)}" for left, right in pairs) or None


def _unit_record(unit: Unit) -> Record:
    record = vars(unit) | {
        "cost_linear": None if unit.cost_curve else unit.cost_linear,
        "cost_curve": _pairs(unit.cost_curve, ":"),
        "prohibited_zones": _pairs(unit.prohibited_zones, "-"),
    }
    hot, cold, *_ = *(cost for _, cost in unit.start_costs), None, None
    after = None if cold is None else round(unit.start_costs[1][0] - INSTANT, 9)
    if start_costs(hot, cold, after) == unit.start_costs:
        return record | {"start_cost": hot, "cold_start_cost": cold, "cold_start_after": after}
    return record | {"start_categories": _pairs(unit.start_costs, ":")}


def _renewable_record(renewable: Renewable, at: int, stacks: Stacks) -> Record:
    least, most = stacks["renewable_min"][..., at], stacks["renewable_max"][..., at]
    is_fixed = bool(least.any() and (least == most).all())
    capacity = renewable.capacity if renewable.capacity < np.inf else -np.inf
    return vars(renewable) | {
        "p_max": max(capacity, float(most.max())),
        "p_min": 0.0 if is_fixed else float(least.min()),
        "must_take": is_fixed,
        "cost_linear": None if isinstance(renewable.cost, np.ndarray) else renewable.cost,
        "follows_weather": renewable.variable,
    }


def _columns(names: Sequence[str], stack: np.ndarray) -> dict[str, np.ndarray]:
    """The columns of a stack that are not all 0, by name."""
    return {names[at]: stack[..., at] for at in np.flatnonzero(stack.any(axis=(0, 1))).tolist()}


def _series_rows(columns: Mapping[str, np.ndarray], scenarios: Sequence[str]) -> list[Row]:
    """A series, with a column scenario if its columns differ between scenarios."""
    if not columns:
        return [["period"]]
    stack = np.stack(np.broadcast_arrays(*columns.values()), axis=-1)
    if (stack == stack[0]).all():
        return [["period", *columns], *([t, *row] for t, row in enumerate(stack[0].tolist(), 1))]
    blocks = zip(scenarios, stack.tolist(), strict=True)
    rows: list[Row] = [[name, t, *row] for name, own in blocks for t, row in enumerate(own, 1)]
    return [["scenario", "period", *columns], *rows]


def _cost_series(case: Case, stacks: Stacks) -> dict[str, np.ndarray]:
    costs, prices = stacks["cost_by_period"], stacks["renewable_price"]
    shown = np.flatnonzero((costs != [unit.cost_linear for unit in case.units]).any(axis=(0, 1)))
    if case.cost_by_period is not None and not shown.size:
        shown = np.arange(len(case.units))[:1]
    return {case.units[at].name: costs[..., at] for at in shown} | {
        r.name: prices[..., at]
        for at, r in enumerate(case.curtailable)
        if isinstance(r.cost, np.ndarray) or np.ptp(prices[..., at])
    }


def _buses(case: Case, stacks: Stacks) -> tuple[list[Record], np.ndarray]:
    """The buses and their loads. Only a bus's load may be negative, so that takes a bus too."""
    if network := case.network:
        shares = zip(network.buses, network.load_share.tolist(), strict=True)
        return [{"bus": bus, "load_share": share} for bus, share in shares], stacks["loads"]
    if (stacks["demand"] < 0).any():
        return [{"bus": "system"}], stacks["demand"][..., None]
    return [], stacks["loads"]


def _demand_records(stacks: Stacks, loads: np.ndarray, scenarios: Sequence[str]) -> list[Record]:
    """The reader adds the loads to the column demand, which must give the very same total."""
    placed, total = np.ascontiguousarray(loads).sum(axis=-1), stacks["demand"]
    exact = total - placed
    rest = exact
    for candidate in (
        np.nextafter(exact, -np.inf),
        np.nextafter(exact, np.inf),
        exact,
        exact.round(9),
    ):
        rest = np.where(candidate + placed == total, candidate, rest)
    series = {name: stacks[name] for name in SERIES} | {"demand": rest}
    header, *rows = _series_rows(series, scenarios)
    return [dict(zip(map(str, header), row, strict=True)) for row in rows]


def _constraint_record(constraint: Constraint, case: Case) -> Record:
    """The tables number their periods from 1, whatever the case's first period."""
    ends = {name: getattr(constraint, name) for name in ("first_period", "last_period")}
    return vars(constraint) | {
        name: period and period - case.first_period + 1 for name, period in ends.items()
    }


def _commitment_records(case: Case) -> Iterator[Record]:
    if case.fixed is None:
        return
    for at, unit in enumerate(case.units):
        for span, on in _runs(case.fixed[:, at]):
            if on >= 0:
                yield {"name": unit.name, **span, "on": on}


def _setting_records(case: Case, every_row: bool) -> Iterator[Record]:
    stated = vars(case) | {
        "separate_buses": bool(case.network and not case.branches),
        "sampled": bool(case.scenarios and case.scenarios.sampled),
    }
    for name, column in system.SETTING_ROWS.columns.items():
        if stated[name] != column.default:
            yield {
                "setting": name,
                "value": str(stated[name]) if name == "ramp_rule" else stated[name],
            }
        elif every_row and not column.rare:
            yield {"setting": name}


def _availability_records(case: Case, stacks: Stacks, scenarios: Sequence[str]) -> Iterator[Record]:
    """The rows that hold in all scenarios, and then those that offer less in one."""
    for series, things in (
        ("available", case.units),
        ("renewable_available", case.curtailable),
        ("storage_available", case.storage),
        ("reservoir_available", case.reservoirs),
        ("branch_available", case.branches),
    ):
        common, stack = case.series[series], stacks[series]
        full = [unit.p_max for unit in case.units] if series == "available" else np.inf
        layers: list[tuple[str, np.ndarray, Any]] = [("", common, full)]
        if scenarios and len(stack) == len(scenarios):
            layers += [(name, own, common) for name, own in zip(scenarios, stack, strict=True)]
        for scenario, offered, most in layers:
            lower = np.where(offered < most, offered, np.inf)
            for at in np.flatnonzero(np.isfinite(lower).any(axis=0)).tolist():
                named = {"scenario": scenario, "name": things[at].name}
                for span, available in _runs(lower[:, at]):
                    if available < np.inf:
                        yield {**named, **span, "available": available}


def _runs(values: np.ndarray) -> Iterator[tuple[Record, float]]:
    """The first and last period of each run of equal values, with that value."""
    last = 0
    for value, run in groupby(values.tolist()):
        first, last = last + 1, last + len(list(run))
        yield {"first_period": first, "last_period": last}, value
