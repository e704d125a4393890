"""A broken rule, how it reads, and the tolerances."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import compress
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

if TYPE_CHECKING:
    from jaxtyping import Bool, Int, Shaped

UNIT_TOLERANCE = 1e-4
"""MW of one resource, and m³/s."""
SYSTEM_TOLERANCE = 1e-3
"""MW of balance, reserve, line flow and hydro power; MWh stored; tonnes."""
VOLUME_TOLERANCE = 1e-5
"""hm³."""

_WORDING = {
    "unit": {
        "not_a_number": "its power, flow or spill is {}, not a finite number",
        "off": "off, but at {} MW",
        "p_min": "{} MW under its minimum output",
        "p_max": "{} MW over its maximum output",
        "available": "{} MW over what is available",
        "outage": "on, at {} MW, during an outage",
        "prohibited_zone": "{} MW inside a prohibited zone",
        "ramp_up": "rises {} MW more than it may",
        "ramp_down": "falls {} MW more than it may",
        "startup_limit": "starts {} MW over its start-up limit",
        "shutdown_limit": "stops from {} MW over its shut-down limit",
        "min_up": "stops {} h too soon",
        "min_down": "starts {} h too soon",
        "max_up": "has been on {} h too long",
        "must_run": "off for {} h in which it must run",
        "commitment": "differs for {} h from the fixed commitment",
        "shared_commitment": "differs for {} h from the first scenario's commitment",
    },
    "storage": {
        "p_charge": "charges {} MW faster than it may",
        "energy_min": "{} MWh under its minimum level",
        "energy_max": "{} MWh over its maximum level",
        "energy_final": "ends {} MWh under its final level",
        "energy_final_max": "ends {} MWh over its highest final level",
        "energy_cycle": "ends {} MWh away from the level that it starts at",
    },
    "reservoir": {
        "flow_min": "{} m³/s under its minimum turbine flow",
        "flow_max": "{} m³/s over its maximum turbine flow",
        "spill_min": "its spill is {} m³/s below 0",
        "spill_max": "spills {} m³/s more than it may",
        "volume_min": "{} hm³ under its minimum volume",
        "volume_max": "{} hm³ over its maximum volume",
        "volume_final": "ends {} hm³ under its final volume",
        "volume_final_max": "ends {} hm³ over its highest final volume",
        "hydro_power": "its power is {} MW away from what its flow and volume give",
    },
    "line": {
        "line_limit": "{} MW over its limit",
        "emergency_limit": "{} MW over its emergency limit",
    },
    "link": {"link_limit": "{} MW outside its limits"},
    "row": {
        "unserved": "{} MW outside the range from 0 to the load",
        "surplus": "is {} MW, but surplus must be written as negative power",
    },
    "the sum": {"constraint": "{} outside its bounds"},
    "the island of bus": {
        "balance": "{} MW",
        "reserve": "{} MW of reserve missing",
        "emission_cap": "{} t over the cap by the end",
    },
}
_RULES = {rule: (kind, text) for kind, rules in _WORDING.items() for rule, text in rules.items()}


@dataclass(frozen=True)
class Violation:
    rule: str
    unit: str | None
    """The resource, line or constraint; for one island's balance, its first bus. None for the
    whole system."""
    period: int
    amount: float
    """By how much, in the rule's own measure. For balance, negative if output is short."""
    outage: str | None = None
    """The line whose loss causes it."""
    scenario: str | None = None

    def __str__(self) -> str:
        kind, text = _RULES[self.rule]
        if self.rule == "balance":
            what = f"{abs(self.amount):.6g} MW {'missing' if self.amount < 0 else 'in excess'}"
        else:
            what = text.format(f"{self.amount:.6g}")
        who = "" if self.unit is None else f"{kind} {self.unit}, "
        after = "" if self.outage is None else f" after the loss of line {self.outage}"
        where = "" if self.scenario is None else f"scenario {self.scenario}, "
        return f"{self.rule}: {where}{who}period {self.period}: {what}{after}"


class Breach(NamedTuple):
    """Every place at which a stack of schedules breaks one rule. Periods count from 0."""

    rule: str
    run: Int[np.ndarray, " place"]
    period: Int[np.ndarray, " place"]
    amount: Shaped[np.ndarray, " place"]
    names: Sequence[str | None]
    outages: Sequence[str] | None = None

    def among(self, kept: Bool[np.ndarray, " place"]) -> Breach:
        """The breach at some of its places."""
        numbers = self.run[kept], self.period[kept], self.amount[kept]
        outages = self.outages and list(compress(self.outages, kept))
        return Breach(self.rule, *numbers, list(compress(self.names, kept)), outages)


def breaches(
    rule: str,
    broken: Bool[np.ndarray, "run period column"],
    amount: Shaped[np.ndarray, "run period column"],
    names: Sequence[str | None] = (None,),
) -> Iterator[Breach]:
    """The places at which `broken` holds, if there are any. `names` labels its columns."""
    if broken.any():
        run, period, at = np.nonzero(broken)
        yield Breach(rule, run, period, amount[broken], [names[i] for i in at.tolist()])


def excesses(
    names: Sequence[str | None], tolerance: float, **rules: Shaped[np.ndarray, "run period column"]
) -> Iterator[Breach]:
    """For each rule, the places at which its amount is above the tolerance."""
    for rule, amount in rules.items():
        yield from breaches(rule, amount > tolerance, amount, names)
