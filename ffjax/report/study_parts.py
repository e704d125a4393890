"""The page's parts on many runs: comparisons, scenarios, and one problem's settings."""

from __future__ import annotations

from typing import Any

import numpy as np

from ffjax.analysis.comparison import Comparison
from ffjax.analysis.scenarios import MEASURES, Scenarios
from ffjax.analysis.statistics import CONFIDENCE, SIGNIFICANCE
from ffjax.analysis.sweep import SweepView
from ffjax.analysis.wording import amount, counted, shown
from ffjax.report.charts.comparison import comparison_charts
from ffjax.report.charts.scenarios import scenario_charts
from ffjax.report.charts.sweep import sweep_charts
from ffjax.report.columns import SIGNIFICANT, ReportColumn, figures, reordered
from ffjax.report.part import MOST_ROWS, Part, ReportTable

_COSTS_NOTE = (
    "Costs are those of the feasible runs, before any polish. An interval has at least 95% "
    "confidence unless it says otherwise."
)
_A12_NOTE = "A12 is the chance that a run of the best is the cheaper of a pair: 0.5 is no effect."
_TESTS_NOTE = (
    "In ranks and tests a run that failed counts as worse than any other. p is from Mann and "
    "Whitney's test against the best setting, or the sign test where one side is a control. "
    f"A large p does not show that two settings are equal. {_A12_NOTE} summary.csv has every row."
)


def comparison_part(comparison: Comparison) -> Part:
    ranks, table = comparison.ranks(), comparison.table()
    least = ranks["mean_rank"].min()
    first = list(ranks.index[ranks["mean_rank"] == least])
    behind = list(ranks.index[ranks["p_holm"] < SIGNIFICANCE])
    finding = f"The best mean rank is {least:.2f}, by {' and '.join(first[:10])}."
    if comparison.friedman.p_value >= SIGNIFICANCE:
        finding += " The ranks differ no more than chance explains."
    elif behind:
        finding += f" It is ahead of {'; '.join(behind[:10])} by more than chance explains."
    columns = [
        ReportColumn("Problem", table["problem"].tolist()),
        ReportColumn("Contender", table["contender"].tolist()),
        figures("Rank", table["rank"]),
        figures("Feasible, %", 100 * table["feasible"] / table["runs"], 0),
        *(figures(k.capitalize(), table[k], SIGNIFICANT) for k in ("best", "q1", "median", "q3")),
        ReportColumn("p, Holm", ["" if np.isnan(p) else f"{p:.2g}" for p in table["p_holm"]]),
        figures("A12", table["a12"], 2),
    ]
    note = (
        "Before any polish. p is from Mann and Whitney's test against the problem's best. "
        f"{_A12_NOTE} comparison.csv and comparison.tex hold this table."
    )
    return Part(
        f"Comparison{comparison.scope}",
        [
            *filter(None, [comparison.caveat]),
            f"{finding} {comparison.test_summary} {comparison.budget_summary}",
            comparison.ties_summary,
            comparison_charts(comparison),
            ReportTable(columns, note=note),
        ],
    )


def scenario_part(scenarios: Scenarios) -> Part:
    note = "Each scenario's best run, before any polish."
    order = "Any that found no schedule or shed load come first."
    part = Part(
        f"{scenarios.count:,} scenarios of {scenarios.name}",
        [
            *scenarios.summary(),
            ReportTable(scenario_spread(scenarios), note=note),
            ReportTable(scenario_list(scenarios), "Every scenario", order),
            list(scenario_charts(scenarios)),
        ],
    )
    if use := unit_use(scenarios):
        part.blocks.append(ReportTable(use, "Every unit"))
    return part


def scenario_spread(scenarios: Scenarios) -> list[ReportColumn]:
    measures = scenarios.measures()
    values = np.array(list(measures.values()))
    shares = {"Lowest": 0, "5%": 0.05, "Median": 0.5, "95%": 0.95, "Highest": 1}
    return [
        ReportColumn("Across scenarios", [MEASURES[key] for key in measures]),
        figures("Mean", values.mean(axis=1), 2),
        *(figures(title, np.quantile(values, q, axis=1), 2) for title, q in shares.items()),
    ]


