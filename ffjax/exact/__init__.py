"""Exact methods in float64: dispatch, prices, the MILP, polish, and why a case is infeasible.

Deadlines are moments of `time.monotonic`. highspy is imported when the first program is solved.
"""

from ffjax.exact.dispatcher import Dispatch, Dispatcher
from ffjax.exact.economic import dispatch, dispatch_many
from ffjax.exact.explanation import explain
from ffjax.exact.feasible import find_feasible
from ffjax.exact.milp import MILP_FEATURES, MilpResult, solve_milp
from ffjax.exact.polishing import polish, tighten
from ffjax.exact.prices import SystemPrices, system_prices
from ffjax.exact.scenarios import ScenarioSchedule, checked_cost
from ffjax.exact.screening import screen

__all__ = [
    "MILP_FEATURES",
    "Dispatch",
    "Dispatcher",
    "MilpResult",
    "ScenarioSchedule",
    "SystemPrices",
    "checked_cost",
    "dispatch",
    "dispatch_many",
    "explain",
    "find_feasible",
    "polish",
    "screen",
    "solve_milp",
    "system_prices",
    "tighten",
]
