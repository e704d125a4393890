"""A rolling horizon: what it costs beside the whole case solved at once, and how it grows."""

import tempfile
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from experiments.benchmark.options import Options
from experiments.benchmark.processes import solve
from ffjax import io, load_case
from ffjax.model import Case

BY_THE_DAY = ["horizon=24", "lookahead=24"]
WEEK = [*["sni-weekday"] * 5, "sni-saturday", "sni-sunday"]


def in_a_row(days: list[Case]) -> Case:
    """Days of one system as one case, with the first day's initial state and final levels."""
    first = days[0]

    def joined(parts: list, *names: str) -> dict:
        varies = (name for name in names if np.ndim(getattr(parts[0], name)))
        return {name: np.concatenate([getattr(part, name) for part in parts]) for name in varies}

    def each(kind: str, *names: str) -> tuple:
        alike = zip(*(getattr(day, kind) for day in days), strict=True)
        return tuple(replace(parts[0], **joined(list(parts), *names)) for parts in alike)

    series = "demand", "losses", "hydro", "renewables", "reserve", "available", "cost_by_period"
    networks = [day.network for day in days]
    return replace(
        first,
        **joined(days, *series),
        curtailable=each("curtailable", "p_min", "p_max", "cost"),
        reservoirs=each("reservoirs", "inflow"),
        network=first.network and replace(first.network, **joined(networks, "loads")),
    )


def measure(options: Options) -> Iterator[dict]:
    days = {"a thermal sni week": WEEK}
    days |= {f"{count} days of sni-hydro": ["sni-hydro"] * count for count in (7, 30, 90, 365)}
    for name in options.chosen(days):
        loaded = {day: load_case(day) for day in set(days[name])}
        case, count = in_a_row([loaded[day] for day in days[name]]), len(days[name])
        with tempfile.TemporaryDirectory() as folder:
            words = [f"case={io.write_case(case, folder)}", f"device={options.device}"]
            whole = solve(words)[1] if count == 7 else None
            usage, rolled = solve([*words, *BY_THE_DAY])
        yield {
            "case": name,
            "windows": rolled["windows"],
            "cost": f"{rolled['cost']:,.0f}",
            "above the case solved at once": (
                f"{rolled['cost'] / whole['cost'] - 1:z.3%}" if whole else ""
            ),
            "proven gap": f"{rolled['gap']:.3%}" if rolled["gap"] is not None else "",
            "search seconds a day": f"{rolled['seconds']['search'] / count:.2f}",
            "whole command, seconds": f"{usage.seconds:.0f}",
            "peak MB": f"{usage.megabytes:.0f}",
        }
