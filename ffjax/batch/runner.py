"""Compiles programs for the devices, and sizes their chunks."""

import time
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import jax
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec
from jax.stages import Compiled

from ffjax.batch import cache, devices
from ffjax.batch.program import Program

CPU_CHUNK_WORK = 2**15
"""Array elements in a chunk that stays in a core's cache."""
CPU_MAX_WIDTH = 16
CPU_CALL_WORK = 2**24
"""Array elements over all of a call's generations, from which its overhead no longer counts."""
CPU_MAX_DEPTH = 16
GPU_CHUNK_WORK = 2**27
"""Array elements in a chunk that fills a GPU. If it does not fit, it is halved."""

_CPU_OPTIONS: dict[str, Any] = {
    # One thread a call: the cores are already shared out by run, handing small kernels between
    # threads costs more than they do, and a split product is summed in another order.
    "xla_cpu_multi_thread_eigen": False,
    # The second pass would drop our optimisation barriers before kernels are fused across them.
    "xla_disable_hlo_passes": "cpu-parallel-task-assigner,cse_barrier_expander",
    "xla_cpu_enable_concurrency_optimized_scheduler": False,
    # One instruction for a minimum. It may drop a NaN, so the engine tests for those by name.
    "xla_cpu_enable_fast_min_max": True,
    "xla_cpu_prefer_vector_width": 512,
}
_loaded: dict[str, Compiled | cache.Loaded] = {}


class Runner:
    """The devices of one solver, and the time spent compiling for them."""

    def __init__(self, device: str) -> None:
        self.devices = devices.find(device)
        self.platform = self.devices[0].platform
        self.lanes = devices.lanes(self.platform)
        self.mesh = Mesh(np.array(self.devices), ("run",))
        self.compile_seconds = 0.0

    def width(self, program: Program, runs: int) -> int:
        """Runs per device and call. On a CPU it depends on the problem's shape alone, so that a
        run is rounded the same way, and ends the same, in any sweep."""
        if self.platform == "cpu":
            fits = min(CPU_CHUNK_WORK // program.work, CPU_MAX_WIDTH)
        else:
            fits = min(GPU_CHUNK_WORK // program.work, 2 * -(-runs // len(self.devices)) - 1)
        return 1 << (max(fits, 1).bit_length() - 1)

    def depth(self, program: Program, width: int, iterations: int) -> int:
        """Chunks that a device takes in turn in one call, so that short runs share its overhead."""
        generations = (iterations + 1) * (program.steps if program.must_finish else 1)
        fits = CPU_CALL_WORK // (program.work * width * generations)
        return min(max(fits, 1), CPU_MAX_DEPTH) if self.platform == "cpu" else 1

    def call(self, function: Callable[..., Any], static: Any, *arrays: Any) -> Any:
        """`function(static, *arrays)` on the first device, with NumPy arrays in and out."""
        first = self.devices[:1]
        sharding = NamedSharding(Mesh(np.array(first), ("run",)), PartitionSpec())
        compiled = self.compile(
            (function, static, arrays),
            first,
            lambda: jax.jit(partial(function, static), in_shardings=sharding).trace(*arrays),
        )
        return jax.tree.map(np.asarray, compiled(*arrays))

    def compile(
        self, identity: tuple[Any, ...], on: Sequence[jax.Device], trace: Callable[[], Any]
    ) -> Compiled | cache.Loaded:
        """Compile once for each (function, static, shapes of the arrays), and keep the result."""
        function, static, arrays = identity
        leaves, tree = jax.tree.flatten(arrays)
        shapes = [(leaf.shape, leaf.dtype.name) for leaf in leaves]
        name = repr((function.__module__, function.__qualname__, static, tree, shapes, on))

        def build() -> Compiled:
            with jax.enable_x64(False):
                lowered = trace().lower()
                _drop_source_locations(lowered.compiler_ir())
                return lowered.compile(_CPU_OPTIONS if self.platform == "cpu" else None)

        if name not in _loaded:
            began = time.perf_counter()
            ours = function.__module__.startswith("ffjax.")  # the cache knows no other source
            _loaded[name] = cache.fetch(name, on, build) if ours else build()
            self.compile_seconds += time.perf_counter() - began
        return _loaded[name]


def _drop_source_locations(module: Any) -> None:
    """They are a quarter of a stored program, and of the time that it takes to load."""
    from jax.extend.mlir.passmanager import PassManager

    with module.context:
        PassManager.parse("builtin.module(strip-debuginfo)").run(module.operation)


def is_out_of_memory(error: Exception) -> bool:
    return isinstance(error, MemoryError) or (
        isinstance(error, jax.errors.JaxRuntimeError)
        and ("RESOURCE_EXHAUSTED" in str(error) or "Out of memory" in str(error))
    )
