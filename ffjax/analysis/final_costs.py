"""The spread of each setting's final costs, on a log axis that has a place for zero."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ffjax.analysis.statistics import rounded
from ffjax.analysis.sweep import MOST_BOXES, SweepView, log_range, log_ticks

if TYPE_CHECKING:
    from jaxtyping import Float


class FinalCosts(NamedTuple):
    """The least, the quartiles and the most of each setting. NaN without a feasible run."""

    labels: list[str]
    costs: Float[np.ndarray, "setting 5"]
    places: Float[np.ndarray, "setting 5"]
    """The excess over the best run. A cost equal to the best stands at the tick labelled 0."""
    limits: tuple[float, float]
    ticks: dict[float, str]
    note: str


def final_costs(view: SweepView) -> FinalCosts:
    settings, note = view.instance.settings, ""
    if len(settings) > MOST_BOXES:
        note = (
            f"{MOST_BOXES} of {len(settings):,} settings, "
            "evenly spaced in rank from the best to the worst."
        )
        kept = np.linspace(0, len(settings) - 1, MOST_BOXES).round().astype(int)
        settings = [settings[rank] for rank in kept]
    labels, costs = [], np.full((len(settings), 5), np.nan)
    for row, setting in enumerate(settings):
        feasible, runs = len(setting.costs), len(setting.numbers)
        failed = f" ({feasible} of {runs} feasible)" if feasible < runs else ""
        labels.append(view.label(setting) + failed)
        if feasible:
            costs[row] = np.quantile(setting.costs, [0, 0.25, 0.5, 0.75, 1])
    is_best = np.vectorize(rounded)(costs) == rounded(view.best)
    excess = (costs - view.best) * (100 / abs(view.best) if view.is_relative else 1)
    above = excess[~is_best & (excess > 0)]
    if not above.size:
        return FinalCosts(labels, costs, np.where(is_best, 1.0, np.nan), (0.5, 2), {1: "0"}, note)
    low, high = log_range(above)
    low = 10 ** np.floor(np.log10(low))
    zero = low / max(10, (high / low) ** 0.15)
    ticks = {zero: "0"} | log_ticks(low, high)
    places = np.where(is_best, zero, excess)
    return FinalCosts(labels, costs, places, (zero / (high / zero) ** 0.02, high), ticks, note)
