"""The page's parts on a tuning study: the best trial, which settings matter, and the validation."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from ffjax.analysis.statistics import SIGNIFICANCE
from ffjax.analysis.sweep import COLOURS
from ffjax.analysis.wording import counted, setting_label, shown
from ffjax.report.charts.chart import INK, LEGEND_BELOW, Chart, axis, literal, named_axis, numbers
from ffjax.report.columns import SIGNIFICANT, ReportColumn, figures
from ffjax.report.part import Part, ReportTable
from ffjax.results.trials import TuningTables

if TYPE_CHECKING:
    import pandas as pd

MOST_POINTS = 2000
_SCORE = "Score (0 is best)"
_SCORE_NOTE = (
    "A trial's score is the share of all runs on the same problem that cost less than its own, "
    "averaged over its seeds and problems."
)


def tuning_parts(tuning: TuningTables) -> Iterator[Part]:
    trials = tuning.trials.sort_values("rank")
    labels = [name for name in tuning.importances if name not in ("key", "importance")]
    best = trials.iloc[0]
    values = {k: float(f"{v:.4g}") if isinstance(v, float) else v for k, v in best.dropna().items()}
    chosen = setting_label({key: values.get(key) for key in (*labels, *tuning.keys)})
    text = (
        f"The best of {counted(len(trials), 'trial')} has {chosen}, with a score of "
        f"{best['score']:.3f} over {counted(int(best['runs']), 'run')}. best.yaml holds it. "
        f"{_SCORE_NOTE}"
    )
    part = Part("Tuning", [text])
    if tuning.validation is None:
        part.blocks.append("Its runs chose it, so they flatter it. tune.validate would test it.")
    else:
        note = "Median costs. p is from Mann and Whitney's test."
        part.blocks.append(_validation_summary(tuning.validation))
        part.blocks.append(ReportTable(_validation(tuning.validation), "On unseen problems", note))
    yield part

    shares = tuning.importances
    names = [" ".join(map(str, row)) for row in shares[[*labels, "key"]].to_numpy()]
    part = Part("Which settings matter", [])
    if names:
        top = int(shares["importance"].to_numpy().argmax())
        share = shares["importance"].iloc[top]
        part.blocks.append(f"{names[top]} matters most, with {share:.0%} of the importance.")
        part.blocks.append([_importance_chart(names, shares["importance"].to_numpy())])
    part.blocks.append([_slice(tuning, key, labels) for key in tuning.keys] + [_progress(tuning)])
    yield part
    table = ReportTable(_trials(trials, [*labels, *tuning.keys]), most_rows=50)
    yield Part("Trials", [table])


def _validation_summary(table: pd.DataFrame) -> str:
    is_clear = table["p_value"] < SIGNIFICANCE
    wins, losses = table["tuned"] < table["default"], table["tuned"] > table["default"]
    return (
        f"On {counted(len(table), 'problem')} that tuning did not see, its median is better than "
        f"that of the defaults on {wins.sum():,} and worse on {losses.sum():,}. At p under "
        f"{SIGNIFICANCE}, it is better on {(wins & is_clear).sum():,} and worse "
        f"on {(losses & is_clear).sum():,}."
    )


def _validation(table: pd.DataFrame) -> list[ReportColumn]:
    return [
        ReportColumn("Problem", table["problem"].astype(str).tolist()),
        figures("Runs", table["runs"], 0),
        figures("Defaults", table["default"], SIGNIFICANT),
        figures("Tuned", table["tuned"], SIGNIFICANT),
        figures("p", table["p_value"], 4),
    ]


def _trials(trials: pd.DataFrame, keys: list[str]) -> list[ReportColumn]:
    def setting(key: str) -> ReportColumn:
        if trials[key].dtype.kind in "fi":
            return figures(key, trials[key], SIGNIFICANT)
        return ReportColumn(key, [shown(value) for value in trials[key].fillna("")])

    return [
        figures("Rank", trials["rank"], 0),
        figures("Trial", trials["trial"], 0),
        *map(setting, keys),
        figures("Score", trials["score"], 4),
        figures("Feasible, %", 100 * trials["feasible_share"], 0),
        figures("Median cost", trials["median"], SIGNIFICANT),
    ]


def _importance_chart(names: list[str], shares: np.ndarray) -> Chart:
    bars: dict[str, Any] = {"type": "bar", "orientation": "h", "width": 0.6, "hoverinfo": "x"}
    bars |= {"x": numbers(100 * shares, 1), "y": list(range(len(names)))}
    layout = {"height": 26 * len(names) + 80, "yaxis": named_axis(names)}
    layout["xaxis"] = axis("%", range=[0, 100])
    caption = "By PED-ANOVA, within the ranges that were tuned. An optimiser's add up to 100%."
    return Chart("Importance", caption, [bars | {"marker": {"color": COLOURS[0]}}], layout)


def _slice(tuning: TuningTables, key: str, labels: list[str]) -> Chart:
    """Each trial's score against one of its settings."""
    trials, caption = tuning.trials.dropna(subset=key), "A point for each trial."
    if len(trials) > MOST_POINTS:
        caption = f"{MOST_POINTS:,} of {len(trials):,} trials, evenly spaced in rank."
        kept = np.linspace(0, len(trials) - 1, MOST_POINTS).round().astype(int)
        trials = trials.sort_values("rank").iloc[kept]
    is_number = trials[key].dtype.kind in "fi"
    groups = trials.groupby(labels, dropna=False) if labels else [((), trials)]
    traces = [
        {
            "x": own[key].tolist() if is_number else [literal(shown(value)) for value in own[key]],
            "y": numbers(own["score"], 4),
            "name": literal(", ".join(map(str, name))),
            "mode": "markers",
            "marker": {"color": COLOURS[at % len(COLOURS)], "size": 5, "opacity": 0.6},
        }
        for at, (name, own) in enumerate(groups)
    ]
    scale = "log" if key in tuning.logarithmic else "linear" if is_number else "category"
    layout = {"xaxis": axis(key, type=scale), "yaxis": axis(_SCORE, range=[-0.02, 1.02])}
    shared = {"showlegend": bool(labels), "legend": LEGEND_BELOW}
    return Chart(f"Score by {key}", caption, traces, layout | shared, is_half=True)


def _progress(tuning: TuningTables) -> Chart:
    trials = tuning.trials.sort_values("trial")
    best = trials["score"].cummin()
    kept = (best.diff() != 0) | (trials["trial"] == trials["trial"].max())
    trace = {"x": trials["trial"][kept].tolist(), "y": numbers(best[kept], 4), "name": ""}
    line = {"mode": "lines+markers", "line": {"color": INK, "shape": "hv"}}
    layout = {"xaxis": axis("Trial"), "yaxis": axis(_SCORE, rangemode="tozero")}
    return Chart("The best score so far", "", [trace | line], layout, is_half=True)
