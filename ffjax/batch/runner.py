"""Compiles programs for the devices, and sizes their chunks."""

import functools
import hashlib
import os
import re
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import partial
from typing import Any

import jax
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec
from jax.stages import Compiled, Lowered, Traced

from ffjax.batch import cache, devices
from ffjax.batch.native import awaited, interruptibly
from ffjax.batch.program import Program
from ffjax.batch.trees import as_numpy
from ffjax.optimizers.external import ExternalCode

CPU_CHUNK_WORK = 2**15
"""Array elements in a chunk that stays in a core's cache."""
CPU_MAX_WIDTH = 16
CPU_CALL_WORK = 2**24
"""Array elements over all of a call's generations, from which its overhead no longer counts."""
CPU_MAX_DEPTH = 16
GPU_MAX_WIDTH = 4096
"""Runs in a call on a GPU. More would only delay the first results."""
GPU_MEMORY_SHARE = 0.8
STATES_HELD = 6
"""The states that a device may hold beside a running call's: queued, unread, and the blank one."""

_CPU_OPTIONS: dict[str, Any] = {
    # One thread a call: the cores are already shared out by run, handing small kernels between
    # threads costs more than they do, and a split product is summed in another order.
    "xla_cpu_multi_thread_eigen": False,
    # The second pass would drop our optimisation barriers before kernels are fused across them.
    "xla_disable_hlo_passes": "cpu-parallel-task-assigner,cse_barrier_expander",
    "xla_cpu_enable_concurrency_optimized_scheduler": False,
    # One instruction for a minimum. It may drop a NaN, so the loop tests for those by name.
    "xla_cpu_enable_fast_min_max": True,
    "xla_cpu_prefer_vector_width": 512,
    # At LLVM's level 3, short loops are unrolled before they are vectorised, and run slower.
    "xla_backend_optimization_level": 2,
}
_QUICK_OPTIONS: dict[str, Any] = {
    # A third less wait, and up to twice as long to run. For a program whose `static` says
    # `quick_compile`, and for all with FFJAX_QUICK_COMPILE=1.
    "xla_cpu_use_fusion_emitters": False,
    "xla_backend_optimization_level": 1,
}
_SMALL_ARRAYS = 2**18
"""The most array elements that such a program may be given. Large kernels would lose far more."""
_BATCHED_LAPACK = re.compile(r'@lapack_.*num_batch_dims = "[1-9]')


class _Throttled:
    """A program that factorises a batch of matrices on a CPU.

    It hands them to XLA's threads and waits, so it would deadlock if a copy ran on every thread.
    """

    _slots = threading.Semaphore(max(devices.cores() - 1, 1))

    def __init__(self, program: Compiled | cache.Loaded) -> None:
        self._program, self.out_info = program, program.out_info
        self.memory_analysis = program.memory_analysis

    def __call__(self, *arguments: Any) -> Any:
        with self._slots:
            return jax.block_until_ready(self._program(*arguments))


class _X64:
    """A 64-bit program. The mode is per thread, and without it JAX narrows NumPy arguments."""

    def __init__(self, program: Compiled | cache.Loaded | _Throttled) -> None:
        self._program, self.memory_analysis = program, program.memory_analysis
        with jax.enable_x64(True):
            self.out_info = program.out_info

    def __call__(self, *arguments: Any) -> Any:
        with jax.enable_x64(True):
            return self._program(*arguments)


Executable = Compiled | cache.Loaded | _Throttled | _X64
_loaded: dict[Any, Future[Executable]] = {}
_lock = threading.Lock()
"""Guards `_loaded`, and each runner's own programs and `compile_seconds`."""
_background = threading.local()
"""In a thread that compiles ahead, `traced` is the event that its caller waits for."""
_compilers = ThreadPoolExecutor(devices.cores(), "ffjax-compile")


class _Waits:
    """Times waits for programs. While several threads wait, each second is counted once."""

    def __init__(self) -> None:
        self._lock, self._threads, self._since = threading.Lock(), 0, 0.0

    def begin(self) -> None:
        with self._lock:
            self._since = self._since if self._threads else time.perf_counter()
            self._threads += 1

    def end(self) -> float:
        """The seconds of waiting that no earlier `end` has returned."""
        with self._lock:
            self._threads -= 1
            since, self._since = self._since, time.perf_counter()
            return self._since - since


_waits = _Waits()


