import os
import subprocess
import sys
from threading import Event

import jax
import numpy as np
import pytest

import ffjax
from ffjax.batch import cache, devices, runner
from ffjax.batch.kernel import Kernel
from ffjax.batch.program import Program
from ffjax.optimizers import loop, noise
from ffjax.optimizers.base import Problem
from ffjax.problems.run import Limits, Run, Swarm
from ffjax.problems.settings import settings_of
from ffjax.solver import Solver

TRACES = []


def advance(static, centre, settings, state, span):
    TRACES.append(static)
    problem = Problem(
        lambda key: noise.uniform(key, (8, 3)),
        lambda positions, key: (positions, ((positions - centre[None]) ** 2).sum(axis=1)),
    )
    return loop.fly(problem, settings, state, span)


def blank(static, centre, settings):
    return loop.blank(settings, 8, 3, 30)


def runs(seeds, alpha=0.5, gammas=None):
    gammas = gammas or [1] * len(seeds)
    pairs = zip(gammas, seeds, strict=True)
    return settings_of([Run(8, 30, alpha, gamma, 1, 0.2, seed) for gamma, seed in pairs])


def test_settings_and_seeds_share_one_compilation():
    centre = np.full(3, 0.3, np.float32)
    program = Program(advance=advance, blank=blank, static=1, data=centre, steps=31, work=24)
    costs, own = [], runner.Runner("cpu")
    for alpha in (0.1, 0.5):
        settings = runs([0, 1, 2], alpha, [0.1, 1, 10])
        kernel = Kernel(own, program, settings, 4)
        state = kernel.advance(settings, range(31))
        costs += kernel.gather(state, 3).best_cost.tolist()
    assert TRACES.count(1) == 1
    assert len(set(costs)) == 6 and max(costs) < 0.05


def test_runs_come_back_in_order_from_a_call_of_several_chunks():
    centre = np.full(3, 0.3, np.float32)
    program = Program(advance=advance, blank=blank, static=2, data=centre, steps=31, work=24)
    costs = []
    kernel = Kernel(runner.Runner("cpu"), program, runs([0]), 2, depth=3)
    for seeds in ([0, 1, 2, 3, 4], *([seed] for seed in range(5))):
        state = kernel.advance(runs(seeds), range(31))
        costs += kernel.gather(state, len(seeds)).best_cost.tolist()
    assert costs[:5] == costs[5:] and len(set(costs)) == 5


@pytest.mark.parametrize("lanes", [2, 3, 16])
@pytest.mark.parametrize("time_limit", [None, 1e6])
def test_a_run_ends_the_same_on_any_number_of_cores(monkeypatch, lanes, time_limit):
    def outcomes(count):
        monkeypatch.setattr(devices, "lanes", lambda platform: count)
        solver = Solver(ffjax.load_case("valve13"), "guided", "cpu")
        runs = [solver.resolve(Swarm(fireflies=4, iterations=5), seed) for seed in range(70)]
        batches = solver.run(runs, Limits.from_now(time_limit, None))
        return [(one.run.seed, one.cost) for batch in batches for one in batch]

    monkeypatch.setattr(runner, "CPU_MAX_DEPTH", 2)
    alone = outcomes(1)
    assert outcomes(lanes) == alone
    assert [seed for seed, _ in alone] == list(range(70)) and len(dict(map(reversed, alone))) > 20


def test_the_suites_quick_compilation_finds_what_the_full_one_does():
    """XLA reads its flags once, so the full one needs a process of its own."""
    names = "sni-weekday", "valve13"
    script = f"import ffjax\nfor name in {names}:\n"
    script += "    print(ffjax.solve(ffjax.load_case(name), polish=False).cost)"
    full = os.environ | {"FFJAX_QUICK_COMPILE": "0", "XLA_FLAGS": ""}
    printed = subprocess.check_output([sys.executable, "-c", script], env=full, text=True)
    quick = [ffjax.solve(ffjax.load_case(name), polish=False).cost for name in names]
    assert quick == pytest.approx(list(map(float, printed.split())), rel=1e-4)


