"""Links: a chosen flow, which leaves one bus and enters another."""

import numpy as np

from ffjax.formulation.program import LinearProgram
from ffjax.formulation.resources.base import Resource, field
from ffjax.model import Case


def link_range(case: Case) -> tuple[np.ndarray, np.ndarray]:
    """The least and the most flow of each link."""
    most, least = field(case.links, "limit"), field(case.links, "flow_min")
    return np.where(np.isnan(least), -most, least), most


class Links(Resource):
    def __init__(self, program: LinearProgram, case: Case) -> None:
        every = np.ones((len(case.demand), len(case.links)), dtype=bool)
        self.power = [(1, program.add_columns(every, 0, *link_range(case)))]
        index = case.network.index if case.network else {}
        self.from_buses = np.array([index[link.from_bus] for link in case.links], dtype=int)
