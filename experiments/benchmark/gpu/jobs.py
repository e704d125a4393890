"""What is checked on the device, and what is timed there."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from experiments.benchmark.fleets import ramped_fleet
from ffjax import Swarm, load_case
from ffjax.model import Case, Scenario
from ffjax.optimizers import NAMES as OPTIMIZERS
from ffjax.problems.run import Run
from ffjax.solver import Objective, ObjectiveSolver, Solver


@dataclass(frozen=True)
class Job:
    """One problem, and how it is solved."""

    subject: Callable[[], Case | Objective]
    method: str = "guided"
    optimizer: str = "firefly"
    swarm: Swarm = field(default_factory=Swarm)
    demand_levels: bool = False
    """Whether its runs are demand levels of the case, and not seeds."""
    device_runs: int = 1
    """Runs that are timed on the device: enough to fill it, if the host lets them."""
    core_runs: int = 0
    """Runs that are timed for each CPU core: about a second's work. With 0, one run in all."""

    def work(self, device: str, runs: int) -> Iterator[tuple[Any, list[Run]]]:
        """New solvers and their runs, for `run_together`."""
        subject = self.subject()
        if isinstance(subject, Objective):
            solvers: list[Any] = [ObjectiveSolver(subject, device)]
        elif self.demand_levels:
            levels = (Scenario(demand=float(own)) for own in np.linspace(0.95, 1.05, runs))
            solvers = [Solver(level.apply(subject), self.method, device) for level in levels]
        else:
            solvers = [Solver(subject, self.method, device)]
        for solver in solvers:
            first = solver.resolve(self.swarm, 0, self.optimizer)
            yield solver, [replace(first, seed=seed) for seed in range(runs // len(solvers))]


def rastrigin(x: Any) -> Any:
    import jax.numpy as jnp

    return jnp.sum(x**2 + 10 * (1 - jnp.cos(2 * jnp.pi * x)))


def sphere(x: Any) -> Any:
    return ((x - 1.25) ** 2).sum()


def _case(name: str) -> Callable[[], Case]:
    return partial(load_case, name)


def _peak_hour() -> Case:
    return load_case("sni-saturday").window(20, 20)


TIMED = {
    "sni-weekday, one run": Job(_case("sni-weekday")),
    "sni-weekday": Job(_case("sni-weekday"), device_runs=2048, core_runs=32),
    "sni-weekday, demand levels": Job(
        _case("sni-weekday"), demand_levels=True, device_runs=256, core_runs=16
    ),
    "valve40": Job(_case("valve40"), device_runs=8192, core_runs=192),
    "paper, one hour": Job(_peak_hour, "paper", device_runs=4096, core_runs=96),
    "objective, Rastrigin in 30-D": Job(
        partial(Objective, rastrigin, -5.12, 5.12, 30), device_runs=8192, core_runs=128
    ),
    "ramps, 14 units": Job(partial(ramped_fleet, 1), device_runs=64, core_runs=4),
    "network, sni-hydro": Job(_case("sni-hydro"), device_runs=64, core_runs=4),
    "one commitment, sni-forecast": Job(_case("sni-forecast"), device_runs=16, core_runs=1),
}

_SMALL = Swarm(fireflies=16, iterations=100)
CHECKED = {
    **{name: job for name, job in TIMED.items() if job.core_runs},
    "merit": Job(_case("island40"), "merit"),
    "milp": Job(_case("island40"), "milp"),
    **{f"optimizer={name}": Job(_case("valve13"), "paper", name, _SMALL) for name in OPTIMIZERS},
    **{
        f"precision={precision}": Job(
            lambda precision=precision: Objective(sphere, -5, 5, 5, precision=precision),
            optimizer="pso",
            swarm=Swarm(fireflies=16, iterations=400),
        )
        for precision in ("float32", "float64")
    },
}