class Runner:
    """The devices of one solver, and the time spent compiling for them."""

    def __init__(self, device: str) -> None:
        self.devices = devices.find(device)
        self.platform = self.devices[0].platform
        self.lanes = 1 if self.accelerated else devices.lanes(self.platform)
        self.mesh = Mesh(np.array(self.devices), ("run",))
        self.memory = devices.memory(self.devices[0])
        self.compile_seconds = 0.0
        """How long callers have waited for programs. Compiling ahead is not counted."""
        self._external: dict[Any, Future[Executable]] = {}

    @property
    def accelerated(self) -> bool:
        """Whether runs are arranged for a GPU: in wide batches, and in fixed blocks of steps.

        The tests and the benchmark's rehearsal set this on a CPU, to run the GPU's code there.
        """
        return self.platform != "cpu"

    def width(self, program: Program, runs: int) -> int:
        """Runs per device and call. On a CPU it depends on the problem's shape alone, so that a
        run is rounded the same way, and ends the same, in any sweep."""
        if program.has_callbacks:
            fits = 1
        elif not self.accelerated:
            fits = min(CPU_CHUNK_WORK // program.work, CPU_MAX_WIDTH)
        else:
            # A byte for each element is hopeful. `narrowed` corrects it after compilation.
            fits = min(GPU_MAX_WIDTH, 2 * -(-runs // len(self.devices)) - 1)
            fits = min(fits, self.memory // program.work) if self.memory else fits
        return 1 << (max(fits, 1).bit_length() - 1)

    def depth(self, program: Program, width: int, iterations: int) -> int:
        """Chunks that a device takes in turn in one call, so that short runs share its overhead."""
        generations = (iterations + 1) * (program.steps if program.must_finish else 1)
        fits = CPU_CALL_WORK // (program.work * width * generations)
        return 1 if self.accelerated else min(max(fits, 1), CPU_MAX_DEPTH)

    @property
    def gathers(self) -> bool:
        """Whether the calls of host tasks are vmapped with those of other cases and runs.

        On a CPU they are not: each has a core to itself, and is rounded as it is alone.
        """
        return self.accelerated

    def device_time(self) -> AbstractContextManager[Any]:
        """Around a wait for the device. A runner that keeps the host's time leaves it out."""
        return nullcontext()

    def call(self, function: Callable[..., Any], static: Any, *arrays: Any) -> Any:
        """`function(static, *arrays)` on the first device, with NumPy arrays in and out."""
        return self._call(function, static, arrays, x64=False)

    def call_in_float64(self, function: Callable[..., Any], static: Any, *arrays: Any) -> Any:
        """The same without rounding to float32, as a proof needs. It joins no other call."""
        return self._call(function, static, arrays, x64=True)

    def _call(self, function: Callable[..., Any], static: Any, arrays: Any, x64: bool) -> Any:
        first = self.devices[:1]

        def trace() -> Traced:
            sharding = NamedSharding(Mesh(np.array(first), ("run",)), PartitionSpec())
            return jax.jit(partial(function, static), in_shardings=sharding).trace(*arrays)

        compiled = self.compile((function, static, arrays), first, trace, x64)
        return interruptibly(lambda: as_numpy(compiled(*arrays)))

    @property
    def is_cold(self) -> bool:
        """Whether this process has yet to ask for a program of the package's."""
        return not _loaded

    def ahead(self, compiles: Callable[..., Any], *arguments: Any) -> Future[Any]:
        """Call a function that compiles a program on another core, so that it is ready when needed.

        Whoever then asks for the same program waits for this one, and meets any error itself.
        This returns once the program is traced or found, as Python could do little else meanwhile.
        """
        traced = threading.Event()

        def work() -> Any:
            _background.traced = traced
            try:
                return compiles(*arguments)
            finally:
                traced.set()

        task = _compilers.submit(work)
        with self._waiting():
            traced.wait()
        return task

    def compile(
        self,
        identity: tuple[Any, ...],
        on: Sequence[jax.Device],
        trace: Callable[[], Traced],
        x64: bool = False,
    ) -> Executable:
        """Compile once for each (function, static, shapes of the arrays), and keep the result.

        A program with code from outside the package is traced anew by each runner, and stored
        under its lowered text: no name or source could tell closures and imports apart.
        """
        function, static, arrays = identity
        leaves, tree = jax.tree.flatten(arrays)
        shapes = tuple((leaf.shape, leaf.dtype.str) for leaf in leaves)
        find: Callable[[], Compiled | cache.Loaded | _Throttled]
        quick = os.environ.get("FFJAX_QUICK_COMPILE") == "1"
        if _is_external(identity):
            key, kept = (function, static, tree, shapes, tuple(on), x64), self._external
            find = partial(self._by_lowering, on, trace, quick)
        else:
            quick |= (
                _wants_quick_compile(static) and sum(leaf.size for leaf in leaves) <= _SMALL_ARRAYS
            )
            name = function.__module__, function.__qualname__
            key, kept = repr((name, static, tree, shapes, on, x64, quick)), _loaded  # type: ignore[assignment]
            find = partial(self._by_name, str(key), on, trace, quick)
        own = Future[Executable]()
        with _lock:
            found = kept.setdefault(key, own)
        if found is not own:
            _release_caller()
            if found.done():
                return found.result()
        with nullcontext() if hasattr(_background, "traced") else self._waiting():
            if found is own:
                try:
                    with jax.enable_x64(x64):
                        own.set_result(_X64(find()) if x64 else find())
                except BaseException as error:
                    with _lock:
                        del kept[key]
                    own.set_exception(error)
            return awaited(found)

    @contextmanager
    def _waiting(self) -> Iterator[None]:
        _waits.begin()
        try:
            yield
        finally:
            with _lock:
                self.compile_seconds += _waits.end()

    def _by_name(
        self, name: str, on: Sequence[jax.Device], trace: Callable[[], Traced], quick: bool
    ) -> Compiled | cache.Loaded:
        return cache.fetch(name, on, lambda: self._build(trace().lower(), quick), _release_caller)

    def _by_lowering(
        self, on: Sequence[jax.Device], trace: Callable[[], Traced], quick: bool
    ) -> Compiled | cache.Loaded | _Throttled:
        lowered = trace().lower()
        text = lowered.as_text()
        name = repr((hashlib.sha256(text.encode()).hexdigest(), quick))
        build = partial(self._build, lowered, quick)
        # The text does not say which Python function a callback calls.
        fetch = partial(cache.fetch, name, on, build, tree=lowered.out_tree)
        found = build() if "callback" in text else fetch()
        return _Throttled(found) if _BATCHED_LAPACK.search(text) else found

    def _build(self, lowered: Lowered, quick: bool) -> Compiled:
        _release_caller()
        x64 = jax.enable_x64.value

        def build() -> Compiled:
            with jax.enable_x64(x64):
                return lowered.compile(cpu_options(quick) if self.platform == "cpu" else None)

        return interruptibly(build)


def narrowed(width: int, compiled: Executable, memory: int | None) -> int:
    """The widest power of two, up to the `width` it was compiled for, at which a program fits in
    a device of `memory` bytes."""
    sizes = compiled.memory_analysis() if memory else None
    if not memory or sizes is None:
        return width
    needed = sizes.temp_size_in_bytes + sizes.argument_size_in_bytes
    needed += (1 + STATES_HELD) * sizes.output_size_in_bytes
    fits = min(int(width * GPU_MEMORY_SHARE * memory / max(needed, 1)), width)
    return 1 << (max(fits, 1).bit_length() - 1)


def cpu_options(quick: bool = False) -> dict[str, Any]:
    """Those of our compiler options that this version of XLA accepts."""
    options = _CPU_OPTIONS | _QUICK_OPTIONS if quick else _CPU_OPTIONS
    return dict(_accepted(tuple(options.items())))


@functools.cache
def _accepted(options: tuple[tuple[str, Any], ...]) -> tuple[tuple[str, Any], ...]:
    cpu = NamedSharding(Mesh(jax.local_devices(backend="cpu")[:1], ("run",)), PartitionSpec())
    try:
        jax.jit(lambda: 0, out_shardings=cpu).lower().compile(dict(options))
    except (jax.errors.JaxRuntimeError, ValueError, TypeError):
        return () if len(options) == 1 else tuple(one for one in options if _accepted((one,)))
    return options


def _release_caller() -> None:
    """In a thread that compiles ahead: what is left needs no Python, so its caller may go on."""
    if hasattr(_background, "traced"):
        _background.traced.set()


def _wants_quick_compile(static: Any) -> bool:
    """`static` is a program's static part, alone or with its layout."""
    parts = jax.tree.leaves(static, lambda part: hasattr(part, "quick_compile"))
    return any(getattr(part, "quick_compile", False) for part in parts)


def _is_external(identity: tuple[Any, ...]) -> bool:
    parts = jax.tree.leaves(identity, is_leaf=lambda part: isinstance(part, ExternalCode))
    ours = getattr(identity[0], "__module__", "").startswith("ffjax.")
    return not ours or any(isinstance(part, ExternalCode) for part in parts)


def is_out_of_memory(error: Exception) -> bool:
    """JAX raises its own error on a program's first call, and a ValueError on later ones."""
    return isinstance(error, MemoryError) or (
        isinstance(error, jax.errors.JaxRuntimeError | ValueError)
        and ("RESOURCE_EXHAUSTED" in str(error) or "Out of memory" in str(error))
    )
