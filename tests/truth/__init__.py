"""Independent truth for the tests: tiny random cases, and their optimum by enumeration."""

from tests.truth.brute_force import Optimum, brute_force, cheapest_dispatch, commitments
from tests.truth.cases import make_case, random_case, servable_case

__all__ = [
    "Optimum",
    "brute_force",
    "cheapest_dispatch",
    "commitments",
    "make_case",
    "random_case",
    "servable_case",
]
