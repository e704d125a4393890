"""The dispatch chart: what supplies the demand, in few enough layers to tell apart."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ffjax.analysis.sweep import COLOURS
from ffjax.analysis.wording import counted
from ffjax.report.charts.chart import LEGEND_ABOVE, Chart, axis, named_axis, numbers
from ffjax.report.charts.timeline import TimeAxis
from ffjax.report.ledger import Ledger

MOST_LAYERS, MOST_BARS, MOST_OUTPUTS = 12, 200, 60
_COST_BANDS = ("#12344d", "#0072b2", "#56b4e9", "#f0c05a", "#e69f00", "#d55e00")
_RENEWABLES = ("#a8d5a2", "#f3e27a", "#7fc8b4", "#cfe0a0", "#d9c7a3", "#c7d8d0")
_HYDRO, _RESERVOIRS, _STORAGE, _UNSERVED = "#a9dbe6", "#86bde0", "#b9a5d9", "#e0182d"


class Layer(NamedTuple):
    name: str
    power: np.ndarray
    colour: str


def dispatch_chart(ledger: Ledger) -> Chart:
    case, timeline = ledger.case, TimeAxis(ledger.case)
    if len(case.periods) == 1:
        return _outputs(ledger)
    by, thermal = _thermal_layers(ledger)
    stored = ledger.schedule.power[:, case.columns.storage]
    layers = [
        Layer("hydro", case.hydro, _HYDRO),
        Layer("reservoirs", ledger.output(case.columns.reservoirs), _RESERVOIRS),
        *_renewable_layers(ledger),
        *thermal,
        Layer("storage, discharging", np.maximum(stored, 0).sum(axis=1), _STORAGE),
        Layer("storage, charging", np.minimum(stored, 0).sum(axis=1), "#dcd1ee"),
        Layer("unserved load", ledger.unserved, _UNSERVED),
        Layer("surplus", -ledger.surplus, "#8b979f"),
    ]
    traces: list[dict[str, Any]] = []
    for name, power, colour in (layer for layer in layers if layer.power.round(6).any()):
        trace = timeline.trace(name, power)
        if len(timeline.x) <= MOST_BARS:
            traces.append(trace | {"type": "bar", "marker": {"color": colour}})
        else:
            line = {"width": 0, "shape": "hvh", "color": colour}
            stack = "supply" if power.sum() > 0 else "load"
            traces.append(trace | {"stackgroup": stack, "fillcolor": colour, "line": line})
    name = "demand and losses" if ledger.losses.any() else "demand"
    width = 2 if len(timeline.x) <= MOST_BARS else 1
    traces.append(timeline.steps(name, case.demand + ledger.losses, color="#111", width=width))
    layout = timeline.layout("MW") | {"barmode": "relative", "bargap": 0.06, "showlegend": True}
    layout["legend"] = {"traceorder": "reversed"}
    caption = "Output against what must be served."
    caption += f" Thermal output is by {by}, the cheapest lowest." if thermal else ""
    return Chart("Dispatch", caption + timeline.note(), traces, layout)


def _renewable_layers(ledger: Ledger) -> Iterator[Layer]:
    members = ledger.by_technology(ledger.case.columns.renewables)
    outputs = {name: ledger.schedule.power[:, at].sum(axis=1) for name, at in members.items()}
    outputs["renewables"] = outputs.get("renewables", 0) + ledger.case.renewables
    names = sorted(outputs, key=lambda name: -np.abs(outputs[name]).sum())
    colours = _RENEWABLES if ledger.case.units else COLOURS
    if len(names) > len(colours):
        names, rest = names[: len(colours) - 1], names[len(colours) - 1 :]
        outputs["other technologies"] = np.sum([outputs[name] for name in rest], axis=0)
        names.append("other technologies")
    for name, colour in zip(names, colours, strict=False):
        yield Layer(name, outputs[name], colour)


def _thermal_layers(ledger: Ledger) -> tuple[str, list[Layer]]:
    """What the layers are of, and the layers."""
    case = ledger.case
    energy, cost = ledger.energy[case.columns.units], ledger.cost.sum(axis=0)
    used = np.flatnonzero(energy > 0)
    units = [case.units[i] for i in used]
    groupings = {
        "unit": [unit.name for unit in units],
        "plant": [unit.plant or unit.name for unit in units],
        "technology": [unit.technology or "other" for unit in units],
    }
    if len(case.names) > len(case.units) and any(unit.technology for unit in units):
        groupings = {"technology": groupings["technology"]} | groupings
    for place, (by, labels) in enumerate(groupings.items()):
        members: dict[str, list[int]] = {}
        for label, unit in zip(labels, used.tolist(), strict=True):
            members.setdefault(label, []).append(unit)
        if len(members) <= MOST_LAYERS and (len(members) > 1 or place == 0):
            order = sorted(members, key=lambda k: cost[members[k]].sum() / energy[members[k]].sum())
            outputs = [ledger.power[:, members[label]].sum(axis=1) for label in order]
            return by, list(map(Layer, order, outputs, COLOURS))
    # Bands of average cost. The expensive ones are thin, since those units follow the demand.
    rate = cost[used] / energy[used]
    used, rate = used[np.argsort(rate, kind="stable")], np.sort(rate)
    share = np.cumsum(energy[used]) / energy[used].sum()
    cuts = np.searchsorted(share, [0.3, 0.55, 0.75, 0.9, 0.97]) + 1
    bands = zip(np.split(used, cuts), np.split(rate, cuts), _COST_BANDS, strict=True)
    return "cost per MWh", [
        Layer(
            f"{rates[0]:,.2f} to {rates[-1]:,.2f} ({counted(len(band), 'unit')})",
            ledger.power[:, band].sum(axis=1),
            colour,
        )
        for band, rates, colour in bands
        if len(band)
    ]


def _outputs(ledger: Ledger) -> Chart:
    """For a single period: each plant's output."""
    case, plants = ledger.case, len(ledger.technologies)
    power, spare = ledger.schedule.power[0, :plants], np.zeros(plants)
    spare[case.columns.units] = np.maximum(case.available[0] - ledger.power[0], 0)
    spare[case.columns.renewables] = ledger.curtailed[0]
    is_running = power.round(6) != 0
    is_running[case.columns.units] = ledger.on[0]
    running = np.flatnonzero(is_running)
    rows = running[np.argsort(-power[running], kind="stable")][:MOST_OUTPUTS]
    bars = {"type": "bar", "orientation": "h", "y": list(range(len(rows)))}
    traces = [
        bars | {"x": numbers(mw[rows]), "name": name, "marker": {"color": colour}}
        for name, mw, colour in (("output", power, COLOURS[0]), ("spare", spare, "#d9e5ec"))
    ]
    layout = {
        "height": 18 * len(rows) + 110,
        "barmode": "stack",
        "hovermode": "y unified",
        "showlegend": True,
        "legend": LEGEND_ABOVE | {"traceorder": "normal", "y": 1},
        "xaxis": axis("MW", hoverformat=",.2f"),
        "yaxis": named_axis([case.names[i] for i in rows]),
    }
    caption = f"{counted(len(running), 'unit')} on, giving {power.sum():,.1f} MW."
    if len(rows) < len(running):
        caption += f" These are the largest {len(rows)}: Output by period has all."
    return Chart("Dispatch", caption, traces, layout)
