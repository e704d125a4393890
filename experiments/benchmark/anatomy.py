"""Where a search's time goes, and how near its main loop comes to what the machine can do."""

import math
import re
import statistics
import tempfile
import time
from collections import Counter
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any
from unittest.mock import patch

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend.core import ClosedJaxpr, Jaxpr

import ffjax
from experiments.benchmark.fleets import ramped_fleet
from experiments.benchmark.options import Options
from ffjax.batch import fusion
from ffjax.batch.program import Program
from ffjax.batch.runner import Runner, cpu_options
from ffjax.batch.trees import take
from ffjax.methods import find
from ffjax.optimizers.base import Settings
from ffjax.optimizers.loop import Span
from ffjax.problems.settings import settings_of
from ffjax.solver import Solver

MOVES = {"broadcast_in_dim", "concatenate", "convert_element_type", "dynamic_slice", "gather"}
MOVES |= {"dynamic_update_slice", "iota", "optimization_barrier", "pad", "reshape", "slice"}
MOVES |= {"squeeze", "transpose", "scatter", "split", "stack", "unstack"}
"""Operations that compute nothing."""


def _seconds(work: Callable[[], Any], repeats: int) -> float:
    jax.block_until_ready(work())
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        jax.block_until_ready(work())
        times.append(time.perf_counter() - began)
    return statistics.median(times)


def stages(options: Options) -> Iterator[dict]:
    for source in options.chosen(["sni-weekday", "kazarlis100", "sni-hydro", *options.days[1:4]]):
        yield _stages(source, options.device, options.repeats)


def _stages(source: str | Path, device: str, repeats: int) -> dict:
    runner, times, work = Runner(device), [], None
    run = Solver(ffjax.load_case(source), "guided", device).resolve(ffjax.Swarm(), 0)
    for _ in range(repeats + 1):  # the first compiles
        case, clock = ffjax.load_case(source), [time.perf_counter()]
        encoding = find("guided").encode(case, runner, run.optimizer, math.inf)
        program = encoding.program(run.fireflies, run.iterations)
        clock.append(time.perf_counter())
        work = work or _stepper(program, run, runner, program.steps)[0]
        state = jax.device_get(work())
        clock.append(time.perf_counter())
        ffjax.verify(case, encoding.decode(run, state, program.steps).best)
        times.append(np.diff([*clock, time.perf_counter()]))
    seconds = np.median(times[1:], axis=0)
    names = "prices, bound and tables", "first swarm", "dispatch, further swarms, check"
    shares = (f"{share:.0%}" for share in seconds / seconds.sum())
    return {"case": case.name} | dict(zip(names, shares, strict=True))


def loop(options: Options) -> list[dict]:
    device, repeats, quick = options.device, options.repeats, options.quick
    runner = Runner(device)
    arithmetic, bandwidth = _limits(runner, repeats)
    rows = []
    for name, method in [
        ("sni-weekday", "guided"),
        ("valve40", "guided"),
        ("sni-weekday", "paper"),
    ]:
        case = ffjax.load_case(name)
        run = Solver(case, method, device).resolve(ffjax.Swarm(), 0)
        program = (
            find(method)
            .encode(case, runner, run.optimizer, math.inf)
            .program(run.fireflies, run.iterations)
        )
        steps = 1 if program.must_finish else program.steps  # one hour of `paper`, or a whole run
        work, jaxpr, text = _stepper(program, run, runner, steps)
        generations = run.iterations + 1
        seconds = _seconds(work, repeats) / generations
        kernels, moved = (total / generations for total in _kernels(work, text))
        operations, trips = _count(_busiest_loop(jaxpr, 2 if program.must_finish else 1))
        flops = operations / seconds
        rows.append(
            {
                "loop": f"{name}, `{method}`",
                "µs an iteration": round(1e6 * seconds),
                "inner loop trips": trips,
                "kernels": round(kernels),
                f"share of {arithmetic / 1e9:.0f} Gflop/s": f"{flops / arithmetic:.0%}",
                f"share of {bandwidth / 1e9:.0f} GB/s": f"{moved / seconds / bandwidth:.0%}",
            }
        )
    return rows[: 1 if quick else None]


