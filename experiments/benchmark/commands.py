"""What a user waits for: whole commands, start-up and files included."""

import statistics
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from experiments.benchmark import fleets
from experiments.benchmark.options import Options
from experiments.benchmark.processes import FFJAX, run, solve
from ffjax.io import write_case
from ffjax.model import Case

TO_THE_SAME_COST = ["method=milp", "gap=0.001"]
"""On sni-weekday, HiGHS then stops on its first schedule that is as cheap as guided's."""
ONE_RUN = ["case=sni-saturday", "periods=20", "method=paper", "swarm.iterations=40"]
GRID = [
    "runs=10",
    "swarm.fireflies=10,50",
    "swarm.alpha=0.1,0.2,0.3,0.4,0.5,0.6,0.7,0.8,0.9,1.0",
    "swarm.gamma=0.01,0.03,0.1,0.3,1,2,3,5,10,30",
]


def _in_turns(commands: dict[str, list[str]], repeats: int) -> dict[str, float]:
    """Median seconds after a first run. Taking turns spreads the machine's noise evenly."""
    rounds = [[run(command).seconds for command in commands.values()] for _ in range(repeats + 1)]
    times = zip(*rounds[1:], strict=True)
    return dict(zip(commands, map(statistics.median, times), strict=True))


def measure(options: Options) -> list[dict]:
    device, repeats, quick = options.device, options.repeats, options.quick
    ours, untracked = [*FFJAX, f"device={device}"], ["tracking=none"]
    assert solve(TO_THE_SAME_COST)[1]["cost"] <= solve([f"device={device}"])[1]["cost"] * (1 + 1e-5)
    milp, imports = f"ffjax {' '.join(TO_THE_SAME_COST)} tracking=none", "import numpy, hydra"
    with tempfile.TemporaryDirectory() as folder:
        run([*ours, *untracked, f"output={folder}/day"])
        races = {
            "`ffjax tracking=none`": ([*ours, *untracked], milp),
            "`ffjax`, logging": ([*ours, f"tracking.uri=sqlite:///{folder}/mlflow.db"], milp),
            "`ffjax --help`": ([*FFJAX, "--help"], imports),
            "`ffjax verify`": (
                [*FFJAX, "verify", "sni-weekday", f"{folder}/day/schedule.csv"],
                imports,
            ),
        }
        peers = {
            milp: [*FFJAX, *TO_THE_SAME_COST, *untracked],
            imports: [sys.executable, "-c", imports],
        }
        commands = peers | {name: command for name, (command, _) in races.items()}
        seconds = _in_turns(commands, repeats if quick else 3 * repeats)
    return [
        {
            "command": name,
            "seconds": f"{seconds[name]:.2f}",
            "peer": f"`{peer}`",
            "its seconds": f"{seconds[peer]:.2f}",
            "faster by": f"{seconds[peer] / seconds[name]:.1f}",
        }
        for name, (_, peer) in races.items()
    ]


def first_answer(options: Options) -> Iterator[dict]:
    """Commands with an empty cache, each followed by one for a fleet a quarter larger.

    The peer is timed before each try, which spreads the machine's noise evenly.
    """
    milp = [*FFJAX, *TO_THE_SAME_COST, "tracking=none"]
    pairs = [
        {"sni-weekday": None, "then 149 such units": fleets.like_sni(1, 149)},
        {
            "40 units with ramps": fleets.ramped_fleet(1, 40),
            "then 50 such units": fleets.ramped_fleet(1, 50),
        },
    ]
    for pair in pairs[: 1 if options.quick else None]:
        turns = [
            (run(milp).seconds, _from_an_empty_cache(pair, options.device))
            for _ in range(options.repeats)
        ]
        peer, tries = statistics.median(own[0] for own in turns), [own[1] for own in turns]
        for name, own in zip(pair, zip(*tries, strict=True), strict=True):
            seconds, programs = map(statistics.median, zip(*own, strict=True))
            yield {
                "case": name,
                "programs compiled": round(programs),
                "whole command, s": f"{seconds:.1f}",
                "`milp` on sni-weekday, s": f"{peer:.1f}",
                "ratio": f"{seconds / peer:.2f}",
            }


def _from_an_empty_cache(cases: dict[str, Case | None], device: str) -> list[tuple[float, int]]:
    """Each command's seconds, and the programs that it added to the cache that they share."""
    measured = []
    with tempfile.TemporaryDirectory() as cache, tempfile.TemporaryDirectory() as folder:
        for name, case in cases.items():
            source = write_case(case, Path(folder, case.name)) if case else name
            words = [f"case={source}", f"device={device}", "tracking=none"]
            before = _files(cache)
            usage = run(["env", f"FFJAX_CACHE_DIR={cache}", *FFJAX, *words])
            measured.append((usage.seconds, _files(cache) - before))
    return measured


def _files(folder: str) -> int:
    return sum(path.is_file() for path in Path(folder).rglob("*"))


def sweeps(options: Options) -> list[dict]:
    device, repeats, quick = options.device, options.repeats, options.quick
    base = [*FFJAX, "-m", *ONE_RUN, f"device={device}", "tracking=none"]
    commands = {"one run": base, "2,000 runs, fused": [*base, *GRID]}
    if not quick:
        commands["2,000 runs, `hydra/sweeper=basic`"] = [*base, *GRID, "hydra/sweeper=basic"]
    seconds = _in_turns(commands, repeats)
    return [
        {
            "command": name,
            "seconds": f"{own:.1f}",
            "times one run": f"{own / seconds['one run']:.1f}",
        }
        for name, own in seconds.items()
    ]
