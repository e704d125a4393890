"""Check and price a dispatch for each scenario, and work out what the plan risks."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from ffjax.check.costs import emissions
from ffjax.check.examination import Verdict, by_run, examine
from ffjax.check.history import History
from ffjax.check.network import skipped_outages
from ffjax.check.reserve import reserve_missing
from ffjax.check.tables import Tables
from ffjax.check.violation import Violation, breaches
from ffjax.errors import InputError
from ffjax.model import Case, Schedule

if TYPE_CHECKING:
    from jaxtyping import Bool, Float

SHEDDING = 0.01
"""MW of unserved load above which a period counts as shedding."""
TAIL = 0.05
"""The share of the most expensive outcomes whose mean cost is `cvar`."""
_STACK_CELLS = 100_000


@dataclass(frozen=True, eq=False, kw_only=True)
class Outcomes:
    """What happens in each scenario."""

    names: tuple[str, ...]
    probability: Float[np.ndarray, " scenario"]
    sampled: bool
    feasible: Bool[np.ndarray, " scenario"]
    cost: Float[np.ndarray, " scenario"]
    unserved: Float[np.ndarray, " scenario"]
    """MWh."""
    surplus: Float[np.ndarray, " scenario"]
    """MWh."""
    reserve_shortfall: Float[np.ndarray, " scenario"]
    """MW of missing reserve times their hours."""
    emissions: Float[np.ndarray, " scenario"]
    """Tonnes."""
    shed: Float[np.ndarray, "scenario period"]
    """MW of unserved load."""
    shedding_hours: Float[np.ndarray, " scenario"]
    """The hours in which more than `SHEDDING` is unserved."""

    def risk(self) -> dict[str, float | None]:
        """lolp, lole, eens and cvar. The standard errors are None unless it is a sample."""
        figures: dict[str, float | None] = {}
        has_errors = self.sampled and len(self.names) > 1
        measures = self.shedding_hours > 0, self.shedding_hours, self.unserved
        for name, values in zip(("lolp", "lole", "eens"), measures, strict=True):
            figures[name] = float(self.probability @ values)
            error = math.sqrt(values.var(ddof=1) / len(values)) if has_errors else None
            figures[f"{name}_error"] = error
        order = np.argsort(-self.cost)
        weights = np.diff(np.minimum(self.probability[order].cumsum(), TAIL), prepend=0.0)
        return figures | {"cvar": float(weights @ self.cost[order] / TAIL)}


@dataclass(frozen=True, kw_only=True)
class ScenarioVerdict(Verdict):
    """`cost` is the expected cost. Each violation names its scenario, and they are in its order."""

    outcomes: Outcomes


def verify_scenarios(
    case: Case, dispatches: Sequence[Schedule], shared: bool = True
) -> ScenarioVerdict:
    """Check and price a schedule for each of the case's scenarios, in their order.

    If the commitment is `shared`, they must all have the same one. A case without scenarios is
    its own only one.
    """
    scenarios = case.scenarios or case.with_scenarios([case.name]).scenarios
    assert scenarios is not None
    if len(dispatches) != len(scenarios):
        raise InputError(
            f"{case.name} has {len(scenarios):,} scenarios, but there are {len(dispatches):,} "
            "dispatches"
        )
    size = max(1, _STACK_CELLS // (len(case.demand) * (len(case.names) + len(case.branches))))
    commitment = History(case, [dispatches[0]]).on
    violations: list[Violation] = []
    parts: dict[str, list[np.ndarray]] = defaultdict(list)
    for start in range(0, len(scenarios), size):
        chosen = np.arange(start, min(start + size, len(scenarios)))
        stack = [dispatches[at] for at in chosen.tolist()]
        history = History(case, stack, Tables(case, chosen, shared))
        found, cost = examine(history)
        if shared:
            differs = history.on != commitment
            found += breaches("shared_commitment", differs, differs * case.step_hours, case.names)
        broken = by_run(case, found, len(stack))
        for at, own in enumerate(broken, start):
            violations += [replace(violation, scenario=scenarios.names[at]) for violation in own]
        feasible = np.isfinite(cost) & [not own for own in broken]
        for name, values in {"feasible": feasible, "cost": cost, **_measures(history)}.items():
            parts[name].append(values)

    outcomes = Outcomes(
        names=scenarios.names,
        probability=scenarios.probability,
        sampled=scenarios.sampled,
        **{name: np.concatenate(values) for name, values in parts.items()},
    )
    return ScenarioVerdict(
        bool(outcomes.feasible.all()),
        float(outcomes.probability @ outcomes.cost),
        tuple(violations),
        skipped_outages(case),
        outcomes=outcomes,
    )


@np.errstate(over="ignore", invalid="ignore")
def _measures(history: History) -> dict[str, np.ndarray]:
    columns, hours, power = history.case.columns, history.case.step_hours, history.all_power
    shed = power[..., columns.unserved].sum(axis=-1)
    return {
        "shed": shed,
        "unserved": shed.sum(axis=1) * hours,
        "shedding_hours": (shed > SHEDDING).sum(axis=1) * hours,
        "surplus": 0.0 - power[..., columns.surplus].sum(axis=(1, 2)) * hours,
        "reserve_shortfall": reserve_missing(history).sum(axis=1) * hours,
        "emissions": emissions(history).sum(axis=(1, 2)),
    }
