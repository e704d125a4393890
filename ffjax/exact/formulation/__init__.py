"""A case as a mixed-integer linear program. docs/milp.md states it in equations."""

from ffjax.exact.formulation.system import Formulation

__all__ = ["Formulation"]
