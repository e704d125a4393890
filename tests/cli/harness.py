"""Runs the command as a user would, in this process or in one of its own."""

import csv
import json
import os
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

import pytest

from ffjax.cli import main

UNITS = """unit,p_min,p_max,cost_fixed,cost_linear
coal,40,100,100,10
gas,10,60,50,20
oil,5,50,10,40
"""
DEMAND = "period,demand\n1,80\n2,130\n3,170\n"
# Coal alone; coal and gas; coal, gas and 10 MW of oil.
HOURLY_OPTIMUM = (100 + 800, 1100 + 50 + 600, 1100 + 1250 + 410)
OPTIMUM = sum(HOURLY_OPTIMUM)
SWARM = ("method=paper", "swarm.fireflies=4", "swarm.iterations=3")
"""One size for all tests, so that they share one compilation."""


class Ended(NamedTuple):
    status: int
    out: str
    err: str


def write_fleet(folder="fleet", units=UNITS, demand=DEMAND):
    Path(folder).mkdir(parents=True, exist_ok=True)
    Path(folder, "units.csv").write_text(units, encoding="utf-8")
    Path(folder, "demand.csv").write_text(demand, encoding="utf-8")


@pytest.fixture
def ffjax(tmp_path, monkeypatch, capsys):
    """The command, in an empty folder but for the case `fleet`."""
    monkeypatch.chdir(tmp_path)
    write_fleet()

    def run(*words):
        status = main(words)
        return Ended(status, *capsys.readouterr())

    return run


@pytest.fixture
def solve(ffjax):
    """The solving command on `fleet` into `out`, by merit order and untracked, unless told."""
    return lambda *words: ffjax(*DEFAULTS, *words)


DEFAULTS = ("case=fleet", "method=merit", "tracking=none", "output=out")


def start(*words, python=(), **environment):
    return subprocess.Popen(
        [sys.executable, *python, "-m", "ffjax", *words],
        env=os.environ | environment,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    )


def wait(process):
    try:
        out, err = process.communicate(timeout=300)
    finally:
        process.kill()
    return Ended(process.returncode, out, err)


def rows(path):
    with Path(path).open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def result(folder="out"):
    def refuse(constant):
        raise AssertionError(f"{constant} is not JSON")

    return json.loads(Path(folder, "result.json").read_text(), parse_constant=refuse)


def snapshot(folder):
    """Every file's content and time, to show that nothing was touched."""
    files = (path for path in Path(folder).rglob("*") if path.is_file())
    return {p: (p.read_bytes(), p.name == ".lock" or p.stat().st_mtime_ns) for p in files}
