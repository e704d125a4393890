"""The page's part on a sweep of the emission price or cap: the front of cost and emissions."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from ffjax.analysis.front import CAP, PRICE
from ffjax.analysis.sweep import COLOURS
from ffjax.analysis.wording import amount, counted, provenance, setting_label
from ffjax.report.charts.chart import LEGEND_BELOW, Chart, axis, literal
from ffjax.report.columns import SIGNIFICANT, ReportColumn, figures
from ffjax.report.part import Part, ReportTable

if TYPE_CHECKING:
    import pandas as pd

MOST_DOMINATED = 2000


def front_part(runs: pd.DataFrame) -> Part:
    """From a table of `analysis.front.fronts`."""
    front, keys = runs[runs["on_front"]], [key for key in (PRICE, CAP) if key in runs]
    cheapest, cleanest, case = front.iloc[0], front.iloc[-1], runs["case"].iloc[0]
    text = (
        f"The front has {len(front):,} of the {counted(len(runs), 'feasible run')}: no other is "
        f"better in both. The cheapest costs {amount(cheapest['cost'])} and emits "
        f"{amount(cheapest['emissions'])} t. The cleanest emits {amount(cleanest['emissions'])} t "
        f"and costs {amount(cleanest['cost'])}."
    )
    columns: list[ReportColumn] = [
        *(figures(key, front[key].astype(float), SIGNIFICANT) for key in keys),
        figures("Seed", front["seed"], 0),
        figures("Cost", front["cost"], 2),
        figures("Emissions, t", front["emissions"], SIGNIFICANT),
        figures("Cost of a tonne avoided", -front["cost"].diff() / front["emissions"].diff(), 2),
    ]
    note = "The last column compares each point with the one before. front.csv holds the points."
    blocks = [_chart(front, runs[~runs["on_front"]], keys)], ReportTable(columns, note=note)
    return Part(f"The front of {case}{provenance(case)}", [text, *blocks])


def _chart(front: pd.DataFrame, others: pd.DataFrame, keys: list[str]) -> Chart:
    def points(name: str, rows: pd.DataFrame) -> dict[str, Any]:
        settings = rows[keys].replace({np.nan: None}).to_dict("records")
        labels = [literal(setting_label(own)) for own in settings]
        x, y = rows["emissions"].tolist(), rows["cost"].tolist()
        return {"x": x, "y": y, "text": labels, "name": name}

    traces = [points("the front", front) | {"mode": "lines+markers", "line": {"color": COLOURS[0]}}]
    caption = "A point for each run. The cost leaves out what the emission price adds."
    if len(others) > MOST_DOMINATED:
        caption += f" Of the {len(others):,} other runs, {MOST_DOMINATED:,} are drawn."
        others = others.iloc[np.linspace(0, len(others) - 1, MOST_DOMINATED).round().astype(int)]
    if len(others):
        grey = {"mode": "markers", "marker": {"color": "#aab4ba", "size": 5}}
        traces.insert(0, points("other runs", others) | grey)
    layout = {"xaxis": axis("Emissions, t"), "yaxis": axis("Cost", hoverformat=",.2f")}
    legend = {"showlegend": len(traces) > 1, "legend": LEGEND_BELOW}
    return Chart("Cost against emissions", caption, traces, layout | legend)