def planner(options: Options) -> Iterator[dict]:
    """A first swarm run with the hint that makes the planner one kernel, and with it ignored."""
    runner = Runner("cpu")
    cases = [ffjax.load_case("sni-weekday"), ffjax.load_case("kazarlis10"), ramped_fleet(1)]
    for case in cases[: 1 if options.quick else None]:
        run = Solver(case).resolve(ffjax.Swarm(), 0)
        encoding = find("guided").encode(case, runner, run.optimizer, math.inf)
        program = encoding.program(run.fireflies, run.iterations)
        calls = [_stepper(program, run, runner, program.steps)[0]]
        with patch.object(fusion, "one_kernel", fusion.behind_call):
            calls.append(_stepper(program, run, runner, program.steps)[0])
        turns = [[_seconds(call, 1) for call in calls] for _ in range(5 * options.repeats)]
        hinted, plain = 1e3 * np.median(turns, axis=0)
        yield {
            "case": case.name,
            "swarm run, ms": f"{hinted:.1f}",
            "without the hint, ms": f"{plain:.1f}",
            "faster by": f"{plain / hinted:.2f}",
        }


def _compiled(runner: Runner, function: Callable, *arrays: Any) -> tuple[Callable, Any, str]:
    """A call of the function on one device, its jaxpr, and its compiled text."""
    arrays = jax.device_put(arrays, runner.devices[0])
    traced = jax.jit(function).trace(*arrays)
    compiled = traced.lower().compile(cpu_options() if runner.platform == "cpu" else None)
    return lambda: compiled(*arrays), traced.jaxpr.jaxpr, compiled.as_text()


def _stepper(program: Program, run: Any, runner: Runner, steps: int) -> tuple[Callable, Any, str]:
    def advance(data: Any, settings: Settings, span: Span) -> Any:
        blank = program.blank(program.static, data, settings)
        return program.advance(program.static, data, settings, blank, span)

    return _compiled(
        runner, advance, program.data, take(settings_of([run]), 0), Span(0, steps, False)
    )


def _limits(runner: Runner, repeats: int) -> tuple[float, float]:
    """One device's flop/s in a large product, and its bytes/s on arrays of the loop's size."""
    square, rows, passes = jnp.ones((1024, 1024)), jnp.ones((256, 128)), 2000
    product = _compiled(runner, lambda a: jnp.matmul(a, a, precision="highest"), square)[0]

    def added(a: jax.Array) -> jax.Array:
        return jax.lax.fori_loop(0, passes, lambda _, b: b + a, a)

    stream = _compiled(runner, added, rows)[0]
    return (
        2 * 1024**3 / _seconds(product, repeats),
        3 * rows.nbytes * passes / _seconds(stream, repeats),
    )


def _kernels(work: Callable, text: str) -> tuple[int, int]:
    """Kernels run, and the least bytes they move: each result is written, and read once."""
    with tempfile.TemporaryDirectory() as folder:
        with jax.profiler.trace(folder):
            jax.block_until_ready(work())
        profile = jax.profiler.ProfileData.from_file(str(next(Path(folder).rglob("*.xplane.pb"))))
    ran = Counter(e.name for plane in profile.planes for line in plane.lines for e in line.events)
    kernels = moved = 0
    for name, kind, dims in re.findall(r"%([\w.-]+) = (\w+)\[([\d,]*)\]", text):
        if count := ran.pop(name, 0):
            shape = [int(size) for size in dims.split(",") if size]
            size = math.prod(shape[1:] if "dynamic-update-slice" in name else shape)
            kernels += count
            moved += 2 * count * size * (1 if kind == "pred" else 4)
    return kernels, moved


def _inner(equation: Any) -> list[Jaxpr]:
    values = jax.tree.leaves(equation.params, lambda own: isinstance(own, Jaxpr | ClosedJaxpr))
    return [getattr(own, "jaxpr", own) for own in values if isinstance(own, Jaxpr | ClosedJaxpr)]


def _busiest_loop(jaxpr: Jaxpr, depth: int) -> Jaxpr:
    """The body of the loop, `depth` loops down, that does most."""
    for _ in range(depth):
        loops = [e for e in jaxpr.eqns if e.primitive.name in ("while", "scan")]
        jaxpr = max((body for e in loops for body in _inner(e)), key=_count)
    return jaxpr


def _count(jaxpr: Jaxpr) -> tuple[int, int]:
    """Arithmetic operations on elements, and trips of inner loops, along the longest branch."""
    operations = trips = 0
    for equation in jaxpr.eqns:
        name = equation.primitive.name
        sizes = [math.prod(var.aval.shape) for var in (*equation.invars, *equation.outvars)]
        if bodies := _inner(equation):
            times = equation.params.get("length", 1)
            inside = max(map(_count, bodies))
            operations += times * inside[0]
            trips += times * (inside[1] + (name in ("scan", "while")))
        elif name == "dot_general":
            (contracted, _), _ = equation.params["dimension_numbers"]
            operations += (
                2 * sizes[-1] * math.prod(equation.invars[0].aval.shape[d] for d in contracted)
            )
        elif name not in MOVES:
            operations += max(sizes)
    return operations, trips
