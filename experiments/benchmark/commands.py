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


def _seconds(command: list[str], repeats: int) -> float:
    run(command)
    return statistics.median(run(command).seconds for _ in range(repeats))


def measure(device: str, repeats: int, quick: bool) -> list[dict]:
    def row(name: str, seconds: float, peer: str, theirs: float) -> dict:
        return {
            "command": name,
            "seconds": f"{seconds:.2f}",
            "peer": peer,
            "its seconds": f"{theirs:.2f}",
            "ours / peer's": f"{seconds / theirs:.2f}",
        }

    imports = _seconds([sys.executable, "-c", "import numpy, hydra"], 3 * repeats)
    with tempfile.TemporaryDirectory() as folder:
        untracked = [*FFJAX, f"device={device}", "tracking=none"]
        run([*untracked, f"output={folder}/day"])
        verify = _seconds(
            [*FFJAX, "verify", "sni-weekday", f"{folder}/day/schedule.csv"], 3 * repeats
        )
        store = f"tracking.uri=sqlite:///{folder}/mlflow.db"
        tracked = _seconds([*FFJAX, f"device={device}", store], repeats)
        cold = run(["env", f"FFJAX_CACHE_DIR={folder}/empty", *untracked]).seconds
    # At this gap HiGHS stops on its first schedule within 0.01% of guided's, with no proof to add.
    milp = [solve(["method=milp", "gap=0.001"])[0].seconds for _ in range(repeats)]
    exact = "`method=milp gap=0.001`", statistics.median(milp)
    return [
        row("`ffjax tracking=none`", _seconds(untracked, 3 * repeats), *exact),
        row("the same, first time (compiles)", cold, *exact),
        row("`ffjax`, logging to MLflow", tracked, *exact),
        row(
            "`ffjax --help`",
            _seconds([*FFJAX, "--help"], 3 * repeats),
            "`import numpy, hydra`",
            imports,
        ),
        row("`ffjax verify`", verify, "`import numpy, hydra`", imports),
    ]


def sweeps(device: str, repeats: int, quick: bool) -> list[dict]:
    base = [*FFJAX, "-m", *ONE_RUN, f"device={device}", "tracking=none"]
    one, fused = _seconds(base, repeats), _seconds([*base, *GRID], repeats)
    timed = {"one run": one, "2,000 runs, fused": fused}
    if not quick:
        timed["2,000 runs, `hydra/sweeper=basic`"] = run(
            [*base, *GRID, "hydra/sweeper=basic"]
        ).seconds
    return [
        {"command": name, "seconds": f"{seconds:.1f}", "times one run": f"{seconds / one:.1f}"}
        for name, seconds in timed.items()
    ]
