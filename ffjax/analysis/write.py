"""A sweep's figures as PNG files, and the tables of its comparisons."""

from __future__ import annotations

import re
from collections.abc import Iterator
from itertools import chain
from pathlib import Path

import pandas as pd
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from ffjax.analysis.comparison import Comparison, comparisons
from ffjax.analysis.figures.canvas import styled
from ffjax.analysis.figures.comparison import running_time_figures
from ffjax.analysis.figures.front import front_figure
from ffjax.analysis.figures.scenarios import scenario_figures
from ffjax.analysis.figures.sweep import sweep_figures
from ffjax.analysis.front import fronts
from ffjax.analysis.pool import Pool
from ffjax.analysis.scenarios import scenario_sets
from ffjax.analysis.summary import Instance, summarise
from ffjax.analysis.sweep import SweepView
from ffjax.analysis.targets import RunningTimes
from ffjax.io import safe_text
from ffjax.results import ResultFolder
from ffjax.results.atomic import replacing
from ffjax.results.claim import FIGURES

MOST_INSTANCES = 12


def write_figures(folder: ResultFolder) -> list[Path]:
    """Draw a sweep's figures, write the tables that go with them, and return the figures' paths."""
    instances = summarise(folder)
    compared = comparisons(folder, instances)
    _write_comparisons(folder.path, compared)
    ecdf = _write_running_times(folder, instances)
    written = []
    with styled():
        # A comparison draws the running times itself.
        alone = {} if compared or ecdf is None else running_time_figures(ecdf)
        drawn = chain(_draw(folder, instances, compared), _fronts(folder, instances), alone.items())
        for name, figure in drawn:
            written.append(folder.path / FIGURES / f"{name}.png")
            with replacing(written[-1]) as partial:
                FigureCanvasAgg(figure).print_png(partial, pil_kwargs={"compress_level": 3})
    return written


def _draw(
    folder: ResultFolder, instances: list[Instance], compared: list[Comparison]
) -> Iterator[tuple[str, Figure]]:
    for comparison in compared:
        prefix = f"{comparison.method}-" if len(compared) > 1 else ""
        yield from ((prefix + kind, figure) for kind, figure in comparison.figures().items())
    # Without a swept scenario key, finding the cases that share a fleet would read them all again.
    sets = scenario_sets(folder, instances) if instances and instances[0].variant else []
    for number, scenarios in enumerate(sets[:MOST_INSTANCES], start=1):
        prefix = f"{number}-" if len(sets) > 1 else ""
        yield from ((prefix + kind, figure) for kind, figure in scenario_figures(scenarios))
    for number, instance in enumerate(instances[:MOST_INSTANCES], start=1):
        if instance.best is None or (sets and len(instance.settings) == 1):
            continue
        name = re.sub(r"[^\w.]+", "-", instance.name)[-60:].strip("-.")
        prefix = f"{number}-{name}-" if len(instances) > 1 else ""
        for kind, figure in sweep_figures(SweepView(folder, instance)):
            yield prefix + kind, figure


def _fronts(folder: ResultFolder, instances: list[Instance]) -> Iterator[tuple[str, Figure]]:
    """Write front.csv if the emission price or cap was swept, and draw each front."""
    if tables := fronts(folder, instances):
        points = pd.concat(tables).query("on_front").drop(columns="on_front")
        _write_table(folder.path / "front.csv", points)
    for number, table in enumerate(tables[:MOST_INSTANCES], start=1):
        yield f"{number}-front" if len(tables) > 1 else "front", front_figure(table)


def _write_comparisons(path: Path, compared: list[Comparison]) -> None:
    """Write comparison.csv, ranks.csv and comparison.tex into the folder at `path`."""
    if not compared:
        return
    ranks = [
        c.ranks().reset_index().assign(friedman=c.friedman.statistic, friedman_p=c.friedman.p_value)
        for c in compared
    ]
    if any(comparison.caveat for comparison in compared):
        ranks = [own.assign(caveat=c.caveat) for own, c in zip(ranks, compared, strict=True)]
    for name, frames in (("comparison.csv", [c.table() for c in compared]), ("ranks.csv", ranks)):
        for comparison, frame in zip(compared, frames, strict=True):
            if comparison.method:
                frame.insert(0, "method", comparison.method)
        _write_table(path / name, pd.concat(frames))
    with replacing(path / "comparison.tex") as partial:
        text = "\n".join(comparison.latex() for comparison in compared)
        partial.write_text(text, encoding="utf-8", errors="backslashreplace")


def _write_running_times(folder: ResultFolder, instances: list[Instance]) -> pd.DataFrame | None:
    """Write ert.csv and ecdf.csv if an optimum is known, and return the ECDF."""
    if all((group.objective or {}).get("optimum") is None for group in folder.groups()):
        return None
    pool = Pool(folder, instances)
    times = RunningTimes(pool, pool.entries())
    _write_table(folder.path / "ert.csv", times.expected())
    _write_table(folder.path / "ecdf.csv", ecdf := times.ecdf())
    return ecdf


def _write_table(path: Path, frame: pd.DataFrame) -> None:
    cells = frame.map(lambda value: safe_text(value) if isinstance(value, str) else value)
    with replacing(path) as partial:
        cells.to_csv(partial, index=False, lineterminator="\n", errors="backslashreplace")