def test_a_slow_core_holds_up_no_other(monkeypatch):
    monkeypatch.setattr(devices, "lanes", lambda platform: 2)
    centre = np.full(3, 0.3, np.float32)
    program = Program(advance=advance, blank=blank, static=3, data=centre, steps=31, work=24)
    real, released = Kernel._call, Event()

    def stalling(self, compiled, data, settings, *rest):
        if settings.seed[0, 0] == 0:
            released.wait(60)
        return real(self, compiled, data, settings, *rest)

    monkeypatch.setattr(Kernel, "_call", stalling)
    with Kernel(runner.Runner("cpu"), program, runs([0]), 1) as kernel:
        batches = [kernel.advance(runs([at, at + 100]), range(31)) for at in range(3)]
        assert len(kernel.gather(batches[-1], 2).best_cost) == 2
        assert not batches[0][0].done()
        released.set()


def test_a_lane_for_each_core_unless_the_user_chose_the_devices(monkeypatch):
    monkeypatch.setattr(devices, "cores", lambda: 8)
    monkeypatch.setenv("XLA_FLAGS", "")
    assert (devices.lanes("cpu"), devices.lanes("gpu")) == (8, 1)
    monkeypatch.setenv("XLA_FLAGS", "--xla_force_host_platform_device_count=2")
    assert devices.lanes("cpu") == 1


@pytest.mark.parametrize("damage", [False, True])
def test_a_stored_program_is_not_built_again_unless_damaged(tmp_path, monkeypatch, damage):
    monkeypatch.setenv("FFJAX_CACHE_DIR", str(tmp_path))
    builds = []

    def build():
        builds.append(1)
        double = jax.jit(lambda pair, unused: {"sum": 2 * (pair[0] + pair[1]), "none": None})
        return double.lower((np.float32(0), np.float32(0)), None).compile()

    cache.fetch("double", jax.devices()[:1], build)
    if damage:
        (stored,) = tmp_path.iterdir()
        stored.write_bytes(stored.read_bytes()[:100])
    double = cache.fetch("double", jax.devices()[:1], build)
    assert double((np.float32(1), np.float32(3)), None) == {"sum": 8, "none": None}
    assert double.out_info["sum"].dtype == np.float32
    assert len(builds) == 1 + damage


def test_a_batch_that_exhausts_memory_is_split_and_nothing_is_lost(monkeypatch):
    solver = Solver(ffjax.load_case("valve13"), "guided", "cpu")
    runs = [solver.resolve(Swarm(fireflies=4, iterations=5), seed) for seed in range(9)]
    real, widths = Kernel._call, []

    def small_device(self, *arguments, **keywords):
        widths.append(self.width)
        if self.width > 2:
            raise jax.errors.JaxRuntimeError("RESOURCE_EXHAUSTED: Out of memory")
        return real(self, *arguments, **keywords)

    monkeypatch.setattr(runner.Runner, "width", lambda *_: 4)
    monkeypatch.setattr(Kernel, "_call", small_device)
    outcomes = [outcome for batch in solver.run(runs, Limits()) for outcome in batch]
    assert [outcome.run for outcome in outcomes] == runs
    assert all(outcome.cost for outcome in outcomes) and set(widths) == {4, 2}


@pytest.mark.skipif(jax.default_backend() == "gpu", reason="this machine has a GPU")
def test_asking_for_a_missing_gpu_is_an_error():
    with pytest.raises(ffjax.InputError, match="device=gpu"):
        ffjax.solve(ffjax.load_case("valve3"), device="gpu")


def test_optimisation_barriers_outlast_fusion():
    """Without them, a draw fused into a lookup takes minutes to compile."""

    def fenced(values):
        return 2 * jax.lax.optimization_barrier(values + 1)

    own, values = runner.Runner("cpu"), np.zeros(3, np.float32)
    compiled = own.compile(
        (fenced, 0, values), own.devices[:1], lambda: jax.jit(fenced).trace(values)
    )
    assert "opt-barrier" in compiled.as_text()
