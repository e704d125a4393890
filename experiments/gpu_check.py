"""Compile every swarm method for an A100, with none present, and print what the programs hold.

Needs JAX's CUDA plugin (`make gpu-check` installs it). Nothing is run on a GPU, so this says
nothing of speed. Exits 1 if a program would wait for the host or launches too many kernels.

    python -m experiments.gpu_check [METHOD:CASE ...]
"""

import math
import os
import re
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import jax
from jax.experimental import topologies
from jax.sharding import Mesh, NamedSharding, PartitionSpec
from jax.stages import Traced

import ffjax
from ffjax import methods
from ffjax.batch import kernel
from ffjax.batch.runner import Runner
from ffjax.model import Case
from ffjax.optimizers import FIREFLY
from ffjax.problems.base import SwarmMethod
from ffjax.problems.settings import settings_of

A100 = """
gpu_device_info {
  core_count: 108  fpus_per_core: 64  clock_rate_ghz: 1.41
  threads_per_warp: 32  threads_per_block_limit: 1024  threads_per_core_limit: 2048
  block_dim_limit_x: 2147483647  block_dim_limit_y: 65535  block_dim_limit_z: 65535
  registers_per_block_limit: 65536  registers_per_core_limit: 65536
  shared_memory_per_block: 49152  shared_memory_per_block_optin: 166912
  shared_memory_per_core: 167936  l2_cache_size: 41943040
  memory_bandwidth: 2039000000000  device_memory_size: 85899345920
  cuda_compute_capability { major: 8 }
}
platform_name: "CUDA"
device_description_str: "A100 80GB"
"""
JOBS = (
    *("guided:sni-weekday", "guided:kazarlis100", "guided:island40+ramps", "guided:sni-hydro"),
    *("guided:valve40", "guided:zones15", "guided:hydro4-valve"),
    *("paper:sni-weekday", "paper:valve40"),
)
"""One for each kind of program. `merit` and `milp` run on the host."""
WIDTH = 64
"""Runs in the batch."""
MOST_KERNELS = {"guided:sni-weekday": 400}

_FREE = {"parameter", "constant", "tuple", "get-tuple-element", "bitcast", "opt-barrier"}
_FREE |= {"add-dependency", "after-all", "async-done", "copy-done"}
_INSTRUCTION = re.compile(r"^\s+(?:ROOT )?%\S+ = .*?[\])}] ([a-z][\w-]*)\(")


@dataclass
class Census:
    """What one pass through a computation launches. A copy on the device counts as a kernel."""

    kernels: int = 0
    loops: int = 0
    waits: int = 0
    """Conditionals, and loops of unknown length: the host reads a value back to go on."""
    passes: list[tuple[int, int]] = field(default_factory=list)
    """For each outermost loop, its kernels in all and in one pass."""

    @property
    def per_iteration(self) -> int:
        """The kernels in one pass of the outermost loop that launches most."""
        return max(self.passes, default=(0, self.kernels))[1]


def census(hlo: str) -> Census:
    """Count the launches in the text of an optimised HLO module."""
    computations = {
        "ENTRY" if entry else name: body.splitlines()
        for entry, name, body in re.findall(
            r"^(ENTRY )?%(\S+) [^\n]*\{\n(.*?)^\}", hlo, re.M | re.S
        )
    }

    def count(name: str) -> Census:
        total = Census()
        for line in computations[name]:
            operation = match[1] if (match := _INSTRUCTION.match(line)) else "constant"
            if operation == "while":
                body = count(re.findall(r"body=%([\w.-]+)", line)[0])
                trips = re.search(r'"known_trip_count":\{"n":"(\d+)"', line)
                kernels = body.kernels * (int(trips[1]) if trips else 1)
                total.kernels += kernels
                total.loops += 1 + body.loops
                total.waits += body.waits + (trips is None)
                total.passes.append((kernels, body.kernels))
            elif operation == "call":
                inner = count(re.findall(r"to_apply=%([\w.-]+)", line)[0])
                total.kernels += inner.kernels
                total.loops += inner.loops
                total.waits += inner.waits
                total.passes += inner.passes
            elif operation not in _FREE:
                total.kernels += 1
                total.waits += operation == "conditional"
        return total

    return count("ENTRY")


class _Recorder(Runner):
    """Runs on the CPU the programs that prepare a search, and keeps one call of each."""

    gathers = True

    def __init__(self) -> None:
        super().__init__("cpu")
        self.calls: dict[Callable[..., Any], tuple[Any, tuple[Any, ...]]] = {}

    def call(self, function: Callable[..., Any], static: Any, *arrays: Any) -> Any:
        self.calls.setdefault(function, (static, arrays))
        return super().call(function, static, *arrays)


def load(name: str) -> Case:
    """A case. `+ramps` limits each unit's change to half of its capacity an hour."""
    case = ffjax.load_case(name.removesuffix("+ramps"))
    if not name.endswith("+ramps"):
        return case
    units = (replace(unit, ramp_up=unit.p_max / 2, ramp_down=unit.p_max / 2) for unit in case.units)
    return replace(case, units=tuple(units))


def programs(job: str, device: jax.Device) -> Iterator[tuple[str, Traced]]:
    """The programs that a job runs on its device, by name. The last is the batch of swarms."""
    method_name, case_name = job.split(":", 1)
    method, case, runner = methods.find(method_name), load(case_name), _Recorder()
    assert isinstance(method, SwarmMethod), f"{method_name} runs on the host"
    run = method.defaults(case)
    program = method.encode(case, runner, FIREFLY, math.inf).program(run.fireflies, run.iterations)
    sharding = NamedSharding(Mesh([device], ("run",)), PartitionSpec())
    for function, (static, arrays) in runner.calls.items():
        placed = jax.jit(partial(function, static), in_shardings=sharding)
        yield function.__name__, placed.trace(*arrays)
    layout = kernel.CallLayout(WIDTH, block=kernel.block_of(program))
    yield f"{WIDTH} swarms", kernel.trace(program, settings_of([run]), layout, [device])


def main(jobs: list[str]) -> int:
    os.environ["JAX_SKIP_CUDA_CONSTRAINTS_CHECK"] = "1"
    jax.config.update("jax_platforms", "cpu")
    jax.devices()  # finds the plugin
    card = topologies.get_topology_desc("a100", "cuda", target_config=A100, topology="1x1x1")
    print("| job | program | kernels an iteration | loops | waits for the host | memory, MB |")
    print("| --- | --- | --- | --- | --- | --- |")
    failed = False
    for job in jobs:
        for name, traced in programs(job, card.devices[0]):
            compiled = traced.lower().compile()
            found, memory = census(compiled.as_text() or ""), compiled.memory_analysis()
            sizes = (
                getattr(memory, f"{part}_size_in_bytes") for part in ("argument", "output", "temp")
            )
            cells = (
                job,
                name,
                found.per_iteration,
                found.loops,
                found.waits,
                f"{sum(sizes) / 1e6:.1f}",
            )
            print("|", " | ".join(map(str, cells)), "|", flush=True)
            failed |= found.waits > 0 or found.per_iteration > MOST_KERNELS.get(job, sys.maxsize)
    return int(failed)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:] or list(JOBS)))
