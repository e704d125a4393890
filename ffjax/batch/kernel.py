"""Deals a batch of runs out to the cores or GPUs, and gathers their states."""

from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
from itertools import repeat
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax.sharding import NamedSharding, PartitionSpec

from ffjax.batch.program import Program, Span
from ffjax.batch.runner import Runner
from ffjax.firefly.move import Settings

Flight = list[Future[Any]]
"""A batch under way: the state that each of its calls will give."""

_RUNS, _SHARED = PartitionSpec("run"), PartitionSpec()


def vectorise(program: Program, width: int) -> Callable[..., Any]:
    """One device's share of a call: chunks of `width` runs, one after another.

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


class Kernel:
    """A program compiled for batches of `size` runs.

    A batch is one call for each of the runner's lanes, and a call is sharded over its devices.
    A lane that is free takes the next call, of whichever batch.
    """

    def __init__(self, runner: Runner, program: Program, width: int, depth: int = 1) -> None:
        self.width = width
        self._call_size = width * depth * len(runner.devices)
        self.size = self._call_size * runner.lanes
        # Chunks are dealt like cards, so that a short batch is shared too.
        self._slots = np.arange(self.size).reshape(-1, depth, width).swapaxes(0, 1).ravel()
        self._runs = np.argsort(self._slots).reshape(runner.lanes, -1)
        shared, sharded = (NamedSharding(runner.mesh, spec) for spec in (_SHARED, _RUNS))

        def trace() -> Any:
            blank = jax.eval_shape(partial(program.blank, program.static), program.data)
            state = jax.tree.map(
                lambda leaf: jax.ShapeDtypeStruct((self._call_size, *leaf.shape), leaf.dtype), blank
            )
            spread = jax.shard_map(
                vectorise(program, width),
                mesh=runner.mesh,
                in_specs=(_SHARED, _RUNS, _RUNS, _RUNS, _SHARED),
                out_specs=_RUNS,
                check_vma=False,
            )
            ((settings, active),) = self._deal(np.zeros((1, 4)), [0])
            placed = jax.jit(spread, in_shardings=(shared, sharded, sharded, sharded, shared))
            return placed.trace(program.data, settings, state, active, _span(range(0), False))

        identity = program.advance, (program.static, width, depth), program.data
        self._compiled = runner.compile(identity, runner.devices, trace)
        self._data = jax.device_put(program.data, shared)
        self._blank = jax.device_put(
            jax.tree.map(lambda leaf: np.zeros(leaf.shape, leaf.dtype), self._compiled.out_info),
            sharded,
        )
        self._lanes = ThreadPoolExecutor(runner.lanes, "ffjax-lane")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._lanes.shutdown(wait=False, cancel_futures=True)

    def advance(
        self,
        numbers: np.ndarray,
        seeds: Sequence[int],
        steps: range,
        after: Flight | None = None,
        rushed: bool = False,
    ) -> Flight:
        """Start some steps for up to `size` runs, and return without waiting for them.

        `numbers` has a row of α, γ, β0 and β_min for each run. `after` is their earlier steps.
        """
        states = wait(after) if after else repeat(self._blank)
        return [
            self._lanes.submit(self._call, settings, state, active, _span(steps, rushed))
            for (settings, active), state in zip(self._deal(numbers, seeds), states, strict=False)
        ]

    def split(self, flight: Flight, runs: int) -> list[Any]:
        """Wait for a batch, and give each run's state as NumPy arrays."""
        calls = [jax.tree.flatten(state) for state in jax.device_get(wait(flight))]
        states = []
        for slot in self._slots[:runs].tolist():
            leaves, tree = calls[slot // self._call_size]
            states.append(tree.unflatten(leaf[slot % self._call_size] for leaf in leaves))
        return states

    def _call(self, *arguments: Any) -> Any:
        state = self._compiled(self._data, *arguments)
        # A lone lane goes on, so that its next call is queued on the devices behind this one.
        return jax.block_until_ready(state) if len(self._runs) > 1 else state

    def _deal(self, numbers: np.ndarray, seeds: Sequence[int]) -> list[tuple[Settings, np.ndarray]]:
        """The padded settings and active chunks of each call that gets a run."""
        words = np.array([divmod(seed, 2**32)[::-1] for seed in seeds], np.uint32)
        calls = []
        for runs in self._runs[self._runs[:, 0] < len(seeds)]:
            source = np.minimum(runs, len(seeds) - 1)
            columns: Any = np.ascontiguousarray(numbers[source].T, np.float32)
            active = runs[:: self.width] < len(seeds)
            calls.append((Settings._make([*columns, words[source]]), active))
        return calls


def wait(flight: Flight) -> list[Any]:
    return jax.block_until_ready([call.result() for call in flight])


def _span(steps: range, rushed: bool) -> Span:
    return Span._make([np.int32(steps.start), np.int32(steps.stop), np.bool_(rushed)])
