"""ffjax's cost and prices for a drawn case, against those of the case's own tool."""

import tempfile
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import ffjax
from experiments.formats.answers import Answer
from ffjax.io import case_hash, open_case, write_case

SAME, BOTH_INFEASIBLE = "same cost and prices", "infeasible in both"
SAME_COST = "same cost; prices not compared, as another commitment ties"
REFUSED, WARNED, SILENT = "refused by name", "differs, with a warning", "DIFFERS SILENTLY"


class Outcome(NamedTuple):
    verdict: str
    detail: str = ""


def compare(given: Any, ask: Callable[[], Answer]) -> Outcome:
    """Solve a file or a network with `milp`. The other tool is asked unless ffjax refuses."""
    try:
        case, _, warnings = open_case(given)
    except ffjax.InputError as error:
        return Outcome(REFUSED, str(error))
    with tempfile.TemporaryDirectory() as folder:
        again = ffjax.load_case(write_case(case, Path(folder)))
    # The total demand is a sum, whose last digit may differ.
    is_same = case_hash(replace(again, demand=case.demand)) == case_hash(case)
    if not (is_same and np.allclose(again.demand, case.demand, 1e-14, 1e-12)):
        return Outcome(SILENT, "its tables do not read back as the same case")
    result, answer = ffjax.solve(case, method="milp", gap=0), ask()
    if result.cost is None and answer.cost is None:
        return Outcome(BOTH_INFEASIBLE)
    differs = WARNED if warnings else SILENT
    if None in (result.cost, answer.cost) or not np.isclose(result.cost, answer.cost, 2e-6, 0.01):
        return Outcome(differs, f"cost {result.cost} against {answer.cost}. {' '.join(warnings)}")
    ours = dict(zip(case.names, result.schedule.on.T.tolist(), strict=True))
    if any(ours[name] != on for name, on in answer.on.items()):
        return Outcome(SAME_COST)
    # Where no more power is to be had, ffjax gives no price.
    prices = result.prices[:, None] if result.bus_prices is None else result.bus_prices
    prices, (lowest, highest) = np.nan_to_num(prices, nan=np.inf), np.array(answer.prices)
    if (wrong := np.argwhere((prices < lowest - 0.02) | (prices > highest + 0.02))).size:
        at = tuple(wrong[0])
        detail = f"price {prices[at]:g} against {lowest[at]:g} to {highest[at]:g}"
        return Outcome(differs, f"{detail} in period {at[0] + 1}, at bus {at[1] + 1}")
    return Outcome(SAME)
