"""Links: a chosen flow, which leaves one bus and, less its losses, enters another."""

import numpy as np

from ffjax.components.base import Component, field
from ffjax.components.coupling import Coupling


class Links(Component):
    def __init__(self, coupling: Coupling) -> None:
        case, block, own = coupling.case, coupling.block, coupling.variables
        if not (case.network and case.links):
            return
        limits = np.stack([link.flow_range(block.periods) for link in case.links], axis=-1)
        cost = field(case.links, "cost_linear") * case.step_hours
        flow = block.add_columns(block.every(len(case.links)), cost, *limits)
        sources = [case.network.index[link.from_bus] for link in case.links]
        variables = own.power[:, case.columns.links], own.injection[:, sources]
        arrivals = own.injection[:, case.column_buses[case.columns.links]]
        shares = np.concatenate(
            [np.repeat([1.0, -1.0], len(sources)), field(case.links, "efficiency")]
        )
        coupling.define(np.hstack([*variables, arrivals]), [(shares, np.tile(flow, 3))])
