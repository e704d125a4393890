"""A stored schedule with its case, and all that the checker works out from the two."""

from __future__ import annotations

import math
import re
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ffjax.analysis.baseline import compare
from ffjax.check import account, kron_losses, verify
from ffjax.errors import InputError
from ffjax.io import load_schedule
from ffjax.report.answer import Answer
from ffjax.report.clock import Clock
from ffjax.report.grid import GridUse
from ffjax.report.risk import Risk
from ffjax.report.stored import read_table
from ffjax.results.group import SCHEDULE

if TYPE_CHECKING:
    from jaxtyping import Bool, Float

    from ffjax.model import Renewable

_PURCHASE = re.compile(r"import|purchase|market|intercon|compra", re.IGNORECASE)
_WEATHER = re.compile(r"wind|solar|\bpv\b|photov|fotov|e[oó]lic|river|\bror\b", re.IGNORECASE)


class Ledger:
    """What the page and the workbook show. `on`, `power` and `cost` cover the thermal units.

    Of a case with scenarios, this is the likeliest one, and `risk` covers them all.
    """

    def __init__(self, answer: Answer) -> None:
        group = answer.group
        case, cost = group.case(), answer.result["cost"]
        self.path, self.risk = group.path, None
        if scenarios := case.scenarios:
            self.risk = Risk(group.path, case, answer.result)
            if not math.isclose(self.risk.expected_cost, cost, abs_tol=1e-6):
                raise InputError(f"{group.path / 'outcomes.csv'} no longer matches its result.json")
            case = group.shown(case)
            cost = self.risk.costs[scenarios.likeliest]
        self.case = case
        self.clock = Clock.of(case)
        path = group.path / SCHEDULE
        if not path.exists():
            raise InputError(f"{path} is missing")
        schedule = load_schedule(path, case)  # `group.schedule()` would read the case again
        self.verdict = verify(case, schedule)
        is_same = math.isclose(self.verdict.cost, cost, abs_tol=1e-6)
        if not (self.verdict.feasible and is_same):
            raise InputError(
                f"{path} is no longer the schedule of its result.json. "
                "Check an edited schedule with ffjax verify, or compare it as baseline="
            )
        self.schedule, self.account = schedule, account(case, schedule)
        units = case.columns.units
        self.on, self.power = schedule.on[:, units], schedule.power[:, units]
        self.cost = self.account.costs[:, units]
        self.energy: Float[np.ndarray, " name"] = schedule.power.sum(axis=0) * case.step_hours
        lost = schedule.power[:, case.columns.links] @ [1 - link.efficiency for link in case.links]
        self.losses = case.losses + kron_losses(case, schedule.power) + lost
        self.surplus = -self.output(case.columns.surplus)
        self.unserved = self.account.unserved.sum(axis=1)
        self.emissions = self.account.emissions.sum(axis=1)
        self.prices = np.array(answer.result["prices"] or [None] * len(case.demand), float)
        self.water_values = group.water_values()
        self.grid = None
        if case.network:
            self.grid = GridUse(
                case, schedule, self.account, group.bus_prices(), self._line_prices()
            )
        baseline = None if self.risk else group.baseline()
        self.comparison = compare(case, schedule, baseline) if baseline else None

    def _line_prices(self) -> Float[np.ndarray, "period branch"] | None:
        place = {branch.name: at for at, branch in enumerate(self.case.branches)}
        if (table := read_table(self.path / "line_prices.csv", place)) is None:
            return None
        prices = np.zeros((len(self.case.periods), len(place)))
        periods = table["period"].to_numpy(int) - self.case.first_period
        prices[periods, [place[name] for name in table.index]] = table["price"].abs()
        return prices

    @cached_property
    def starts(self) -> Bool[np.ndarray, "period unit"]:
        """A unit with no initial state neither starts nor stops in the first period."""
        return self.on & np.vstack([self.case.fleet.initial_hours < 0, ~self.on[:-1]])

    @cached_property
    def stops(self) -> Bool[np.ndarray, "period unit"]:
        """In the first period off."""
        return ~self.on & np.vstack([self.case.fleet.initial_hours > 0, self.on[:-1]])

    def output(self, columns: slice) -> Float[np.ndarray, " period"]:
        """The MW of one kind of resource together."""
        return self.schedule.power[:, columns].sum(axis=1)

    def mwh(self, mw: np.ndarray) -> np.ndarray:
        """The energy over all periods, which are the first axis."""
        return mw.sum(axis=0) * self.case.step_hours

    @cached_property
    def curtailed(self) -> Float[np.ndarray, "period renewable"]:
        """MW of wind, sun and the like that were available and not used."""
        power = self.schedule.power[:, self.case.columns.renewables]
        unused = np.zeros(power.shape)
        for at, renewable in enumerate(self.case.curtailable):
            if _is_lost_if_unused(renewable):
                unused[:, at] = np.maximum(renewable.p_max - np.maximum(power[:, at], 0), 0)
        return unused.round(6)

    @cached_property
    def technologies(self) -> list[str]:
        """Of each column of the schedule up to the links. Unlabelled ones go by their kind."""
        case = self.case
        return [
            *(unit.technology or "thermal" for unit in case.units),
            *(renewable.technology or "renewables" for renewable in case.curtailable),
            *["storage"] * len(case.storage),
            *["reservoirs"] * len(case.reservoirs),
        ]

    def by_technology(self, columns: slice) -> dict[str, list[int]]:
        """These columns of the schedule, grouped."""
        members: dict[str, list[int]] = {}
        for column in range(len(self.technologies))[columns]:
            members.setdefault(self.technologies[column], []).append(column)
        return members


def _is_lost_if_unused(renewable: Renewable) -> bool:
    """Energy that is on offer at a price, such as an import, is not curtailed if nobody buys it."""
    if not renewable.variable or _PURCHASE.search(renewable.technology or renewable.name):
        return False
    is_free = not np.any(np.asarray(renewable.cost) > 0)
    return is_free or np.ptp(renewable.p_max) > 0 or bool(_WEATHER.search(renewable.technology))
