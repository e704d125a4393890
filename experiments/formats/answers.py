"""What PyPSA and PYPOWER find for a drawn case, as plain data that can be cached."""

import math
from typing import Any, NamedTuple

import highspy
import numpy as np
import pypsa
from pypower.api import ppoption, rundcopf

from experiments.formats.grids import Matrices

_STEP = 1e-3
"""MW of load by which a price is measured on either side."""


class Answer(NamedTuple):
    """Another tool's optimum."""

    cost: float | None
    """None if it found none."""
    prices: Any = None
    """[lowest, highest] by period and bus. They differ where the optimum has several duals."""
    on: Any = None
    """The status of each committable generator, by name."""


def pypsa_answer(network: pypsa.Network) -> Answer:
    """Solve PyPSA's own model. Prices are its marginal prices with the commitment fixed."""
    model = network.optimize.create_model(include_objective_constant=False, consistency_check=False)
    highs = model.to_highspy(set_names=False)
    for option, value in {"output_flag": False, "mip_rel_gap": 1e-9, "time_limit": 60.0}.items():
        highs.setOptionValue(option, value)
    if (cost := _optimum(highs)) == math.inf:
        return Answer(None)
    solution, on = np.array(highs.getSolution().col_value), {}
    columns = {label: at for at, label in enumerate(model.matrices.vlabels)}
    if "Generator-status" in model.variables:
        for name, labels in model["Generator-status"].labels.to_pandas().items():
            if (labels >= 0).all():
                on[name] = [bool(solution[columns[label]] > 0.5) for label in labels]
    for column, kind in enumerate(highs.getLp().integrality_):
        if kind == highspy.HighsVarType.kInteger:
            highs.changeColIntegrality(column, highspy.HighsVarType.kContinuous)
            highs.changeColBounds(column, round(solution[column]), round(solution[column]))

    rows = {label: at for at, label in enumerate(model.matrices.clabels)}
    balances = model.constraints["Bus-nodal_balance"].labels.transpose("snapshot", "name")
    loads, base = np.array(highs.getLp().row_lower_), _optimum(highs)
    prices = np.zeros((2, *balances.shape))
    for place, label in np.ndenumerate(balances.to_numpy()):
        row = rows[label]
        for side, step in enumerate((-_STEP, _STEP)):
            highs.changeRowBounds(row, loads[row] + step, loads[row] + step)
            prices[side][place] = (_optimum(highs) - base) / step
        highs.changeRowBounds(row, loads[row], loads[row])
    prices /= network.snapshot_weightings["objective"].to_numpy()[:, None]
    return Answer(cost, prices.tolist(), on)


def _optimum(highs: highspy.Highs) -> float:
    highs.run()
    is_optimal = highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return highs.getObjectiveValue() if is_optimal else math.inf


def pypower_answer(matrices: Matrices) -> Answer:
    options = ppoption(VERBOSE=0, OUT_ALL=0, PDIPM_COSTTOL=1e-9, PDIPM_COMPTOL=1e-8)
    found = rundcopf({"version": "2", **matrices}, options)
    if not found["success"]:
        return Answer(None)
    prices = found["bus"][found["bus"][:, 1] != 4, 13]
    return Answer(float(found["f"]), [[prices.tolist()]] * 2, {})
