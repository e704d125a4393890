"""Cases as a batch axis, and the host's work beside the batches."""

import gc
import math
import os
import subprocess
import sys
import time
import weakref
from dataclasses import replace
from pathlib import Path

import jax
import numpy as np
import pytest

import ffjax
from experiments.benchmark.fleets import ramped_fleet
from ffjax import exact
from ffjax.batch import devices, gather, single
from ffjax.batch.kernel import Kernel
from ffjax.batch.runner import Runner
from ffjax.model import Renewable, Scenario
from ffjax.problems.base import NO_SWARM
from ffjax.problems.run import Limits, Outcome, Swarm
from ffjax.solver import Solver, decoding, host, run_together, together

SMALL = Swarm(fireflies=4, iterations=5)


def jobs(name, factors, method="guided", swarm=SMALL, seeds=1):
    case = ffjax.load_case(name)
    for factor in factors:
        solver = Solver(Scenario(demand=float(factor)).apply(case), method, "cpu")
        yield solver, [solver.resolve(swarm, seed) for seed in range(seeds)]


def outcomes(work, limits=None):
    work = list(work)
    found = {solver: [] for solver, _ in work}
    for solver, own in run_together(work, limits or Limits()):
        found[solver] += own
    return found


def figures(found):
    return [[(o.run.seed, o.cost, o.curve[0], o.bound) for o in own] for own in found.values()]


@pytest.mark.parametrize(
    ("name", "method", "swarm"),
    [("sni-weekday", "guided", Swarm()), ("valve13", "guided", SMALL), ("valve3", "paper", SMALL)],
)
def test_scenarios_share_batches_and_each_costs_the_same_alone(monkeypatch, name, method, swarm):
    factors, advance, mixed = [0.97, 1.0, 1.02], Kernel.advance, []

    def recording(self, settings, *rest, data):
        leaves = jax.tree.leaves(data)  # none if the batch holds the first case alone
        mixed.append(any((leaf != leaf[:1]).any() for leaf in leaves if np.isfinite(leaf).all()))
        return advance(self, settings, *rest, data=data)

    monkeypatch.setattr(devices, "lanes", lambda platform: 2)
    monkeypatch.setattr(Kernel, "advance", recording)
    found = outcomes(jobs(name, factors, method, swarm, seeds=3))
    assert any(mixed)
    alone = [figures(outcomes(jobs(name, [one], method, swarm, seeds=3)))[0] for one in factors]
    assert figures(found) == alone
    for solver, own in found.items():
        assert all(ffjax.verify(solver.case, one.schedule).cost == one.cost for one in own)


def test_the_hosts_seconds_hold_its_own_work_and_not_the_devices(monkeypatch):
    """Each side is given a known amount of CPU time, which the machine's load does not change."""

    def burdened(function, seconds):
        def call(*given):
            end = time.thread_time() + seconds
            while time.thread_time() < end:
                pass
            return function(*given)

        return call

    outcomes(jobs("valve13", [1]))  # compiles
    monkeypatch.setattr(Solver, "search", burdened(Solver.search, 0.1))
    monkeypatch.setattr(Kernel, "_call", burdened(Kernel._call, 0.5))
    (solver,) = outcomes(jobs("valve13", [1]))
    assert 0.1 <= solver.host_seconds < 0.5 and solver.search_seconds >= 0.6


def test_unlike_cases_controls_and_impossible_cases_go_in_one_call():
    work = [*jobs("valve13", [1, 50]), *jobs("valve3", [1], "paper")]
    work += jobs("kazarlis10", [1], "merit", seeds=2)
    served, impossible, other, control = outcomes(work).values()
    assert served[0].cost > other[0].cost > 0
    assert impossible[0].proven_infeasible and impossible[0].cost is None
    assert [one.run.seed for one in control] == [0, 1] and control[0].cost == control[1].cost


def test_on_an_accelerator_the_price_ascents_are_one_vmapped_call(monkeypatch):
    factors, call, widths = [0.97, 1.0, 1.02], Runner.call, []

    def recording(self, function, static, *arrays):
        if function is gather._vmapped:
            widths.append(len(jax.tree.leaves(arrays)[0]))
        return call(self, function, static, *arrays)

    apart = outcomes(jobs("sni-weekday", factors, swarm=Swarm()))
    monkeypatch.setattr(Runner, "gathers", True)
    monkeypatch.setattr(Runner, "call", recording)
    gathered = outcomes(jobs("sni-weekday", factors, swarm=Swarm()))
    assert widths == [4]
    for (one,), (other,) in zip(apart.values(), gathered.values(), strict=True):
        assert other.bound == pytest.approx(one.bound, rel=2e-4) and other.bound <= one.cost
        assert other.cost == pytest.approx(one.cost, rel=5e-4)


