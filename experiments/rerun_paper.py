"""Rerun the paper's experiments, and rewrite the tables and the figure of docs/paper.md.

    python -m experiments.rerun_paper [FOLDER]

The sweeps go to FOLDER, where a second call finds them done; by default to a temporary one.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy.stats import mannwhitneyu

import ffjax
from experiments.pages import DOCS, markdown, publish
from ffjax.analysis.statistics import holm
from ffjax.results import ResultFolder

SWEPT = {"fireflies": "fireflies", "iterations": "iterations", "alpha": "α", "gamma": "γ"}
NEAR = 3
"""Runs are counted as near within this many percent of the optimum."""


def sweep(root: Path, name: str) -> ResultFolder:
    words = ["-m", f"experiment=paper_{name}", "tracking=none", f"output={root / name}"]
    subprocess.run([sys.executable, "-m", "ffjax", *words], check=True)
    return ResultFolder(root / name)


def above(cost: pd.Series, optimum: float) -> pd.Series:
    """Percent above the optimum; infinite for a run that found nothing."""
    return (100 * (cost / optimum - 1)).fillna(np.inf)


def shown(p: float) -> str:
    return "< 0.001" if p < 0.001 else f"{p:.3f}"


def one_setting(runs: pd.DataFrame, key: str, optimum: float) -> str:
    gaps = {value: above(own.cost, optimum) for value, own in runs.groupby(key)}
    best = min(gaps, key=lambda value: gaps[value].median())
    others = [value for value in gaps if value != best]
    p_values = holm([mannwhitneyu(gaps[value], gaps[best]).pvalue for value in others])
    tests = dict(zip(others, map(shown, p_values), strict=True)) | {best: "the best"}
    return markdown(
        [
            {
                SWEPT[key]: f"{value:g}",
                "best, %": f"{gap.min():.2f}",
                "median, %": f"{gap.median():.2f}",
                "worst, %": f"{gap.max():.2f}",
                f"within {NEAR}%": f"{(gap <= NEAR).sum()} of {len(gap)}",
                "p": tests[value],
            }
            for value, gap in gaps.items()
        ]
    )


def sensitivity(folders: dict[str, ResultFolder], optimum: float) -> str:
    rows = []
    for key, folder in folders.items():
        runs = folder.runs()
        medians = above(runs.cost, optimum).groupby(runs[key]).median()
        rows.append(
            {
                "setting": SWEPT[key],
                "range tried": f"{medians.index.min():g} to {medians.index.max():g}",
                "best median, %": f"{medians.min():.2f}",
                "worst median, %": f"{medians.max():.2f}",
            }
        )
    return markdown(rows)


def convergence(folders: dict[str, ResultFolder], optimum: float) -> Figure:
    figure = Figure(figsize=(9, 6), layout="constrained")
    figure.suptitle("sni-saturday, period 20 (stand-in data): median and quartiles over seeds")
    for axes, (key, folder) in zip(figure.subplots(2, 2).flat, folders.items(), strict=True):
        curves = folder.curves().pivot(index="iteration", columns="run", values="best_cost").ffill()
        for value, own in folder.runs().groupby(key):
            costs = curves.reindex(columns=own.index).loc[: own.iterations.max()].fillna(1e12)
            low, median, high = (
                (100 * (costs / optimum - 1)).quantile([0.25, 0.5, 0.75], axis=1).values
            )
            (line,) = axes.plot(costs.index + 1, median, label=f"{value:g}")
            axes.fill_between(costs.index + 1, low, high, color=line.get_color(), alpha=0.15, lw=0)
        axes.set(xscale="log", yscale="log", ylim=(0.3, 50))
        axes.set(xlabel="generation", ylabel="% above the optimum")
        axes.legend(title=SWEPT[key], fontsize=8, loc="lower left", frameon=False)
    return figure


def four_days(days: ResultFolder, still: ResultFolder) -> dict[str, str]:
    results = {(r["case"], r["method"]): r for r in (group.result() for group in days.groups())}
    costs, controls = (folder.runs().groupby(["case", "method"]).cost for folder in (days, still))
    table, attraction = [], []
    for (case, method), result in results.items():
        optimum = results[case, "milp"]["cost"]
        gap = above(costs.get_group((case, method)), optimum)
        table.append(
            {
                "day": case,
                "method": f"`{method}`",
                "best cost": f"{result['cost']:,.0f}",
                "best, %": f"{gap.min():z.4f}",
                "median, %": f"{gap.median():z.4f}",
                "units dispatched": result["units_dispatched"],
            }
        )
        if (case, method) in controls.groups:
            without = above(controls.get_group((case, method)), optimum)
            attraction.append(
                {
                    "day": case,
                    "method": f"`{method}`",
                    "first population, %": f"{100 * (result['initial_cost'] / optimum - 1):z.4f}",
                    "no attraction, %": f"{without.median():z.4f}",
                    "with it, %": f"{gap.median():z.4f}",
                    "p": mannwhitneyu(gap, without).pvalue,
                }
            )
    for row, p in zip(attraction, holm([row["p"] for row in attraction]), strict=True):
        row["p"] = shown(p)
    attraction.sort(key=lambda row: row["method"], reverse=True)
    return {"table1": markdown(table), "attraction": markdown(attraction)}


def main(root: Path) -> None:
    folders = {key: sweep(root, key) for key in SWEPT}
    optimum = ffjax.solve(ffjax.load_case("sni-saturday").window(20, 20), "milp", gap=0).cost
    tables = {key: one_setting(folder.runs(), key, optimum) for key, folder in folders.items()}
    tables["sensitivity"] = sensitivity(folders, optimum)
    tables |= four_days(sweep(root, "table1"), sweep(root, "no_attraction"))
    publish(DOCS / "paper.md", tables)
    convergence(folders, optimum).savefig(DOCS / "images" / "paper-rerun.png", dpi=90)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(sys.argv[1] if sys.argv[1:] else scratch))
