"""`experiment=bbob` beside NiaPy's firefly on IOHexperimenter's BBOB functions.

ffjax is timed as a whole command with an empty cache, so start-up, compilation and figures count.
NiaPy has a process on each core, whose start-up does not count. It makes a short run on each
function, since its rate does not depend on the length of a run.
"""

import os
import resource
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

from experiments.benchmark.options import Options
from ffjax.batch import devices
from ffjax.results import ResultFolder

DIMENSIONS, FIREFLIES, PEER_EVALUATIONS = 10, 50, 5_000


def niapy_run(function: int) -> tuple[int, float, float]:
    """The evaluations of one run, its seconds, and its CPU seconds."""
    import ioh
    from niapy.algorithms.basic import FireflyAlgorithm
    from niapy.problems import Problem
    from niapy.task import Task

    problem = ioh.get_problem(function, 1, DIMENSIONS)

    class Bbob(Problem):
        def _evaluate(self, x: list[float]) -> float:
            return problem(x)

    task = Task(Bbob(DIMENSIONS, -5, 5), max_evals=PEER_EVALUATIONS)
    began, cpu = time.perf_counter(), time.process_time()
    FireflyAlgorithm(population_size=FIREFLIES, seed=function).run(task)
    return problem.state.evaluations, time.perf_counter() - began, time.process_time() - cpu


def command(*words: str) -> tuple[int, float, float]:
    """The same three numbers for one command."""
    with tempfile.TemporaryDirectory() as scratch:
        line = [sys.executable, "-m", "ffjax", "-m", *words, f"output={scratch}/out"]
        environment = os.environ | {"FFJAX_CACHE_DIR": f"{scratch}/programs"}
        began, cpu = time.perf_counter(), _cpu_of_children()
        subprocess.run(line, check=True, env=environment, stdout=subprocess.DEVNULL)
        seconds, cpu = time.perf_counter() - began, _cpu_of_children() - cpu
        return int(ResultFolder(f"{scratch}/out").table()["evaluations"].sum()), seconds, cpu


def _cpu_of_children() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def measure(options: Options) -> list[dict]:
    functions = range(1, 3 if options.quick else 25)
    chosen = f"objective.id={','.join(map(str, functions))}"
    ours = command("experiment=bbob", chosen, f"device={options.device}", "tracking=none")
    with ProcessPoolExecutor(devices.cores(), get_context("spawn")) as pool:
        evaluations, seconds, cpu = map(sum, zip(*pool.map(niapy_run, functions), strict=True))
    theirs = evaluations, seconds / devices.cores(), cpu
    return [
        {
            "code": name,
            "evaluations": count,
            "evaluations a second": round(count / wall),
            "evaluations a CPU second": round(count / busy),
            "ffjax is faster by": round(ours[0] / ours[1] / (count / wall), 1),
            "by CPU seconds": round(ours[0] / ours[2] / (count / busy), 1),
        }
        for name, (count, wall, busy) in (("ffjax", ours), ("NiaPy's firefly on ioh", theirs))
    ]
