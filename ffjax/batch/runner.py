"""Compiles programs for the devices, and runs them on batches of settings."""

import time
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec
from jax.stages import Compiled

from ffjax.batch import cache, devices
from ffjax.batch.program import Program, Span
from ffjax.firefly.move import Settings

CPU_CHUNK_WORK = 2**15
"""Array elements in a chunk that stays in a core's cache."""
CPU_MAX_WIDTH = 16
CPU_CALL_WORK = 2**24
"""Array elements over all of a call's generations, from which its overhead no longer counts."""
CPU_MAX_DEPTH = 16
GPU_CHUNK_WORK = 2**27
"""Array elements in a chunk that fills a GPU. If it does not fit, it is halved."""

_CPU_OPTIONS: dict[str, Any] = {
    # One thread a device: the cores are already shared out by run, handing small kernels between
    # threads costs more than they do, and a split product is summed in another order.
    "xla_cpu_multi_thread_eigen": False,
    # The second pass would drop our optimisation barriers before kernels are fused across them.
    "xla_disable_hlo_passes": "cpu-parallel-task-assigner,cse_barrier_expander",
    "xla_cpu_enable_concurrency_optimized_scheduler": False,
    # One instruction for a minimum. It may drop a NaN, so the engine tests for those by name.
    "xla_cpu_enable_fast_min_max": True,
    "xla_cpu_prefer_vector_width": 512,
}
_RUNS, _SHARED = PartitionSpec("run"), PartitionSpec()
_loaded: dict[str, Compiled] = {}


def vectorise(program: Program, width: int) -> Callable[..., Any]:
    """One device's share of a batch: chunks of `width` runs, one after another.

    `active` has an entry for each chunk, and is false for one that is all padding.
    """
    advance = partial(program.advance, program.static)

    def share(data: Any, settings: Settings, state: Any, active: jax.Array, span: Span) -> Any:
        def chunk(job: tuple[Settings, Any, jax.Array]) -> Any:
            settings, state, active = job
            own = span._replace(last=jnp.where(active, span.last, span.first))
            if width > 1:
                return jax.vmap(advance, (None, 0, 0, None))(data, settings, state, own)
            # Without a batch axis, XLA keeps slices as slices where vmap would make gathers.
            return advance(data, settings, state, own)

        front = (len(active), width) if width > 1 else (len(active),)
        jobs = jax.tree.map(lambda leaf: leaf.reshape(*front, *leaf.shape[1:]), (settings, state))
        done = jax.lax.map(chunk, (*jobs, active))
        return jax.tree.map(lambda new, old: new.reshape(old.shape), done, state)

    return share


class Runner:
    """The devices of one solver, and the time spent compiling for them."""

    def __init__(self, device: str) -> None:
        self.devices = devices.find(device)
        self.platform = self.devices[0].platform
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
        sharding = jax.sharding.SingleDeviceSharding(first[0])
        compiled = self.compile(
            (function, static, arrays),
            first,
            lambda: jax.jit(partial(function, static), in_shardings=sharding).trace(*arrays),
        )
        return jax.tree.map(np.asarray, compiled(*arrays))

    def compile(
        self, identity: tuple[Any, ...], on: Sequence[jax.Device], trace: Callable[[], Any]
    ) -> Compiled:
        """Compile once for each (function, static, shapes of the arrays), and keep the result."""
        function, static, arrays = identity
        leaves, tree = jax.tree.flatten(arrays)
        shapes = [(leaf.shape, leaf.dtype.name) for leaf in leaves]
        name = repr((function.__module__, function.__qualname__, static, tree, shapes, on))

        def build() -> Compiled:
            with jax.enable_x64(False):
                return trace().lower().compile(_CPU_OPTIONS if self.platform == "cpu" else None)

        if name not in _loaded:
            began = time.perf_counter()
            ours = function.__module__.startswith("ffjax.")  # the cache knows no other source
            _loaded[name] = cache.fetch(name, on, build) if ours else build()
            self.compile_seconds += time.perf_counter() - began
        return _loaded[name]


class Kernel:
    """A program compiled for `size` runs a call, sharded over all the runner's devices."""

    def __init__(self, runner: Runner, program: Program, width: int, depth: int = 1) -> None:
        self.width = width
        self.size = width * depth * len(runner.devices)
        # Chunks are dealt to the devices like cards, so that a short batch is shared too.
        self._slots = np.arange(self.size).reshape(-1, depth, width).swapaxes(0, 1).ravel()
        self._runs = np.argsort(self._slots)
        shared, sharded = (NamedSharding(runner.mesh, spec) for spec in (_SHARED, _RUNS))

        def trace() -> Any:
            blank = jax.eval_shape(partial(program.blank, program.static), program.data)
            state = jax.tree.map(
                lambda leaf: jax.ShapeDtypeStruct((self.size, *leaf.shape), leaf.dtype), blank
            )
            spread = jax.shard_map(
                vectorise(program, width),
                mesh=runner.mesh,
                in_specs=(_SHARED, _RUNS, _RUNS, _RUNS, _SHARED),
                out_specs=_RUNS,
                check_vma=False,
            )
            settings, active = self._pad(np.zeros((1, 4)), [0])
            placed = jax.jit(spread, in_shardings=(shared, sharded, sharded, sharded, shared))
            return placed.trace(program.data, settings, state, active, _span(0, 0, False))

        identity = program.advance, (program.static, width, depth), program.data
        self._compiled = runner.compile(identity, runner.devices, trace)
        self._data = jax.device_put(program.data, shared)
        self.blank = jax.device_put(
            jax.tree.map(lambda leaf: np.zeros(leaf.shape, leaf.dtype), self._compiled.out_info),
            sharded,
        )

    def advance(
        self,
        numbers: np.ndarray,
        seeds: Sequence[int],
        state: Any,
        steps: range,
        rushed: bool = False,
    ) -> Any:
        """Start some steps for up to `size` runs, and return without waiting for them.

        `numbers` has a row of α, γ, β0 and β_min for each run.
        """
        settings, active = self._pad(numbers, seeds)
        span = _span(steps.start, steps.stop, rushed)
        return self._compiled(self._data, settings, state, active, span)

    def split(self, state: Any, runs: int) -> list[Any]:
        """Wait for a batch, and give each run's state as NumPy arrays."""
        leaves, tree = jax.tree.flatten(jax.device_get(state))
        slots = self._slots[:runs]
        return [jax.tree.unflatten(tree, [leaf[slot] for leaf in leaves]) for slot in slots]

    def _pad(self, numbers: np.ndarray, seeds: Sequence[int]) -> tuple[Settings, np.ndarray]:
        source = np.minimum(self._runs, len(seeds) - 1)
        words = np.array([divmod(seed, 2**32)[::-1] for seed in seeds], np.uint32)
        columns: Any = np.ascontiguousarray(numbers[source].T, np.float32)
        active = self._runs[:: self.width] < len(seeds)
        return Settings._make([*columns, words[source]]), active


def is_out_of_memory(error: Exception) -> bool:
    return isinstance(error, MemoryError) or (
        isinstance(error, jax.errors.JaxRuntimeError)
        and ("RESOURCE_EXHAUSTED" in str(error) or "Out of memory" in str(error))
    )


def _span(first: int, last: int, rushed: bool) -> Span:
    return Span._make([np.int32(first), np.int32(last), np.bool_(rushed)])
