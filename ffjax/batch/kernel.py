"""Deals a batch of runs out to the cores or GPUs, and gathers their states."""

import threading
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from itertools import repeat
from typing import Any, NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec
from jax.stages import Traced

from ffjax.batch.native import awaited
from ffjax.batch.pace import Pace
from ffjax.batch.program import Program
from ffjax.batch.runner import Runner, narrowed
from ffjax.batch.trees import repeated, take
from ffjax.optimizers.base import Settings
from ffjax.optimizers.loop import Span

Calls = list[Future[Any]]
"""A batch under way: the state that each of its calls will give."""

LONGEST_BLOCK = 32
"""The most steps in one call on a GPU, between which a time limit can be watched."""
CPU_CALL_SECONDS = 0.5
"""About the longest call on a CPU. A kernel that has been left makes no further call."""
_RUNS, _SHARED = PartitionSpec("run"), PartitionSpec()


class CallLayout(NamedTuple):
    """How one device's share of a call is arranged: `depth` chunks of `width` runs, in turn."""

    width: int
    depth: int = 1
    own_data: bool = False
    """Whether each run has its own data, of the shapes of the program's."""
    block: int | None = None
    """The steps that every call takes, so that all loops have known trip counts. None: any."""
    rushed: bool = False
    """With `block`, hurrying is compiled in rather than chosen at each call."""


