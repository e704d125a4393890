"""Cases as a batch axis, and the share of the search that the host keeps."""

import json
import statistics
import tempfile
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from experiments.benchmark.options import Options, name_of
from experiments.benchmark.processes import FFJAX, run, solve

LEVELS = "sni-weekday, demand levels"
HOST = {
    "sni-weekday": (["case=sni-weekday"], 256),
    LEVELS: (["case=sni-weekday"], 256),
    "valve40": (["case=valve40"], 1024),
    "`paper`, one hour": (["case=sni-saturday", "periods=20", "method=paper"], 1024),
    "sni-hydro, a network with reservoirs": (["case=sni-hydro"], 8),
    "hydro4-valve, a cascade": (["case=hydro4-valve"], 32),
}


def _levels(count: int) -> str:
    """The sweep over so many demand levels, from 0.95 to 1.05."""
    factors = (round(0.95 + 0.1 * at / count, 8) for at in range(count))
    return f"scenario.demand={','.join(map(str, factors))}"


def _sweep(words: list[str]) -> tuple[dict[str, float], float, pd.DataFrame]:
    """A sweep's `search` and `host` seconds, peak megabytes and runs."""
    with tempfile.TemporaryDirectory() as folder:
        usage = run([*FFJAX, "-m", *words, "tracking=none", f"output={folder}"])
        top = Path(folder, "result.json")
        files = [top] if top.exists() else Path(folder).glob("*/result.json")
        each = [json.loads(file.read_text())["seconds"] for file in files]
        seconds = {kind: sum(own[kind] for own in each) for kind in ("search", "host")}
        return seconds, usage.megabytes, pd.read_csv(Path(folder, "runs.csv"))


def scenarios(options: Options) -> list[dict]:
    """Demand levels of one day, against as many seeds of it."""
    device, repeats, quick = options.device, options.repeats, options.quick
    count = 20 if quick else 128
    common = ["case=sni-weekday", f"device={device}"]

    sweeps = {"seeds": [f"runs={count}"], "demand levels": [_levels(count)]}
    if not quick:
        sweeps["demand levels, to show memory"] = [_levels(4 * count)]
    bound = solve(common)[1]["bound"]  # this also compiles
    rows, first = [], None
    for name, words in sweeps.items():
        tries = [_sweep([*common, *words]) for _ in range(1 if len(rows) > 1 else repeats)]
        seconds, runs = statistics.median(own[0]["search"] for own in tries), tries[0][2]
        first = first or seconds / len(runs)
        gaps = runs["cost"] / runs.get("bound", bound) - 1
        rows.append(
            {
                "what varies": name,
                "runs": len(runs),
                "search, s": f"{seconds:.2f}",
                "a run, times a seed's": f"{seconds / len(runs) / first:.2f}",
                "median proven gap, %": f"{100 * gaps.median():.4f}",
                "peak MB": round(max(own[1] for own in tries)),
            }
        )
    return rows


def host(options: Options) -> Iterator[dict]:
    """`seconds.host`, and the most that a device could gain over this machine with it."""
    cases = HOST | {name_of(day): ([f"case={day}"], 32) for day in options.days}
    rts = [name for name in cases if name.startswith("rts")]
    for name in options.chosen([*HOST, *rts]):
        words, runs = cases[name]
        words, runs = [*words, f"device={options.device}"], runs // 8 if options.quick else runs
        solve([*words, "polish=false"])
        words.append(_levels(runs) if name == LEVELS else f"runs={runs}")
        tries = [_sweep(words)[0] for _ in range(options.repeats)]
        search, own = (statistics.median(t[kind] for t in tries) for kind in ("search", "host"))
        yield {
            "case": name,
            "runs": runs,
            "search, s": f"{search:.2f}",
            "host, s": f"{own:.3f}",
            "host, %": f"{100 * own / search:.1f}",
            "most that a faster device could gain": f"{search / own:.3g}×",
        }
