"""Budgets, params, noise, callbacks, histories, identity and BBOB."""

import pickle

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from ffjax import InputError, Swarm, usercode
from ffjax.problems.run import Limits
from ffjax.solver import Objective, ObjectiveSolver
from ffjax.solver.together import run_together

SMALL = Swarm(fireflies=10, iterations=20)


def bowl(x, centre=0.0, floor=0.0):
    return jnp.sum((x - centre) ** 2) + floor


def solver_of(function=bowl, **fields):
    return ObjectiveSolver(Objective(function, -1, 1, 2, **fields), "cpu")


def outcomes(solver, runs):
    found = {one.run: one for batch in solver.run(runs, Limits()) for one in batch}
    return [found[run] for run in runs]


@pytest.mark.parametrize(("budget", "iterations"), [(10, 0), (19, 0), (20, 1), (1005, 99)])
def test_a_budget_is_the_most_whole_generations_that_fit(budget, iterations):
    run = solver_of().resolve(Swarm(fireflies=10, evaluations=budget), 0)
    assert (run.iterations, run.budget) == (iterations, budget)


def test_params_are_an_axis_of_one_batch_and_keep_their_precision():
    solver, swarm = solver_of(params={"floor": 79.48}, precision="float64"), Swarm(fireflies=10)
    runs = [solver.resolve(swarm, 0, "pso", {"centre": centre}) for centre in (0.1, -0.7)]
    assert runs[0].structure == runs[1].structure
    for found, centre in zip(outcomes(solver, runs), (0.1, -0.7), strict=True):
        assert found.position == pytest.approx([centre] * 2, abs=1e-6)
        assert found.cost == pytest.approx(79.48, abs=1e-12)


def test_each_evaluation_gets_a_key_of_its_own():
    solver = solver_of(lambda x, key: jax.random.normal(key), precision="float64")
    swarm = Swarm(fireflies=10, iterations=20, record="population")
    found = outcomes(solver, [solver.resolve(swarm, seed) for seed in range(2)])
    draws = np.array([one.history["population_costs"] for one in found])
    assert len(np.unique(draws)) == 2 * 210 and draws.std() == pytest.approx(1, abs=0.15)


def test_a_callback_is_called_as_often_as_is_reported():
    calls = []

    def on_host(x):
        calls.append(x)
        return np.square(x).sum()

    def function(x):
        shape = jax.ShapeDtypeStruct((), x.dtype)
        return jax.pure_callback(on_host, shape, x, vmap_method="sequential")

    solver = solver_of(function)
    found = outcomes(solver, [solver.resolve(SMALL, seed) for seed in range(3)])
    assert len(calls) == sum(one.evaluations for one in found) == 630
    with pytest.raises(InputError, match="set JAX_ENABLE_X64=1"):
        solver_of(function, precision="float64").resolve(SMALL, 0)


class Shrinking:
    def init(self, key, positions, costs, params):
        return 1.0

    def ask(self, key, state, params):
        return 0.5 + state * (jax.random.uniform(key, (10, 2)) - 0.5), state

    def tell(self, key, positions, costs, state, params):
        return state / 2

    def metrics(self, state, params):
        return {"width": state}


def test_a_history_holds_what_was_evaluated_and_what_the_optimiser_reports():
    solver = solver_of()
    swarm = Swarm(fireflies=10, iterations=20, record=("population", "width", "diversity"))
    (found,) = outcomes(solver, [solver.resolve(swarm, 0, Shrinking)])
    points, costs = found.history["population"], found.history["population_costs"]
    assert costs == pytest.approx((points**2).sum(axis=2), abs=1e-6)
    assert np.array_equal(np.minimum.accumulate(costs.min(axis=1)), found.curve)
    distances = np.linalg.norm(points - points.mean(axis=1, keepdims=True), axis=2)
    assert found.history["diversity"] == pytest.approx(distances.mean(axis=1) / 8**0.5, abs=1e-6)
    assert found.history["width"].tolist() == [0.5**n for n in range(21)]