def test_cases_are_read_and_let_go_a_window_at_a_time(monkeypatch):
    monkeypatch.setattr(together, "CPU_WINDOW", 4)
    monkeypatch.setattr(decoding, "COLLECT_SECONDS", 0)
    alive, most = weakref.WeakSet(), 0

    def watched():
        for solver, runs in jobs("valve13", np.linspace(0.9, 1.1, 200)):
            alive.add(solver)
            yield solver, runs

    done = 0
    for _, own in run_together(watched(), Limits()):
        done += len(own)
        if done % 50 == 0:
            gc.collect()
            most = max(most, len(alive))
    assert done == 200 and most <= 100


def test_past_the_deadline_every_case_still_gets_a_schedule(monkeypatch):
    monkeypatch.setattr(devices, "lanes", lambda platform: 1)
    found = outcomes(jobs("valve13", [0.9, 1, 1.1] * 3, seeds=400), Limits.from_now(0, None))
    assert all(own and own[0].cost and len(own) < 400 for own in found.values())


def test_a_wide_batch_is_not_decoded_to_its_end_after_the_deadline(monkeypatch):
    """The runs that are kept are those with the best estimates."""
    ((solver, runs),) = jobs("valve13", [1], seeds=16)
    monkeypatch.setattr(decoding, "TASK_RUNS", 1)
    monkeypatch.setattr(decoding, "GRACE_SECONDS", math.inf)
    past = Limits(time.monotonic() - 1)
    whole = [one for own in solver.run(runs, past) for one in own]
    monkeypatch.setattr(decoding, "GRACE_SECONDS", 0)
    monkeypatch.setattr(host, "cores", lambda: 1)
    (kept,) = [one for own in solver.run(runs, past) for one in own]
    assert len(whole) > 1 and kept.curve[-1] == min(one.curve[-1] for one in whole)


def test_a_fault_in_one_case_is_raised(monkeypatch):
    def failing(self, run, deadline):
        raise ValueError("this one")

    work = list(jobs("valve13", [0.9, 1, 1.1]))
    monkeypatch.setattr(work[1][0], "search", failing.__get__(work[1][0]))
    with pytest.raises(ValueError, match="this one"):
        outcomes(work)


def test_the_time_limit_bounds_the_explanation(monkeypatch):
    case, given = ffjax.load_case("kazarlis10"), []
    monkeypatch.setattr(exact, "explain", lambda case, deadline: given.append(deadline) or "why")
    proven = Outcome(run=NO_SWARM, proven_infeasible=True)
    Solver(case, "milp").conclude(proven, Limits.from_now(0, None))
    assert given[0] < time.monotonic() + 1


@pytest.mark.parametrize("seed", range(6))
def test_commitments_dispatched_as_arrays_are_dispatched_as_alone(seed):
    rng = np.random.default_rng(seed)
    case = ffjax.load_case("kazarlis10" if seed % 2 else "sni-holiday")
    if seed > 3:
        wind = Renewable(name="wind", p_min=np.zeros(24), p_max=200 * rng.random(24))
        case = replace(case, curtailable=(wind,))
    commitments = (rng.random((90, *case.outage.shape)) < 0.8) & ~case.outage
    for on, schedule in zip(commitments, exact.dispatch_many(case, commitments), strict=True):
        alone = exact.dispatch(case, on).schedule
        assert (schedule.on == alone.on).all() and (schedule.power == alone.power).all()


@pytest.mark.parametrize("name", ["sni-weekday", "valve13"])
def test_the_best_of_many_runs_reports_the_first_population_that_it_has_alone(name):
    case = ffjax.load_case(name)
    swarm = Swarm() if name == "sni-weekday" else SMALL
    best = ffjax.solve(case, swarm=swarm, runs=12)
    alone = ffjax.solve(case, swarm=swarm, seed=best.seed)
    assert best.cost == alone.cost < alone.initial_cost == best.initial_cost


def test_a_ramped_runs_later_rounds_cost_the_same_on_several_devices():
    script = (
        "import ffjax; from experiments.benchmark.fleets import ramped_fleet\n"
        "print(repr(ffjax.solve(ramped_fleet(3)).cost))"
    )
    env, root = os.environ | {"JAX_NUM_CPU_DEVICES": "3"}, Path(__file__).parents[2]
    printed = subprocess.check_output([sys.executable, "-c", script], env=env, cwd=root, text=True)
    assert float(printed) == ffjax.solve(ramped_fleet(3)).cost


def test_the_later_rounds_of_several_runs_are_gathered_as_on_a_gpu(monkeypatch):
    case, call, gathered = ramped_fleet(3), Runner.call, set()

    def recording(self, function, static, *arrays):
        if function is gather._vmapped:
            gathered.add(static[0].function)
        return call(self, function, static, *arrays)

    apart = ffjax.solve(case, runs=2)
    monkeypatch.setattr(Runner, "gathers", True)
    monkeypatch.setattr(Runner, "call", recording)
    assert ffjax.solve(case, runs=2).cost == pytest.approx(apart.cost, rel=2e-3)
    assert single.whole_run in gathered
