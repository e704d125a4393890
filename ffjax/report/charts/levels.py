"""Charts of reservoirs and storage: levels, spill and the marginal value of water."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from ffjax.report.charts.chart import BLUES, Chart, numbers
from ffjax.report.charts.timeline import TimeAxis
from ffjax.report.ledger import Ledger

MOST_LEVEL_LINES = 5


def reservoir_charts(ledger: Ledger) -> Iterator[Chart]:
    """A reservoir has the same colour in each."""
    reservoirs, timeline = ledger.case.reservoirs, TimeAxis(ledger.case)
    order = sorted(range(len(reservoirs)), key=lambda at: -reservoirs[at].p_max)

    def by_name(values: np.ndarray) -> dict[str, np.ndarray]:
        return {reservoirs[at].name: values[:, at] for at in order}

    volume = ledger.account.volume
    low = np.array([reservoir.volume_min for reservoir in reservoirs])
    high = np.array([reservoir.volume_max for reservoir in reservoirs])
    usable = np.where(np.isfinite(high), high, volume.max(axis=0)) - low
    filled = 100 * (volume[1:] - low) / np.where(usable > 0, usable, np.inf)
    caption = "At the end of each period, between the least volume and the most."
    if len(reservoirs) <= MOST_LEVEL_LINES:
        yield timeline.lines("Reservoir levels", caption, "% full", by_name(filled), shape="linear")
    else:
        coarse, names = TimeAxis(ledger.case, 400), [reservoirs[at].name for at in order]
        style: dict[str, Any] = {
            "z": numbers(coarse.mean(filled[:, order]).T, 1),
            "zmin": 0,
            "zmax": 100,
        }
        style["colorscale"] = BLUES
        yield coarse.heat_map("Reservoir levels", caption + coarse.note(), names, "% full", style)
    output = by_name(ledger.schedule.power[:, ledger.case.columns.reservoirs])
    stacked = timeline.lines("Hydro output", "Each plant's power, stacked.", "MW", output, width=1)
    for trace in stacked.traces:
        trace["stackgroup"] = "hydro"
    yield stacked
    if ledger.water_values is not None and np.isfinite(ledger.water_values).any():
        caption = "What one more hm³ in the reservoir would save."
        values = by_name(ledger.water_values)
        yield timeline.lines("Marginal value of water", caption, "Per hm³", values)
    if ledger.schedule.spill is not None and ledger.schedule.spill.round(4).any():
        caption = "Water that passes no turbine."
        yield timeline.lines("Spill", caption, "m³/s", by_name(ledger.schedule.spill))


def storage_charts(ledger: Ledger) -> Iterator[Chart]:
    stores, timeline = ledger.case.storage, TimeAxis(ledger.case)
    order = sorted(range(len(stores)), key=lambda at: -stores[at].energy_max)
    power = ledger.schedule.power[:, ledger.case.columns.storage]
    levels = {stores[at].name: ledger.account.energy[1:, at] for at in order}
    caption = "At the end of each period."
    yield timeline.lines("Storage levels", caption, "MWh", levels, shape="linear")
    outputs = {stores[at].name: power[:, at] for at in order}
    yield timeline.lines("Storage output", "Below zero, it charges.", "MW", outputs)
