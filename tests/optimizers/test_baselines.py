"""The baselines, against plain loops and against evosax itself."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

from ffjax import minimize
from ffjax.optimizers.base import PAPER_COOLING

SEEDS = np.arange(60)


def bowl(x):
    return jnp.sum((x - 0.3) ** 2)


def double_loop(seed, count=8, size=3, iterations=12, alpha=0.1, gamma=4.0, beta_min=0.1):
    """Yang's algorithm on `bowl` in the unit box, pair by pair."""
    rng = np.random.default_rng(seed)
    x, best = rng.random((count, size)), np.inf
    for iteration in range(iterations + 1):
        costs = ((x - 0.3) ** 2).sum(axis=1)
        x, costs, best = x[np.argsort(costs)], np.sort(costs), min(best, costs.min())
        step = alpha * PAPER_COOLING ** (iteration / iterations)
        for i in range(count):
            for j in range(count):
                if costs[j] < costs[i]:
                    beta = beta_min + (1 - beta_min) * np.exp(-gamma * ((x[i] - x[j]) ** 2).sum())
                    x[i] += beta * (x[j] - x[i]) + step * rng.uniform(-1, 1, size)
        x = x.clip(0, 1)
    return best


def test_yang_agrees_in_distribution_with_a_plain_double_loop():
    numbers = {"iterations": 12, "alpha": 0.1, "gamma": 4, "beta_min": 0.1, "fireflies": 8}
    ours = minimize(bowl, [0] * 3, 1, optimizer="yang", seed=np.arange(400), **numbers).cost
    assert stats.ks_2samp(ours, [double_loop(seed) for seed in range(400)]).pvalue > 0.05


def test_uniform_is_the_best_of_independent_draws():
    sizes = {"fireflies": 5, "iterations": 9, "seed": np.arange(400)}
    costs = minimize(lambda x: x[1], [2, 0], [3, 1], optimizer="uniform", **sizes).cost
    assert stats.kstest(costs, stats.beta(1, 50).cdf).pvalue > 0.05


@pytest.mark.parametrize("name", ["pso", "cma_es"])
def test_float64_resolves_a_shifted_sphere_with_an_offset(name):
    centre = np.linspace(-4, 4.9, 20)  # the last coordinate is close to a wall

    def sphere(x):
        return jnp.sum((x - centre) ** 2) + 79.48

    found = minimize(sphere, [-5] * 20, 5, optimizer=name, precision="float64", seed=range(3))
    assert (np.asarray(found.cost) - 79.48 < 1e-8).all()


def test_cooling_is_the_factor_by_which_alpha_falls_over_a_run():
    def cost(**params):
        optimizer = {"name": "firefly", "params": params}
        return minimize(bowl, [0] * 3, 1, fireflies=6, iterations=80, optimizer=optimizer).cost

    usual = cost().item()
    assert cost(cooling=PAPER_COOLING).item() == pytest.approx(usual, rel=0.01)
    assert cost(cooling=1) > 1000 * usual


def test_an_evosax_algorithm_behaves_as_in_evosax():
    from evosax.algorithms import SimpleGA

    def far(x):
        return jnp.sum((x - 37.0) ** 2)

    def in_evosax(key):
        algorithm, keys = SimpleGA(16, jnp.zeros(4)), jax.random.split(key, 102)
        params, first = algorithm.default_params, 60 * jax.random.uniform(keys[0], (16, 4))

        def generation(state, key):
            x, state = algorithm.ask(key, state, params)
            return algorithm.tell(key, x, jax.vmap(far)(x), state, params)[0], None

        state = algorithm.init(keys[1], first, jax.vmap(far)(first), params)
        return jax.lax.scan(generation, state, keys[2:])[0].best_fitness

    with jax.numpy_dtype_promotion("standard"), jax.numpy_rank_promotion("allow"):
        theirs = jax.jit(jax.vmap(in_evosax))(jax.random.split(jax.random.key(0), len(SEEDS)))
    config = {"_target_": "evosax.algorithms.SimpleGA"}
    ours = minimize(far, [0] * 4, 60, fireflies=16, iterations=100, seed=SEEDS, optimizer=config)
    assert stats.ks_2samp(ours.cost, theirs).pvalue > 0.05
    assert np.median(ours.cost) == pytest.approx(0.14, abs=0.05)
