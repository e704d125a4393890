"""Exact methods in float64: dispatch, prices, the MILP, polish, and why a case is infeasible.

Deadlines are moments of `time.monotonic`. highspy is imported when the first program is solved.
"""

from ffjax.exact.economic import Dispatch, dispatch
from ffjax.exact.milp import MILP_FEATURES, MilpResult, solve_milp

__all__ = ["MILP_FEATURES", "Dispatch", "MilpResult", "dispatch", "solve_milp"]
