"""The JSON format of the pglib-uc benchmark library."""

from __future__ import annotations

from typing import Any

import numpy as np

from ffjax.model import Case, Renewable, Unit


def pglib_case(name: str, d: Any) -> Case:
    units = tuple(
        Unit(
            name=k, p_min=float(g["power_output_minimum"]), p_max=float(g["power_output_maximum"]),
            cost_curve=tuple((float(p["mw"]), float(p["cost"])) for p in g["piecewise_production"]),
            min_up=max(1, g["time_up_minimum"]), min_down=max(1, g["time_down_minimum"]),
            initial_hours=(g["time_up_t0"] if g["unit_on_t0"] else -g["time_down_t0"]) if "unit_on_t0" in g else None,
            initial_power=g.get("power_output_t0"),
            ramp_up=g["ramp_up_limit"], ramp_down=g["ramp_down_limit"],
            startup_limit=g["ramp_startup_limit"], shutdown_limit=g["ramp_shutdown_limit"],
            start_costs=tuple(sorted((s["lag"], float(s["cost"])) for s in g["startup"])),
            must_run=bool(g["must_run"]),
        )
        for k, g in d["thermal_generators"].items()
    )
    demand = np.array(d["demand"], float)
    zero = np.zeros_like(demand)
    return Case(
        name=name, units=units, demand=demand, losses=zero, hydro=zero, renewables=zero,
        reserve=np.array(d.get("reserves", zero), float),
        available=np.tile([u.p_max for u in units], (len(demand), 1)),
        curtailable=tuple(
            Renewable(k, np.array(r["power_output_minimum"], float), np.array(r["power_output_maximum"], float))
            for k, r in d.get("renewable_generators", {}).items()
        ),
        pglib_ramps=True,
    )


def pglib_document(case: Case) -> dict[str, Any]:
    """The JSON document of a case that was read from one."""
    return {
        "time_periods": len(case.demand),
        "demand": case.demand.tolist(),
        "reserves": case.reserve.tolist(),
        "thermal_generators": {unit.name: _generator(unit) for unit in case.units},
        "renewable_generators": {
            r.name: {
                "power_output_minimum": r.p_min.tolist(),
                "power_output_maximum": r.p_max.tolist(),
            }
            for r in case.curtailable
        },
    }


def _generator(unit: Unit) -> dict[str, Any]:
    generator = {
        "must_run": int(unit.must_run),
        "power_output_minimum": unit.p_min,
        "power_output_maximum": unit.p_max,
        "ramp_up_limit": unit.ramp_up,
        "ramp_down_limit": unit.ramp_down,
        "ramp_startup_limit": unit.startup_limit,
        "ramp_shutdown_limit": unit.shutdown_limit,
        "time_up_minimum": unit.min_up,
        "time_down_minimum": unit.min_down,
        "startup": [{"lag": lag, "cost": cost} for lag, cost in unit.start_costs],
        "piecewise_production": [{"mw": mw, "cost": cost} for mw, cost in unit.cost_curve],
    }
    if unit.initial_hours is not None:
        generator |= {
            "unit_on_t0": int(unit.initial_hours > 0),
            "time_up_t0": max(unit.initial_hours, 0),
            "time_down_t0": max(-unit.initial_hours, 0),
            "power_output_t0": unit.initial_power,
        }
    return generator
