"""Run ffjax beside its peers, and print the tables of docs/performance.md.

    python -m experiments.benchmark [TABLE ...] [KEY=VALUE ...]
    python -m experiments.benchmark gpu [device=cpu quick=true] [only=JOB,...] [limit=SECONDS]

`gpu` checks a GPU's results and times it, in under eight minutes. device=cpu rehearses it.

device=gpu      where the swarms run
pglib=FOLDER    pglib-uc days
public=A,B      folders with the other cases that are not bundled, at any depth
only=sni-*,ca-* the cases to run, in the tables that have a row for each case
runs=N          seeds in `quality` and `ranks`, systems in `ramped`, `family` and `ablation`
limit=SECONDS   the most for one solve by HiGHS, and the time limit in `polish`
repeats=3       timings of which the median is taken
output=FOLDER   where `ranks` keeps its sweep, which it resumes
quick=true      shrinks the work, to try the command
publish=true    writes the page's tables into it; with `only`, their other rows stay
"""

import os
import sys
from collections.abc import Callable
from importlib import import_module
from typing import Any

from experiments.benchmark.options import Options
from experiments.pages import DOCS, markdown, merged, publish

PAGE = DOCS / "performance.md"
TABLES = {
    "quality": "quality.measure",
    "polish": "quality.polished",
    "highs": "highs.measure",
    "ramped": "ramped.measure",
    "systems": "systems.measure",
    "family": "family.measure",
    "ablation": "family.ablation",
    "uncertainty": "uncertainty.measure",
    "plan-test": "uncertainty.plan_test",
    "bbob": "bbob.measure",
    "tuning": "tuning.measure",
    "metaheuristics": "metaheuristics.measure",
    "rival-rates": "rivals.measure",
    "ranks": "rivals.ranks",
    "numpy": "numpy_paper.measure",
    "cores": "scaling.cores",
    "commands": "commands.measure",
    "first-answer": "commands.first_answer",
    "sweeps": "commands.sweeps",
    "tracking": "tracking.measure",
    "scaling": "scaling.measure",
    "rolling": "rolling.measure",
    "scenarios": "batches.scenarios",
    "host": "batches.host",
    "stages": "anatomy.stages",
    "loop": "anatomy.loop",
    "planner": "anatomy.planner",
}
BY_CASE = ("quality", "uncertainty", "polish", "highs", "systems", "rolling", "host", "stages")
"""The tables with a row for each case. Each row is shown, and published, once it is measured."""
KEYS: dict[str, Callable[[str], Any]] = {
    **dict.fromkeys(("device", "pglib", "public", "only", "output"), str),
    **dict.fromkeys(("repeats", "runs"), int),
    **dict.fromkeys(("quick", "publish"), "true".__eq__),
    "limit": float,
}


def main(words: list[str]) -> None:
    usage = f"{__doc__}\nTables: {', '.join(TABLES)}."
    if {"help", "--help"} & set(words):
        print(usage)
        return
    given = dict(word.split("=", 1) for word in words if "=" in word)
    names = [word for word in words if "=" not in word] or list(TABLES)
    if unknown := [*(given.keys() - KEYS), *(set(names) - {*TABLES, "gpu"})]:
        sys.exit(f"Not known: {', '.join(unknown)}.\n\n{usage}")
    options = Options(**{key: KEYS[key](text) for key, text in given.items()})
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as the command does
    # By default JAX takes three quarters of a GPU's memory, which the children could not use.
    os.environ["XLA_PYTHON_CLIENT_PREALLOCATE"] = "false"
    for name in names:
        if name != "gpu":
            _run(name, options)
        elif status := import_module("experiments.benchmark.gpu.command").main(options):
            sys.exit(status)


def _run(name: str, options: Options) -> None:
    module, function = TABLES[name].split(".")
    measure = getattr(import_module(f"experiments.benchmark.{module}"), function)
    print(f"\n## {name}\n", flush=True)
    rows, keeps_others = [], name in BY_CASE and options.only != "*"
    for row in measure(options):
        rows.append(row)
        table = markdown(rows)
        print(table if len(rows) == 1 else table.splitlines()[-1], flush=True)
        if options.publish and f"<!-- {name} -->" in PAGE.read_text(encoding="utf-8"):
            publish(PAGE, {name: merged(PAGE, name, table) if keeps_others else table})


if __name__ == "__main__":
    main(sys.argv[1:])