def scenario_list(scenarios: Scenarios) -> list[ReportColumn]:
    """Those with no schedule come first, then those that shed most, then the rest in order."""
    outcomes, failed = scenarios.outcomes, scenarios.has_failed
    results = np.select([failed, scenarios.sheds], ["no schedule", "sheds load"], "serves all load")
    columns = [
        ReportColumn("Scenario", [scenarios.label(member) for member in scenarios.members]),
        ReportColumn("Result", results.tolist()),
        *(figures(MEASURES[key], values, 2) for key, values in outcomes.items()),
    ]
    shed = np.nan_to_num(outcomes.get("unserved", np.zeros(len(failed))))
    return reordered(columns, np.lexsort((-shed, ~failed)))


def unit_use(scenarios: Scenarios) -> list[ReportColumn]:
    if (use := scenarios.unit_use) is None or not scenarios.units:
        return []
    columns = [
        ReportColumn("Unit", list(scenarios.units)),
        figures("Scenarios in which it runs, %", 100 * use.scenarios),
        figures("Periods in which it runs, %", 100 * use.periods),
    ]
    return reordered(columns, np.lexsort((-use.periods, -use.scenarios)))


def settings_part(view: SweepView) -> Part | None:
    """One instance's settings, or its one setting's runs. None for a single run."""
    settings = view.instance.settings
    if len(settings) == 1 and (settings[0].is_control or len(settings[0].numbers) == 1):
        return None
    rows = [setting.row() for setting in settings[:MOST_ROWS]]

    def of(key: str) -> list[Any]:
        return [row[key] for row in rows]

    digits = 2 if view.is_relative else SIGNIFICANT
    keys = view.keys or ["method"]
    values = {key: [setting.keys[key] for setting in settings[:MOST_ROWS]] for key in keys}
    columns = [
        ReportColumn("Rank", of("rank"), 0),
        *(ReportColumn(key, ["" if v is None else shown(v) for v in values[key]]) for key in keys),
        ReportColumn("Runs", of("runs"), 0),
        ReportColumn("Feasible, %", [100 * share for share in of("feasible_share")], 0),
        *(
            ReportColumn(key.capitalize(), of(key), digits)
            for key in ("best", "median", "worst", "std")
        ),
        ReportColumn("Interval of the median", [_interval(row) for row in rows]),
        ReportColumn("p, Holm", ["" if p is None else f"{p:.2g}" for p in of("p_holm")]),
        ReportColumn("A12", of("a12"), 2),
    ]
    runs = counted(sum(len(setting.numbers) for setting in settings), "run")
    title, note = f"All {runs}", _COSTS_NOTE
    if len(settings) > 1:
        title, note = f"{len(settings):,} settings, {runs}", f"{note} {_TESTS_NOTE}"
    table = [c for c in columns if any(value not in (None, "") for value in c.values)]
    return Part(title, [_finding(view), ReportTable(table, note=note), list(sweep_charts(view))])


def _finding(view: SweepView) -> str:
    best, *others = view.instance.settings
    if not others:
        row = best.row()
        return (
            f"{len(best.costs):,} of {counted(row['runs'], 'run')} ended feasible, at "
            f"{amount(row['best'])} to {amount(row['worst'])}, "
            f"with a median of {amount(row['median'])}."
        )
    text = (
        f"The best setting is {view.label(best)}, with a median cost of {amount(best.median or 0)}."
    )
    if tied := sum(setting.rank == 1 for setting in others):
        text += f" It shares first place with {tied:,} more."
    tested = [setting.p_holm for setting in others if setting.p_holm is not None]
    if not tested:
        return f"{text} Telling settings apart from chance takes several runs of each: set runs=30."
    differing = sum(p < SIGNIFICANCE for p in tested)
    return (
        f"{text} Of the {counted(len(tested), 'setting')} tested against it, {differing or 'none'} "
        f"differ{'s' if differing < 2 else ''} by more than chance explains "
        f"(p under {SIGNIFICANCE} after Holm's correction)."
    )


def _interval(row: dict[str, Any]) -> str:
    if row["ci_level"] is None:
        return ""
    level = "" if row["ci_level"] >= CONFIDENCE else f" ({row['ci_level']:.0%})"
    return f"{amount(row['ci_low'])} to {amount(row['ci_high'])}{level}"
