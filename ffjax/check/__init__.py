"""The independent checker: NumPy and SciPy in float64, sharing no code with any solver."""

from ffjax.check.account import Account, account
from ffjax.check.costs import cost_table
from ffjax.check.network import LineLoading, line_loading
from ffjax.check.power import headroom, kron_losses
from ffjax.check.verdict import Verdict, feasible_costs, verify, verify_batch
from ffjax.check.violation import Violation

__all__ = [
    "Account",
    "LineLoading",
    "Verdict",
    "Violation",
    "account",
    "cost_table",
    "feasible_costs",
    "headroom",
    "kron_losses",
    "line_loading",
    "verify",
    "verify_batch",
]
