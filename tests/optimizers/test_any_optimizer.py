"""Every optimiser on every kind of problem, a user's own included."""

import os
import sys
from itertools import product

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

import ffjax
from ffjax import InputError, Swarm
from ffjax.optimizers import NAMES, choose, firefly
from ffjax.problems.run import Limits
from ffjax.solver import Objective, ObjectiveSolver, Solver

PROBLEMS = {
    "paper": lambda: Solver(ffjax.load_case("valve13"), "paper", "cpu"),
    "outputs": lambda: Solver(ffjax.load_case("valve40"), "guided", "cpu"),
    "commitment": lambda: Solver(ffjax.load_case("kazarlis20"), "guided", "cpu"),
    "objective": lambda: ObjectiveSolver(Objective(bowl, -1, 1, 4), "cpu"),
}
# Each pair costs a compilation, so all run only on request.
PAIRS = [
    ("de", "objective"),
    ("cma_es", "paper"),
    ("pso", "commitment"),
    ("levy", "outputs"),
    ("yang", "objective"),
]
if os.environ.get("FFJAX_ALL_PAIRS"):
    PAIRS = list(product(NAMES, PROBLEMS))
VARIED = {"levy": "exponent", "de": "crossover_rate", "pso": "social_coeff", "cma_es": "std_init"}

CLIMBER = """
import jax, jax.numpy as jnp

class Climber:
    params = {"step": 0.1}

    def init(self, key, positions, costs, params):
        return positions, costs

    def ask(self, key, state, params):
        best = state[0][jnp.argmin(state[1])]
        step = params["step"] * (1 - params["progress"]) ** 3
        return best + step * jax.random.normal(key, state[0].shape), state

    def tell(self, key, positions, costs, state, params):
        better = costs < state[1]
        return jnp.where(better[:, None], positions, state[0]), jnp.minimum(costs, state[1])
"""


def bowl(x):
    return jnp.sum((x - 0.3) ** 2)


def outcomes(solver, runs):
    return {one.run: one for batch in solver.run(runs, Limits()) for one in batch}


@pytest.mark.parametrize(("name", "problem"), PAIRS)
def test_a_run_costs_the_same_alone_as_in_a_sweep(name, problem, monkeypatch):
    if name not in ("firefly", "levy"):
        monkeypatch.setattr(firefly, "attract", lambda *_: pytest.fail("a hidden firefly run"))
    solver = PROBLEMS[problem]()
    params = [{VARIED[name]: value} for value in (0.5, 0.9)] if name in VARIED else [{}]
    steps = 100 if name == "cma_es" else 12  # it is slow to beat a first population of commitments
    runs = [
        solver.resolve(Swarm(fireflies=8, iterations=steps, alpha=alpha), seed, choose(name, own))
        for own, alpha, seed in product(params, (0.2, 0.6), range(5))
    ]
    sweep = outcomes(solver, runs)
    assert all(one.cost is not None and one.run.optimizer.name == name for one in sweep.values())
    assert any(not one.curve[-1] >= one.curve[0] for one in sweep.values())
    for run in runs[3], runs[-1]:
        alone = outcomes(solver, [run])[run]
        assert alone.cost == sweep[run].cost
        assert np.array_equal(alone.curve, sweep[run].curve, equal_nan=True)
    if name in VARIED:  # the same seeds and α, with the other value of the param
        curves = np.array([sweep[run].curve for run in runs])
        assert not np.array_equal(curves[:10], curves[10:], equal_nan=True)


def test_a_users_optimiser_is_one_file_and_an_edit_to_it_is_never_missed(tmp_path):
    def best(source, **params):
        (tmp_path / "climber.py").write_text(source)
        config = {"_target_": f"{tmp_path}/climber.py:Climber", "params": params}
        solver = PROBLEMS["objective"]()
        run = solver.resolve(Swarm(fireflies=8, iterations=60), 0, config)
        return outcomes(solver, [run])[run]

    assert best(CLIMBER).position == pytest.approx([0.3] * 4, abs=0.01)
    for idle in best(CLIMBER, step=0), best(CLIMBER.replace("best + step", "best + 0")):
        assert idle.cost == pytest.approx(idle.initial_cost)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("def tell", "def told", "has no method tell"),
        ("best + step", "nothing + step", r"ask raised NameError \(.*climber.py, line 13\)"),
        ("state[0].shape), state", "(4,)), state", r"shape \(8, 4\), not \(4,\)"),
        ("state[0].shape), state", "state[0].shape)", r"must return \(positions, state\)"),
        ("jnp.minimum(costs, state[1])", "costs.min()", "a state with the shapes that init gave"),
        ("costs < state[1]", "bool(costs[0] < 1)", "tell cannot be traced"),
        ('{"step"', '{"alpha": 1, "step"', "optimizer.params.alpha"),
    ],
)
def test_a_faulty_optimiser_is_told_what_is_wrong(tmp_path, old, new, message):
    (tmp_path / "climber.py").write_text(CLIMBER.replace(old, new))
    with pytest.raises(InputError, match=message):
        ffjax.minimize(bowl, [0] * 4, 1, fireflies=8, optimizer=f"{tmp_path}/climber.py:Climber")


def test_cma_es_keeps_a_diagonal_covariance_in_thousands_of_dimensions():
    found = ffjax.minimize(bowl, [-1] * 4000, 1, fireflies=8, iterations=100, optimizer="cma_es")
    assert found.cost < found.curve[0]


@pytest.mark.parametrize(
    ("config", "fireflies", "message"),
    [
        ("annealing", 8, "choose one of firefly, levy, yang, random, uniform, de, pso, cma_es"),
        ({"name": "de", "params": {"crossover": 1}}, 8, "no such number. It has .*crossover_rate"),
        ({"name": "de", "params": {"crossover_rate": 2}}, 8, "from 0 to 1"),
        ({"name": "pso", "params": {"social_coeff": "high"}}, 8, "must be a finite number"),
        ({"name": "firefly", "params": {"exponent": 1}}, 8, "It has cooling"),
        ({"name": "levy", "exponent": 1}, 8, "optimizer.exponent"),
        ("de", 3, "swarm.fireflies=3: optimizer=de needs at least 4"),
        ("cma_es", 2, "needs at least 4"),
    ],
)
def test_bad_choices_are_named(config, fireflies, message):
    with pytest.raises(InputError, match=message):
        PROBLEMS["objective"]().resolve(Swarm(fireflies=fireflies), 0, config)


def test_without_evosax_the_message_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "evosax", None)
    with pytest.raises(InputError, match=r"pip install 'ffjax\[rivals\]'"):
        PROBLEMS["objective"]().resolve(Swarm(), 0, "de")


@pytest.mark.parametrize("exponent", [1.0, 1.5])
def test_levy_steps_have_the_tails_of_the_stable_distribution(exponent):
    draw = jax.jit(firefly.levy_steps, static_argnums=1)
    steps = draw(np.uint32([1, 2]), (200_000,), np.float32(exponent))
    tail = stats.levy_stable.sf(10, exponent, 0)
    assert [np.mean(steps > 10), np.mean(steps < -10)] == pytest.approx([tail] * 2, rel=0.1)
