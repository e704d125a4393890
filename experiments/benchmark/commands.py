"""What a user waits for: whole commands, start-up and files included, compilation cached."""

import statistics
import sys
import tempfile

from experiments.benchmark.processes import FFJAX, run, solve

ONE_RUN = ["case=sni-saturday", "periods=20", "method=paper", "swarm.iterations=40"]
GRID = [
    "runs=10",
    "swarm.fireflies=10,50",
    "swarm.alpha=0.1,0.2,0.3,0.4,0.5,0.6,0.7,0.8,0.9,1.0",
    "swarm.gamma=0.01,0.03,0.1,0.3,1,2,3,5,10,30",
]


def _in_turns(commands: dict[str, list[str]], repeats: int) -> dict[str, float]:
    """Median seconds after a first run. Taking turns shares out the machine's slow spells."""
    rounds = [[run(command).seconds for command in commands.values()] for _ in range(repeats + 1)]
    times = zip(*rounds[1:], strict=True)
    return dict(zip(commands, map(statistics.median, times), strict=True))


def measure(device: str, repeats: int, quick: bool) -> list[dict]:
    ours, untracked = [*FFJAX, f"device={device}"], ["tracking=none"]
    # At this gap HiGHS stops on its first schedule that is as cheap as guided's.
    to_the_same_cost = ["method=milp", "gap=0.001"]
    assert solve(to_the_same_cost)[1]["cost"] <= solve([f"device={device}"])[1]["cost"] * (1 + 1e-5)
    milp, imports = f"ffjax {' '.join(to_the_same_cost)} tracking=none", "import numpy, hydra"
    with tempfile.TemporaryDirectory() as folder:
        run([*ours, *untracked, f"output={folder}/day"])
        races = {
            "`ffjax tracking=none`": ([*ours, *untracked], milp),
            "the same, when it must compile": (
                ["env", "FFJAX_CACHE_DIR=empty", *ours, *untracked],
                milp,
            ),
            "`ffjax`, logging": ([*ours, f"tracking.uri=sqlite:///{folder}/mlflow.db"], milp),
            "`ffjax --help`": ([*FFJAX, "--help"], imports),
            "`ffjax verify`": (
                [*FFJAX, "verify", "sni-weekday", f"{folder}/day/schedule.csv"],
                imports,
            ),
        }
        peers = {
            milp: [*FFJAX, *to_the_same_cost, *untracked],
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
            "sooner by": f"{seconds[peer] / seconds[name]:.1f}",
        }
        for name, (_, peer) in races.items()
    ]


def sweeps(device: str, repeats: int, quick: bool) -> list[dict]:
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
