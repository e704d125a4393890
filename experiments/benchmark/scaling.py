"""How search time and peak memory grow, each point in a process of its own."""

import statistics
import tempfile
from pathlib import Path

from experiments.benchmark import fleets
from experiments.benchmark.processes import solve
from ffjax.batch import devices
from ffjax.inputs import write_case

SMALL = [
    "case=sni-saturday",
    "periods=20",
    "method=paper",
    "swarm.fireflies=10",
    "swarm.iterations=10",
]


def _point(words: list[str], repeats: int) -> tuple[float, float, dict]:
    """Median search seconds, peak megabytes, and the result, once compiled."""
    solve([word for word in words if not word.startswith("runs=")])
    tries = [solve(words) for _ in range(repeats)]
    seconds = statistics.median(result["seconds"]["search"] for _, result in tries)
    return seconds, max(usage.megabytes for usage, _ in tries), tries[0][1]


def measure(device: str, repeats: int, quick: bool) -> list[dict]:
    rows = []

    def grow(axis: str, points: dict[int, list[str]], repeats: int = repeats) -> None:
        first = None
        for value, words in list(points.items())[: 1 if quick else None]:
            seconds, megabytes, result = _point([*words, f"device={device}"], repeats)
            first = first or seconds
            rows.append(
                {
                    "what grows": axis,
                    "to": value,
                    "search, s": f"{seconds:.2f}",
                    "times the first": f"{seconds / first:.1f}",
                    "peak MB": round(megabytes),
                    "proven gap, %": "" if result["gap"] is None else f"{100 * result['gap']:.4f}",
                }
            )

    with tempfile.TemporaryDirectory() as folder:

        def fleet(units: int, periods: int) -> list[str]:
            case = fleets.like_sni(1, units, periods)
            return [f"case={write_case(case, Path(folder, f'{units}x{periods}'))}"]

        grow("runs", {n: [f"runs={n}"] for n in (2, 20, 200)})
        grow("fireflies", {n: [f"swarm.fireflies={n}"] for n in (16, 64, 256)})
        grow("units", {n: fleet(n, 24) for n in (119, 1190, 11900)})
        grow("periods", {n: fleet(119, n) for n in (24, 168, 336)})
        grow("small runs of `paper`", {n: [*SMALL, f"runs={n}"] for n in (10_000, 100_000)}, 1)
    return rows


def cores(device: str, repeats: int, quick: bool) -> list[dict]:
    """The fastest turns count: a virtual machine's host takes time from two busy cores first."""
    if devices.cores() < 2:
        return []
    batches = {
        "sni-weekday, `guided`": ["runs=64"],
        "sni-weekday, `paper`": ["method=paper", "runs=8"],
        "valve40, `guided`": ["case=valve40", "runs=256"],
    }
    rows = []
    for name, words in list(batches.items())[: 1 if quick else None]:
        turns = [[solve([*words, "device=cpu"], n)[1] for n in (1, 2)] for _ in range(2 * repeats)]
        one, two = ([turn[at]["seconds"]["search"] for turn in turns] for at in range(2))
        rows.append(
            {
                "batch": name,
                "runs": turns[0][0]["runs"],
                "one core, s": f"{min(one):.2f}",
                "two cores, s": f"{min(two):.2f}",
                "faster by": f"{min(one) / min(two):.2f}",
                "by the medians": f"{statistics.median(one) / statistics.median(two):.2f}",
            }
        )
    return rows
