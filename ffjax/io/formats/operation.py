"""What the writers of other tools' files are given: a case, its schedule and what follows."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ffjax.io.topology import Forest
from ffjax.model import Case, Line

if TYPE_CHECKING:
    from jaxtyping import Bool, Float

ONE_BUS = "system"


@dataclass(frozen=True, eq=False, kw_only=True)
class Operation:
    """A case as it is run. Power and flows are in MW, and energy in MWh."""

    case: Case
    on: Bool[np.ndarray, "period name"]
    power: Float[np.ndarray, "period name"]
    flows: Float[np.ndarray, "period branch"]
    energy: Float[np.ndarray, "boundary store"]
    """Before the first period, then at the end of each."""
    prices: Float[np.ndarray, "period bus"]
    """Per MWh; NaN where there is none."""

    def in_period(self, period: int) -> Operation:
        at = period - self.case.first_period
        rows = {
            name: getattr(self, name)[at : at + 1] for name in ("on", "power", "flows", "prices")
        }
        case = self.case.window(period, period)
        return replace(self, case=case, energy=self.energy[at : at + 2], **rows)

    @property
    def buses(self) -> tuple[str, ...]:
        return self.case.network.buses if self.case.network else (ONE_BUS,)

    @cached_property
    def bus_of(self) -> dict[str, str]:
        """The bus of each of the schedule's names."""
        pairs = zip(self.case.names, self.case.column_buses, strict=True)
        return {name: self.buses[bus] for name, bus in pairs}

    @cached_property
    def loads(self) -> Float[np.ndarray, "period bus"]:
        """The case's loads. Without a network, they include any Kron losses."""
        if self.case.kron and not self.case.network:
            return self.power.sum(axis=1, keepdims=True)
        return self.case.bus_loads

    @property
    def slack_columns(self) -> range:
        """The columns of shed load and of surplus."""
        return range(self.case.columns.links.stop, len(self.case.names))

    @cached_property
    def served(self) -> Float[np.ndarray, "period bus"]:
        """The loads, less what is shed and with any surplus."""
        served = self.loads.copy()
        for column in self.slack_columns:
            served[:, self.case.column_buses[column]] -= self.power[:, column]
        return served

    def forest(self, at: int) -> tuple[Forest, Float[np.ndarray, " line"]]:
        """The lines that are in service in the period with that index, and their flows."""
        used = [
            k
            for k, branch in enumerate(self.case.branches)
            if branch.reactance is not None and not is_out(branch, len(self.power))[at]
        ]
        return Forest(self.buses, [self.case.branches[k] for k in used]), self.flows[at, used]


def is_out(line: Line, periods: int) -> Bool[np.ndarray, " period"]:
    """Where a line is out of the network."""
    return np.zeros(periods, bool) if line.available is None else line.available <= 0


@dataclass(frozen=True, eq=False, kw_only=True)
class AcData:
    """What an AC power flow needs beyond a case, from the file that the case came from.

    Buses and lines are given by name. Impedances are per unit on `BASE_MVA`.
    """

    base_kv: dict[str, float] = field(default_factory=dict)
    voltage: dict[str, float] = field(default_factory=dict)
    """The set point, per unit, of each bus whose voltage a generator holds."""
    references: tuple[str, ...] = ()
    reactive_load: dict[str, Float[np.ndarray, " period"]] = field(default_factory=dict)
    """MVAr."""
    shunt: dict[str, float] = field(default_factory=dict)
    """MVAr injected at 1 per unit."""
    resistance: dict[str, float] = field(default_factory=dict)
    charging: dict[str, float] = field(default_factory=dict)
    """A line's total susceptance to earth."""
    tap: dict[str, float] = field(default_factory=dict)
    """The ratio at `from_bus`. A line's `reactance` in a case is its own times this."""
