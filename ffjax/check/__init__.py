"""The independent checker: NumPy and SciPy in float64, sharing no code with any solver."""

from ffjax.check.account import Account, account
from ffjax.check.constraints import constraint_values
from ffjax.check.costs import cost_table
from ffjax.check.examination import Verdict
from ffjax.check.network import LineLoading, line_loading
from ffjax.check.power import kron_losses
from ffjax.check.reserve import headroom, reserve_warnings
from ffjax.check.scenarios import Outcomes, ScenarioVerdict, verify_scenarios
from ffjax.check.verdict import feasible_costs, verify, verify_batch
from ffjax.check.violation import Violation

__all__ = [
    "Account",
    "LineLoading",
    "Outcomes",
    "ScenarioVerdict",
    "Verdict",
    "Violation",
    "account",
    "constraint_values",
    "cost_table",
    "feasible_costs",
    "headroom",
    "kron_losses",
    "line_loading",
    "reserve_warnings",
    "verify",
    "verify_batch",
    "verify_scenarios",
]
