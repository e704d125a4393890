import jax
import jax.numpy as jnp
import numpy as np
import pytest

from ffjax.batch.trees import take
from ffjax.optimizers import loop
from ffjax.optimizers.base import PAPER_COOLING, Problem
from ffjax.optimizers.firefly import attract
from ffjax.optimizers.noise import uniform
from ffjax.optimizers.rows import order_of, product_before, row_sum
from ffjax.problems.run import Run
from ffjax.problems.settings import settings_of


def settings(alpha=0.0, gamma=1.0, beta0=1.0, beta_min=0.02):
    return take(settings_of([Run(8, 0, alpha, gamma, beta0, beta_min, 7)]), 0)


def blank(coordinates, iterations):
    return loop.blank(settings(), 8, coordinates, iterations)


def fly_from(problem, settings, state, first, last):
    return loop.fly(problem, settings, state, loop.Span(first, last))


def plain_loop(positions, costs, gamma, beta0, beta_min):
    """Equations 8 and 10, pair by pair, with the distances at the start of the generation."""
    moved = positions.astype(float)
    for i in range(len(costs)):
        for j in np.argsort(costs, kind="stable")[::-1]:
            if costs[j] < costs[i]:
                r2 = ((positions[i] - positions[j]) ** 2).sum()
                beta = beta_min + (beta0 - beta_min) * np.exp(-gamma * r2)
                moved[i] += beta * (positions[j] - moved[i])
    return moved


@pytest.mark.parametrize("fireflies", [1, 2, 3, 10, 50, 67])
def test_attraction_equals_a_plain_loop(fireflies):
    rng, pull = np.random.default_rng(fireflies), jax.jit(attract, static_argnums=3)
    for numbers in [(1, 1, 0.02), (0, 1, 0), (30, 0.4, 0.2), (1, 0, 0), (5, 1.5, 0)]:
        positions = rng.random((fireflies, 5), np.float32) + 20
        costs = rng.integers(0, fireflies + 1, fireflies).astype(np.float32)  # with ties
        costs[rng.random(fireflies) < 0.1] = np.inf
        expected = plain_loop(positions, costs, numbers[0] / 2**2, *numbers[1:])
        assert pull(positions, costs, settings(0, *numbers).params, 2.0) == pytest.approx(
            expected, abs=1e-4
        )


@pytest.mark.parametrize("columns", [1, 2, 7, 8, 49, 50, 128, 400])
def test_row_sums_and_products_equal_numpys(columns):
    table = np.random.default_rng(0).uniform(0.9, 1.1, (3, columns)).astype(np.float32)
    assert jax.jit(row_sum)(table) == pytest.approx(table.sum(axis=1), rel=1e-5)
    assert jax.jit(product_before)(table) == pytest.approx(table.cumprod(axis=1) / table, rel=1e-4)


def bowl(**options):
    return Problem(
        lambda key: uniform(key, (8, 3)), lambda x, key: (x, jnp.sum(x * x, axis=1)), **options
    )


def test_alpha_shrinks_as_equation_11_says():
    problem = bowl(mutation=lambda x, alpha, key: 0 * x + alpha)
    fly = jax.jit(lambda last: fly_from(problem, settings(0.8), blank(3, 10), 0, last))
    seen = [fly(last).positions[0, 0] for last in range(2, 12)]
    assert seen == pytest.approx(0.8 * (PAPER_COOLING ** (1 / 10)) ** np.arange(10), rel=1e-4)


def test_a_search_in_slices_equals_one_in_a_piece_and_greed_never_dims_a_firefly():
    fly = jax.jit(lambda *args: fly_from(bowl(greedy=True), settings(0.5), *args))
    state = fly(blank(3, 20), 0, 1)
    for generation in range(1, 21):
        before, state = state, fly(state, generation, generation + 1)
        assert (state.costs <= before.costs).all()
    for sliced, whole in zip(state, fly(blank(3, 20), 0, 21), strict=True):
        assert np.array_equal(sliced, whole)


def test_distinct_fireflies_do_not_gather_on_one_cost():
    def final_costs(distinct):
        problem = Problem(
            lambda key: 20 + jnp.arange(8, dtype=jnp.float32)[:, None],
            lambda x, key: (x, jnp.abs(jnp.round(x[:, 0]))),
            cooling=1.0,
            greedy=True,
            distinct=distinct,
        )
        return sorted(fly_from(problem, settings(4.0), blank(1, 300), 0, 301).costs)

    assert final_costs(False) == [0] * 8
    assert final_costs(True) == list(range(8))


@pytest.mark.parametrize("count", [1, 7, 50, 64, 65])
def test_ranking_is_a_stable_sort(count):
    values = [-np.inf, -3, -1, -0.0, 0, 2, np.nextafter(np.float32(2), 3), 2.5, np.inf]
    costs = np.random.default_rng(count).choice(values, count).astype(np.float32)
    assert order_of(jnp.asarray(costs)).tolist() == np.argsort(costs, kind="stable").tolist()