@pytest.mark.parametrize(
    ("swarm", "params", "message"),
    [
        ({"fireflies": 50, "evaluations": 49}, {}, "less than one generation"),
        ({"iterations": 5, "evaluations": 500}, {}, "set one of them to null"),
        ({"fireflies": 1, "evaluations": 10**7}, {}, "the limit is 1,000,000"),
        ({"record": ["width"]}, {}, "record=width: .* diversity, population"),
        ({"record": ["population"], "iterations": 10**5}, {}, "The limit is 5,000,000"),
        ({"record": 3}, {}, "give a list of names"),
        ({}, {"center": 1}, "objective.params.center: .* it has centre, floor"),
        ({}, {"centre": "far"}, "must be a finite number"),
    ],
)
def test_bad_settings_are_named(swarm, params, message):
    with pytest.raises(InputError, match=message):
        solver_of().resolve(Swarm(**swarm), 0, "firefly", params)


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"suite": "cec"}, "the only suite is bbob"),
        ({"suite": "bbob"}, "needs objective.id and objective.dimensions"),
        ({"suite": "bbob", "id": 25, "dimensions": 2}, "objective.id=25: .* from 1 to 24"),
        ({"suite": "bbob", "id": 1, "dimensions": 1}, "objective.dimensions=1"),
        ({"suite": "bbob", "id": 1, "dimensions": 2, "lower": 0}, "objective.lower cannot be set"),
        ({"function": bowl, "id": 1}, "objective.id needs objective.suite=bbob"),
        ({"function": bowl}, "objective.function needs objective.lower and objective.upper"),
        ({"function": bowl, "lower": [0], "upper": 1, "precision": "half"}, "float32 or float64"),
    ],
)
def test_bad_fields_are_named(fields, message):
    with pytest.raises(InputError, match=message):
        Objective(**fields)


@pytest.mark.parametrize(
    "body",
    [
        "return jnp.sum((x - DATA) ** 2)",
        "return jax.jit(lambda y: jnp.sum(y * jnp.asarray(DATA)))(x)",
        "return x.sum() + float(DATA[0])",
        "return x.sum() + np.loadtxt(PATH)[0]",
        "return jax.pure_callback(lambda y: (y * DATA).sum(), x[0], x, vmap_method='sequential')",
    ],
)
def test_the_identity_follows_a_data_file_and_not_the_folder(tmp_path, body):
    def identity(folder, data):
        (folder := tmp_path / folder).mkdir(exist_ok=True)
        (folder / "data.txt").write_text(data)
        (folder / "f.py").write_text(
            "import pathlib, jax, jax.numpy as jnp, numpy as np\n"
            "PATH = pathlib.Path(__file__).with_name('data.txt')\n"
            f"DATA = np.loadtxt(PATH, 'f4')\ndef f(x):\n    {body}\n"
        )
        objective = pickle.loads(pickle.dumps(Objective(f"{folder}/f.py:f", -1, 1, 2)))
        digest = objective.traced_fingerprint()
        assert usercode.files(objective.function) == [folder / "f.py", folder / "data.txt"]
        return digest

    assert identity("a", "1 2") == identity("b", "1 2") != identity("a", "3 2")


def test_cma_es_solves_the_ill_conditioned_ellipsoid_of_each_instance_in_one_batch():
    objectives = [Objective(suite="bbob", id=10, instance=n, dimensions=5) for n in (1, 2)]
    solvers = [ObjectiveSolver(objective, "cpu") for objective in objectives]
    jobs = [(own, [own.resolve(Swarm(evaluations=10_000), 0, "cma_es")]) for own in solvers]
    found = {own: outcome for own, (outcome,) in run_together(jobs, Limits())}
    assert [found[own].cost < 1e-8 for own in solvers] == [True, True]
    assert np.abs(found[solvers[0]].position - found[solvers[1]].position).max() > 0.1
    assert solvers[1].compile_seconds == 0
