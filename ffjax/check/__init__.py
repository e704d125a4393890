"""The independent checker: plain NumPy in float64, sharing no code with any solver."""

from ffjax.check.costs import cost_table
from ffjax.check.power import headroom, kron_losses
from ffjax.check.verdict import Verdict, verify
from ffjax.check.violation import Violation

__all__ = ["Verdict", "Violation", "cost_table", "headroom", "kron_losses", "verify"]
