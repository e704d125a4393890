"""The page's part on problems with a known optimum: the ECDF and expected running times."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from ffjax.analysis.sweep import COLOURS, colour_of
from ffjax.analysis.targets import ECDF_CAPTION, ERT_CAPTION, RunningTimes
from ffjax.report.charts.chart import Chart, axis, literal, numbers
from ffjax.report.columns import ReportColumn, figures
from ffjax.report.part import Part, ReportTable

if TYPE_CHECKING:
    import pandas as pd

SHOWN_TARGETS = (10, 1, 0.1, 0.01, 1e-3, 1e-5, 1e-8)


def running_time_part(times: RunningTimes) -> Part:
    ecdf = times.ecdf()
    names = list(dict.fromkeys(ecdf["contender"]))
    charts = [_ecdf_chart(size, rows, names) for size, rows in ecdf.groupby("dimensions")]
    note = f"{ERT_CAPTION} A column is a distance above the optimum. Blank: no run reached it."
    table = ReportTable(_expected(times.expected()), "Expected running time, in evaluations", note)
    return Part("Running times to targets", [charts, table])


def _ecdf_chart(dimensions: Any, rows: pd.DataFrame, names: list[str]) -> Chart:
    x_key = "evaluations_per_dimension"
    at_budget = rows[rows[x_key] == rows["budget"]].sort_values("share", ascending=False)
    traces: list[dict[str, Any]] = []
    for end in at_budget[: len(COLOURS)].itertuples():
        own, colour = rows[rows["contender"] == end.contender], colour_of(end.contender, names)
        shared = {"name": literal(end.contender), "legendgroup": end.contender}
        curve = {"x": numbers(own[x_key]), "y": numbers(own["share"], 4), "mode": "lines"}
        cross = {"x": [end.budget], "y": [end.share], "mode": "markers", "showlegend": False}
        traces.append(shared | curve | {"line": {"shape": "hv", "color": colour}})
        traces.append(shared | cross | {"marker": {"symbol": "x", "size": 10, "color": colour}})
    layout = {
        "xaxis": axis("Evaluations per dimension", type="log", dtick=1, exponentformat="power"),
        "yaxis": axis("Share of (function, target) pairs", range=[-0.02, 1.02]),
        "showlegend": True,
        "legend": {"tracegroupgap": 0},
    }
    caption = f"{ECDF_CAPTION} A cross marks the budget."
    if len(at_budget) > len(COLOURS):
        caption += f" The best {len(COLOURS)} of {len(at_budget):,} at their budgets."
    return Chart(f"ECDF in {dimensions}-D", caption, traces, layout)


def _expected(table: pd.DataFrame) -> list[ReportColumn]:
    by_target = {target: table[table["target"] == target] for target in SHOWN_TARGETS}
    last = by_target[SHOWN_TARGETS[-1]]
    solved = [f"{n:,} of {runs:,}" for n, runs in zip(last["successes"], last["runs"], strict=True)]
    return [
        ReportColumn("Problem", last["problem"].tolist()),
        figures("Dimensions", last["dimensions"], 0),
        ReportColumn("Contender", last["contender"].tolist()),
        *(figures(f"{target:g}", rows["ert"], 0) for target, rows in by_target.items()),
        ReportColumn(f"Runs at {SHOWN_TARGETS[-1]:g}", solved),
    ]
