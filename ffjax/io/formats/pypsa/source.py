"""The PyPSA network that a case came from: with a schedule written into it, or as AC data."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ffjax.io.findings import Findings
from ffjax.io.formats.operation import AcData, Operation
from ffjax.io.formats.pypsa import files
from ffjax.io.formats.pypsa.assets import case_names
from ffjax.io.formats.pypsa.writer import add, set_schedule, set_series
from ffjax.model.network import BASE_MVA

if TYPE_CHECKING:
    import pandas as pd
    import pypsa


class PypsaSource:
    """A network that `read_pypsa` has read without a fault, in the periods of an operation."""

    def __init__(self, path: Path, operation: Operation) -> None:
        self.operation, self.network = operation, files.open_network(path)
        network, periods = self.network, operation.case.periods
        if files.asks_optimised(path, Findings()):
            files.fix_capacities(network)
        if len(periods) < len(network.snapshots):
            network.set_snapshots(network.snapshots[periods.start - 1 : periods.stop - 1])
        self.buses = list(map(str, network.buses.index))
        self._scale_loads()

    def _by_bus(self, key: str) -> pd.DataFrame:
        """What the active loads draw at each bus, by `p_set` or `q_set`."""
        loads = self.network.loads
        drawn = self.network.get_switchable_as_dense("Load", key) * -loads["sign"] * loads["active"]
        return drawn.T.groupby(loads["bus"]).sum().T.reindex(columns=self.buses, fill_value=0.0)

    def _scale_loads(self) -> None:
        """Bring the loads to those of the case, which a scenario may have changed."""
        network, stated, wanted = self.network, self._by_bus("p_set"), self.operation.loads
        if np.allclose(stated, wanted, rtol=1e-12, atol=1e-9):
            return
        factors = (wanted / stated.where(stated != 0)).fillna(1.0)
        by_load = factors.reindex(columns=network.loads["bus"], fill_value=1.0).to_numpy()
        for key in ("p_set", "q_set"):
            scaled = network.get_switchable_as_dense("Load", key) * by_load
            set_series(network, "Load", key, dict(scaled.items()))
        rest = (wanted - self._by_bus("p_set")).round(9)
        records = {f"{b} (added)": {"bus": b, "p_set": rest[b].to_numpy()} for b in self.buses}
        add(network, "Load", {name: r for name, r in records.items() if r["p_set"].any()})

    def with_schedule(self) -> pypsa.Network:
        """The network, with the schedule in place of any earlier set points and results."""
        network, case = self.network, self.operation.case
        for component in network.components.values():
            status = component.defaults["status"]
            for key in status.index[status == "Output"].intersection(list(component.dynamic)):
                component.dynamic[key] = component.dynamic[key].iloc[:, :0]
        # A scenario may have changed what the weather allows.
        generators, shares = network.generators, {}
        own = {name: own for (_, own), name in case_names(network).items()}
        stated = network.get_switchable_as_dense("Generator", "p_max_pu")
        for plant in (plant for plant in case.curtailable if plant.variable):
            name = own[plant.name]
            size = generators.at[name, "p_nom"] * generators.at[name, "sign"]
            if size > 0 and not np.allclose(plant.p_max, stated[name] * size):
                shares[name] = plant.p_max / size
        set_series(network, "Generator", "p_max_pu", shares)
        idle = network.links.index[~network.links["active"]]
        set_series(network, "Link", "p_set", dict.fromkeys(idle, 0.0))
        set_schedule(network, self.operation)
        return network

    def ac_data(self) -> AcData:
        network, buses = self.network, self.network.buses
        network.calculate_dependent_values()
        generators = network.generators[network.generators["active"]]
        shunts = network.shunt_impedances[network.shunt_impedances["active"]]
        resistance, charging, taps = {}, {}, {}
        for (kind, own), name in case_names(network).items():
            if kind not in ("Line", "Transformer"):
                continue
            branch, tap = network.components[kind].static.loc[own], 1.0
            if kind == "Transformer":
                # MATPOWER's tap is at the from bus.
                tap = taps[name] = branch["tap_ratio"] ** (-1 if branch["tap_side"] else 1)
            resistance[name] = branch["r_pu_eff"] * BASE_MVA / tap
            charging[name] = branch["b_pu"] / BASE_MVA
        held = generators["bus"][generators["control"] != "PQ"]
        set_points = network.get_switchable_as_dense("Bus", "v_mag_pu_set").iloc[0]
        return AcData(
            base_kv=buses["v_nom"].to_dict(),
            voltage={bus: set_points[bus] for bus in held},
            references=tuple(generators["bus"][generators["control"] == "Slack"]),
            reactive_load={bus: q.to_numpy() for bus, q in self._by_bus("q_set").items()},
            shunt=shunts["b_pu"].groupby(shunts["bus"]).sum().to_dict(),
            resistance=resistance,
            charging=charging,
            tap=taps,
        )
