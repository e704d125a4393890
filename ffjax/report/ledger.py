"""A schedule's accounts, by unit and by hour, at the checker's prices."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ffjax.analysis.baseline import compare
from ffjax.check import cost_table, headroom, kron_losses, verify
from ffjax.errors import InputError
from ffjax.report.answer import Answer


@dataclass(frozen=True)
class Column:
    """A table's column, for the page and the workbook alike. NaN and None are empty cells."""

    title: str
    values: list[Any]
    decimals: int | None = None
    """None for text."""
    sums: bool = False
    """Whether it has a total."""


class Ledger:
    def __init__(self, answer: Answer) -> None:
        group = answer.group
        self.case = case = group.case()
        schedule = group.schedule()
        verdict = None if schedule is None else verify(case, schedule)
        if schedule is None or verdict is None:
            raise InputError(f"{group.path / 'schedule.csv'} is missing")
        if not verdict.feasible or not math.isclose(verdict.cost, answer.result["cost"]):
            raise InputError(
                f"{group.path / 'schedule.csv'} is no longer the schedule of its result.json. "
                "Check an edited schedule with ffjax verify, or compare it as baseline="
            )
        self.schedule = schedule
        thermal = len(case.units)
        self.on, self.power = schedule.on[:, :thermal], schedule.power[:, :thermal]
        self.running_cost, self.start_cost = cost_table(case, schedule)
        self.cost = self.running_cost + self.start_cost
        self.curtailable = schedule.power[:, thermal:].sum(axis=1)
        self.losses = case.losses + kron_losses(case, schedule.power)
        self.headroom = headroom(case, schedule).sum(axis=1)
        self.prices = np.array(answer.result["prices"] or [None] * len(case.demand), float)
        self.baseline = group.baseline()
        self.comparison = compare(case, schedule, self.baseline) if self.baseline else None

    @property
    def starts(self) -> np.ndarray:
        """By unit. One that is free in the first period does not start in it."""
        was_off = np.vstack([self.case.fleet.initial_hours < 0, ~self.on[:-1]])
        return (self.on & was_off).sum(axis=0)

    def by_unit(self) -> list[Column]:
        units = self.case.units
        energy, cost = self.power.sum(axis=0), self.cost.sum(axis=0)
        labels = [
            Column("Plant", [unit.plant for unit in units]),
            Column("Technology", [unit.technology for unit in units]),
        ]
        return [
            Column("Unit", [unit.name for unit in units]),
            *(column for column in labels if any(column.values)),
            Column("Capacity, MW", self.case.fleet.p_max.tolist(), 1, sums=True),
            Column("Hours on", self.on.sum(axis=0).tolist(), 0),
            Column("Starts", self.starts.tolist(), 0, sums=True),
            Column("Energy, MWh", energy.tolist(), 1, sums=True),
            *self._costs(axis=0),
            Column("Cost per MWh", (cost / np.where(energy > 0, energy, np.nan)).tolist(), 2),
        ]

    def by_hour(self) -> list[Column]:
        case = self.case
        if_any = {
            "Losses, MW": self.losses,
            "Hydro, MW": case.hydro,
            "Renewables, MW": case.renewables + self.curtailable,
            "Curtailed, MW": np.maximum(case.curtailable_range[1] - self.curtailable, 0).round(6),
        }
        columns = [
            Column("Period", list(case.periods), 0),
            Column("Demand, MW", case.demand.tolist(), 1, sums=True),
            *(Column(title, mw.tolist(), 1, sums=True) for title, mw in if_any.items() if mw.any()),
            Column("Thermal, MW", self.power.sum(axis=1).tolist(), 1, sums=True),
            Column("Units on", self.on.sum(axis=1).tolist(), 0),
            Column("Headroom, MW", self.headroom.tolist(), 1),
        ]
        if case.reserve.any():
            columns.append(Column("Reserve required, MW", case.reserve.tolist(), 1))
        columns += self._costs(axis=1)
        if np.isfinite(self.prices).any():
            columns.append(Column("Marginal price", self.prices.tolist(), 2))
        if self.comparison:
            savings = self.comparison["saving_by_period"]
            columns.append(Column("Saving on the baseline", savings, 2, sums=True))
        return columns

    def differences(self) -> list[Column]:
        """The units that the baseline runs differently."""
        units = self.comparison["differences"] if self.comparison else []

        def column(title: str, key: str, decimals: int) -> Column:
            return Column(title, [unit[key] for unit in units], decimals, sums=decimals > 0)

        return [
            Column("Unit", [unit["unit"] for unit in units]),
            Column("Periods that differ", [_spans(unit["periods"]) for unit in units]),
            column("Hours on", "hours_on", 0),
            column("Baseline hours on", "baseline_hours_on", 0),
            column("Energy, MWh", "energy", 1),
            column("Baseline energy, MWh", "baseline_energy", 1),
            column("Saving", "saving", 2),
        ]

    def _costs(self, axis: int) -> list[Column]:
        parts = {"Running cost": self.running_cost, "Start cost": self.start_cost}
        tables = (parts if self.start_cost.any() else {}) | {"Cost": self.cost}
        return [Column(title, t.sum(axis).tolist(), 2, sums=True) for title, t in tables.items()]


def overview(answers: list[Answer]) -> list[Column]:
    """A row for each result of a study."""

    def of(key: str) -> list[Any]:
        return [answer.result.get(key) for answer in answers]

    savings = [(comparison or {}).get("saving") for comparison in of("baseline")]
    figures = [
        Column("Cost", of("cost"), 2),
        Column("Proven bound", of("bound"), 2),
        Column("Gap, %", [gap and 100 * gap for gap in of("gap")], 4),
        Column("First population", of("initial_cost"), 2),
        Column("Swarm", of("swarm_cost"), 2),
        Column("Polish saved", of("polish_gain"), 2),
        Column("Saving on the baseline", savings, 2),
        Column("Units dispatched", of("units_dispatched"), 0),
    ]
    failures = ["" if a.is_solved else a.result["message"] or a.result["status"] for a in answers]
    return [
        Column("Case", [answer.problem + answer.provenance for answer in answers]),
        Column("Method", [answer.method for answer in answers]),
        *(column for column in figures if any(value is not None for value in column.values)),
        *([Column("No schedule", failures)] if any(failures) else []),
    ]


def _spans(periods: list[int]) -> str:
    """As in 1–4, 9."""
    runs = np.split(periods, np.flatnonzero(np.diff(periods) > 1) + 1)
    return ", ".join(f"{run[0]}–{run[-1]}" if len(run) > 1 else f"{run[0]}" for run in runs)
