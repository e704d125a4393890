"""Files to cases and schedules, and back."""

import csv
import gzip
import json
import shutil
from pathlib import Path

import numpy as np

from ffjax.errors import InputError
from ffjax.inputs.pglib import pglib_case
from ffjax.inputs.writing import case_hash, plain_text, safe_text, write_case, write_schedule
from ffjax.model import Case, KronLosses, Schedule, Unit

__all__ = ["bundled_cases", "case_hash", "export_case", "load_case", "load_schedule", "read_case", "read_schedule", "safe_text", "write_case", "write_schedule"]
_CASES = Path(__file__).parent.parent / "cases"


def bundled_cases() -> dict[str, str]:
    return {p.name: p.name for p in sorted(_CASES.iterdir()) if p.is_dir()}


def export_case(name, destination):
    return Path(shutil.copytree(_CASES / name, destination))


def _rows(path):
    if not path.exists():
        return []
    with path.open(encoding="utf-8-sig", newline="") as f:
        return [{k: plain_text(v) for k, v in r.items() if v} for r in csv.DictReader(f)]


def _unit(r):
    k = {"name": r.pop("unit")}
    if "start_cost" in r or "cold_start_cost" in r:
        k["start_costs"] = ((1, float(r.pop("start_cost", 0))),)
        if "cold_start_cost" in r:
            k["start_costs"] += ((int(r.pop("cold_start_after")) + 1, float(r.pop("cold_start_cost"))),)
    for c, v in r.items():
        if c in ("plant", "technology"):
            k[c] = v
        elif c in ("cost_curve", "prohibited_zones"):
            k[c] = tuple(tuple(map(float, p.split(":" if c == "cost_curve" else "-"))) for p in v.split())
        elif c in ("min_up", "min_down", "max_up", "initial_hours"):
            k[c] = int(float(v))
        else:
            k[c] = bool(float(v)) if c == "must_run" else float(v)
    return Unit(**k)


def load_case(source) -> Case:
    path = _CASES / str(source) if str(source) in bundled_cases() else Path(source)
    if not path.exists():
        raise InputError(f"no case {source}")
    if path.is_file():
        data = path.read_bytes()
        return pglib_case(path.name.removesuffix(".gz").removesuffix(".json"), json.loads(gzip.decompress(data) if data[:2] == b"\x1f\x8b" else data))
    units = tuple(map(_unit, _rows(path / "units.csv")))
    names = [u.name for u in units]
    rows = _rows(path / "demand.csv")
    series = {c: np.array([float(r.get(c, 0)) for r in rows]) for c in ("demand", "losses", "hydro", "renewables", "reserve")}
    available = np.tile([u.p_max for u in units], (len(rows), 1))
    for r in _rows(path / "availability.csv"):
        span = slice(int(r["first_period"]) - 1, int(r["last_period"])), names.index(r["unit"])
        available[span] = np.minimum(available[span], float(r["available"]))
    kron = None
    if b := {r["unit"]: r for r in _rows(path / "losses.csv")}:
        kron = KronLosses(np.array([[float(b[i].get(j, 0)) for j in names] for i in names]), np.array([float(b[i].get("linear", 0)) for i in names]), float(b.get("constant", {}).get("linear", 0)))
    return Case(name=path.resolve().name, units=units, available=available, kron=kron, **series)


def read_case(source) -> tuple[Case, list[str]]:
    return load_case(source), []


def load_schedule(path, case: Case) -> Schedule:
    index = {n: i for i, n in enumerate(case.names)}
    power = np.zeros((len(case.demand), len(index)))
    on = power > 0
    for r in _rows(Path(path)):
        if int(r["period"]) in case.periods:
            at = int(r["period"]) - case.first_period, index[r["unit"]]
            power[at], on[at] = float(r["power"]), float(r["on"])
    return Schedule(on, power)


def read_schedule(path, case: Case) -> tuple[Schedule, list[str]]:
    return load_schedule(path, case), []