def block_of(program: Program) -> int:
    """The steps in each call on an accelerator: the run is cut into equal blocks."""
    return 1 if program.must_finish else -(-program.steps // -(-program.steps // LONGEST_BLOCK))


def trace(
    program: Program, settings: Settings, layout: CallLayout, devices: Sequence[jax.Device]
) -> Traced:
    """One call on these devices, ready to be lowered. `settings` are those of any batch."""
    mesh, size = Mesh(np.array(devices), ("run",)), layout.width * layout.depth * len(devices)
    one = jax.tree.map(lambda leaf: leaf[0], settings)
    blank = jax.eval_shape(partial(program.blank, program.static), program.data, one)

    def batched(tree: Any) -> Any:
        return jax.tree.map(lambda x: jax.ShapeDtypeStruct((size, *x.shape), x.dtype), tree)

    specs = _RUNS if layout.own_data else _SHARED, _RUNS, _RUNS, _RUNS, _SHARED
    spread = jax.shard_map(
        _share(program, layout), mesh=mesh, in_specs=specs, out_specs=_RUNS, check_vma=False
    )
    return jax.jit(spread, in_shardings=tuple(NamedSharding(mesh, spec) for spec in specs)).trace(
        batched(program.data) if layout.own_data else program.data,
        batched(one),
        batched(blank),
        np.ones(size // layout.width, bool),
        span_of(range(0)),
    )


def executable(
    runner: Runner,
    program: Program,
    settings: Settings,
    layout: CallLayout,
    devices: Sequence[jax.Device],
) -> Any:
    """`trace`, compiled."""
    identity = program.advance, (program.static, layout), (program.data, take(settings, 0))
    traced = partial(trace, program, settings, layout, devices)
    return runner.compile(identity, devices, traced, program.x64)


def _share(program: Program, layout: CallLayout) -> Callable[..., Any]:
    """One device's share of a call. `active` is false for each chunk that is all padding."""
    advance, width = partial(program.advance, program.static), layout.width
    # Without a batch axis, XLA keeps slices as slices where vmap would make gathers.
    if width > 1:
        advance = jax.vmap(advance, (0 if layout.own_data else None, 0, 0, None))

    def share(data: Any, settings: Settings, state: Any, active: jax.Array, span: Span) -> Any:
        def chunk(job: tuple[Any, Settings, Any, jax.Array]) -> Any:
            own_data, settings, state, active = job
            if layout.block is None:
                own = replace(span, last=jnp.where(active, span.last, span.first))
            else:
                own = replace(span, trips=layout.block, rushed=layout.rushed)
            return advance(own_data if layout.own_data else data, settings, state, own)

        front = (len(active), width) if width > 1 else (len(active),)
        runs = data if layout.own_data else None, settings, state
        jobs = jax.tree.map(lambda leaf: leaf.reshape(*front, *leaf.shape[1:]), runs)
        done = jax.lax.map(chunk, (*jobs, active))
        return jax.tree.map(lambda new, old: new.reshape(old.shape), done, state)

    return share


class Kernel:
    """A program compiled for batches of `size` runs that have the structure of `settings`.

    A batch is one call for each of the runner's lanes, and a call is sharded over its devices.
    A lane that is free takes the next call, of whichever batch. `width` is lowered if the compiled
    program would not fit in a GPU's memory.
    """

    def __init__(
        self,
        runner: Runner,
        program: Program,
        settings: Settings,
        width: int,
        depth: int = 1,
        own_data: bool = False,
    ) -> None:
        self._runner, self._program, self._like = runner, program, settings
        in_blocks = runner.accelerated and not program.has_callbacks
        self.block = block_of(program) if in_blocks else 1
        """Steps are computed in multiples of this number, however few are asked for."""
        self._layout = CallLayout(width, depth, own_data, self.block if in_blocks else None)
        self._compiled = self._compile(self._layout)
        while (fitting := narrowed(width, self._compiled, runner.memory)) < width:
            width, self._layout = fitting, self._layout._replace(width=fitting)
            self._compiled = self._compile(self._layout)
        self.width = width
        self._call_size = width * depth * len(runner.devices)
        self.size = self._call_size * runner.lanes
        # Chunks are dealt like cards, so that a short batch is shared too.
        self._slots = np.arange(self.size).reshape(-1, depth, width).swapaxes(0, 1).ravel()
        self._runs = np.argsort(self._slots).reshape(runner.lanes, -1)
        self._sharded = NamedSharding(runner.mesh, _RUNS)
        self._blank = self._placed(blank_of(self._compiled), self._sharded)
        self._shared_data: Any = None
        self._pace, self._closed = Pace(CPU_CALL_SECONDS), threading.Event()
        self._lanes = ThreadPoolExecutor(runner.lanes, "ffjax-lane")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._closed.set()
        self._lanes.shutdown(wait=False, cancel_futures=True)

    def advance(
        self,
        settings: Settings,
        steps: range,
        after: Calls | None = None,
        rushed: bool = False,
        data: Any = None,
    ) -> Calls:
        """Start some steps for up to `size` runs, and return without waiting for them.

        `after` is their earlier steps. With `own_data`, `data` has a leading axis of those runs,
        or is None if they all have the program's.
        """
        states = wait(after) if after else repeat(self._blank)
        compiled = self._compiled
        if rushed and self._layout.block:
            compiled = self._compile(self._layout._replace(rushed=True))
        return [
            self._lanes.submit(self._call, compiled, *dealt, state, steps, rushed)
            for dealt, state in zip(self._deal(data, settings), states, strict=False)
        ]

    def expect_rush(self) -> None:
        """Compile ahead what `advance` needs to hurry, so that a deadline does not wait for it."""
        if self._layout.block and self._program.must_finish:
            self._runner.ahead(self._compile, self._layout._replace(rushed=True))

    def gather(self, calls: Calls, runs: int) -> Any:
        """Wait for a batch, and give its state as NumPy arrays with a leading axis of runs."""
        states, slots = jax.device_get(wait(calls)), self._slots[:runs]
        return jax.tree.map(lambda *leaves: np.concatenate(leaves)[slots], *states)

    def _program_data(self) -> Any:
        """The program's own data on the devices, for the calls that bring none."""
        if self._shared_data is None:
            data, sharding = self._program.data, NamedSharding(self._runner.mesh, _SHARED)
            if self._layout.own_data:
                data, sharding = repeated(data, self._call_size), self._sharded
            self._shared_data = self._placed(data, sharding)
        return self._shared_data

    def _placed(self, arrays: Any, sharding: NamedSharding) -> Any:
        """Arrays for many calls. On a CPU, a call takes NumPy's for less than this would cost."""
        if not self._runner.accelerated:
            return arrays
        with jax.enable_x64(self._program.x64):
            return jax.device_put(arrays, sharding)

    def _compile(self, layout: CallLayout) -> Any:
        return executable(self._runner, self._program, self._like, layout, self._runner.devices)

    def _call(
        self,
        compiled: Any,
        data: Any,
        settings: Settings,
        active: np.ndarray,
        state: Any,
        steps: range,
        rushed: bool,
    ) -> Any:
        """One lane's share of some steps. It runs in the lane's thread."""
        while steps:
            if self._closed.is_set():
                raise CancelledError
            if self._layout.block:  # not waited for, so that the next block is queued behind it
                taken = steps[: self.block]
                state = compiled(data, settings, state, active, span_of(taken, rushed))
            else:
                with self._pace.timed_slice(steps) as taken:
                    state = compiled(data, settings, state, active, span_of(taken, rushed))
                    jax.block_until_ready(state)
            steps = steps[len(taken) :]
        return state

    def _deal(self, data: Any, settings: Settings) -> list[tuple[Any, Settings, np.ndarray]]:
        """The padded data and settings, and the active chunks, of each call that gets a run."""
        count, calls = len(settings.seed), []
        for runs in self._runs[self._runs[:, 0] < count]:
            source = np.minimum(runs, count - 1)
            dealt = *take((data, settings), source), runs[:: self.width] < count
            own, *others = self._placed(dealt, self._sharded)
            calls.append((self._program_data() if data is None else own, *others))
        return calls


def wait(calls: Calls) -> list[Any]:
    return jax.block_until_ready([awaited(call) for call in calls])


def blank_of(compiled: Any) -> Any:
    """The zeroed states from which a call's runs take their first step."""
    return jax.tree.map(lambda leaf: np.zeros(leaf.shape, leaf.dtype), compiled.out_info)


def span_of(steps: range, rushed: bool = False) -> Span:
    return Span(np.int32(steps.start), np.int32(steps.stop), np.bool_(rushed))
