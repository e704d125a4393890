"""Result folders made by the real command, for the tests of what reads them."""

import csv
from pathlib import Path

from ffjax.cli import main

HOSTILE = [
    "=1+1",
    "<script>alert(1)</script>",
    "</script><img src=x onerror=alert(2)>",
    '<a href="#x">link</a> <b>&amp;</b>',
    "$x^$ %{y} {{7*7}}",
    "_x",
    "#N/A",
    "2024-01-01",
]


def write_fleet(folder: Path, names, demand=(150, 420, 640, 300)) -> Path:
    """A small case in which all units run at the peak, and otherwise only the cheap ones."""
    folder.mkdir(parents=True)
    with (folder / "units.csv").open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(["unit", "p_min", "p_max", "cost_linear", "cost_fixed"])
        writer.writerows([name, 10, 84, 20 + 3 * i, 50] for i, name in enumerate(names))
    rows = "".join(f"{period},{mw}\n" for period, mw in enumerate(demand, start=1))
    (folder / "demand.csv").write_text(f"period,demand\n{rows}")
    return folder


def solve(output: Path, *words: str, status: int = 0) -> Path:
    assert main([*words, f"output={output}", "tracking=none"]) == status
    return output


def small_sweep(root: Path, runs: int = 6) -> Path:
    """Six settings of `runs` runs each, from one compilation."""
    case = write_fleet(root / "fleet", HOSTILE)
    swarm = ["swarm.fireflies=4", "swarm.iterations=12", "swarm.alpha=0.001,0.2,0.8"]
    words = ["-m", f"case={case}", "method=paper", *swarm, "swarm.gamma=0.1,10", f"runs={runs}"]
    return solve(root / "sweep", *words)


def write_tables(folder: Path, **tables) -> Path:
    folder.mkdir(parents=True)
    for name, rows in tables.items():
        with (folder / f"{name}.csv").open("w", newline="", encoding="utf-8") as file:
            csv.writer(file).writerows([rows[0].split(","), *rows[1:]])
    return folder
