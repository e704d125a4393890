"""Counts the steps that the device computes, on the CPU's code path and on the GPU's."""

import signal
import threading
import time
from concurrent.futures import CancelledError

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import ffjax
from ffjax.batch import kernel
from ffjax.batch.kernel import Kernel
from ffjax.batch.program import Program
from ffjax.batch.runner import Runner
from ffjax.problems.run import Limits, Run, Swarm
from ffjax.problems.settings import settings_of
from ffjax.solver import Solver

RUNS = settings_of([Run(8, 40, 0.5, 1, 1, 0.2, seed) for seed in range(3)])


@pytest.fixture(params=["cpu path", "gpu path"])
def runner(request, monkeypatch):
    monkeypatch.setattr(Runner, "accelerated", request.param == "gpu path")
    return Runner("cpu")


@pytest.fixture
def spans(monkeypatch):
    """The steps of each call to the device."""
    made, span_of = [], kernel.span_of

    def recording(steps, *rushed):
        made.extend([steps] if steps else [])
        return span_of(steps, *rushed)

    monkeypatch.setattr(kernel, "span_of", recording)
    return made


def summing(term, data, steps=41, **fields):
    """A program that adds `term(data)` at each step."""

    def advance(static, data, settings, state, span):
        return span.repeat(lambda _, total: total + term(data), state)

    def blank(static, data, settings):
        return jnp.zeros_like(data)

    return Program(advance=advance, blank=blank, static=0, data=data, steps=steps, work=1, **fields)


def totals(runner, program):
    with Kernel(runner, program, RUNS, runner.width(program, 3), depth=3) as own:
        return own.gather(own.advance(RUNS, range(program.steps)), 3).tolist()


@pytest.mark.parametrize("watched", ["time_limit", "gap", "progress"])
def test_watching_a_gpu_search_adds_no_block(monkeypatch, spans, watched):
    monkeypatch.setattr(Runner, "accelerated", True)
    solver = Solver(ffjax.load_case("kazarlis10" if watched == "gap" else "valve3"), device="cpu")
    runs = [solver.resolve(Swarm(fireflies=4, iterations=200), seed) for seed in range(2)]

    def search(limits, progress=None):
        spans.clear()
        costs = [one.cost for own in solver.run(runs, limits, progress) for one in own]
        return costs, list(spans)

    plain = search(Limits())
    assert len(plain[1]) > 1
    limits = {"time_limit": Limits.from_now(1e6, None), "gap": Limits(gap=0.0)}
    shown = (lambda runs: None) if watched == "progress" else None
    assert search(limits.get(watched, Limits()), shown) == plain


def test_a_64_bit_program_keeps_its_digits(runner):
    program = summing(lambda x: x, np.float64(1 + 2**-40), x64=True)
    assert totals(runner, program) == [41 + 41 * 2**-40] * 3
    assert totals(Runner("cpu"), program) == [41 + 41 * 2**-40] * 3  # from the cache
    assert not jax.config.jax_enable_x64


def test_a_callback_is_made_for_no_padding(runner):
    calls = []

    def counted(x):
        return jax.experimental.io_callback(lambda x: calls.append(1) or x, x, x)

    assert totals(runner, summing(counted, np.float32(1), has_callbacks=True)) == [41] * 3
    assert len(calls) == 3 * 41


def test_a_kernel_that_is_left_stops_its_endless_runs(runner, spans):
    program = summing(jnp.sin, np.float32(1), steps=2**31 - 1)
    with Kernel(runner, program, RUNS, 4) as own:
        (call,) = own.advance(RUNS, range(program.steps))
        while not spans:
            time.sleep(0.01)
    with pytest.raises(CancelledError):
        call.result()


def test_ctrl_c_is_obeyed_while_a_device_call_is_still_running():
    released, ended = threading.Event(), threading.Event()

    def held(x):
        # The system may hand a signal to any thread. This one's does not wake the main thread.
        signal.pthread_kill(threading.get_ident(), signal.SIGINT)
        released.wait(60)
        ended.set()
        return x

    with pytest.raises(KeyboardInterrupt):
        Runner("cpu").call(lambda _, x: jax.pure_callback(held, x, x), 0, np.float32(0))
    assert not ended.is_set()
    released.set()
