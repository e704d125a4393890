import jax
import numpy as np
from scipy import stats

from ffjax.optimizers.noise import fold, uniform


def draws(seeds, generations, size):
    """[seed, generation, draw], from neighbouring keys as a search makes them."""
    keys = np.uint32([divmod(seed, 2**32)[::-1] for seed in seeds])
    stream = jax.vmap(lambda key, number: uniform(fold(key, number), (size,)), (None, 0))
    return np.asarray(jax.jit(jax.vmap(stream, (0, None)))(keys, np.arange(generations)), float)


def test_draws_are_uniform():
    values = draws(range(8), 32, 1024).ravel()
    assert values.min() >= 0 and values.max() < 1
    assert stats.kstest(values, "uniform").pvalue > 1e-3


def test_neighbouring_seeds_generations_and_draws_are_independent():
    values = draws(range(32), 64, 256)
    for axis in range(3):
        along = np.moveaxis(values, axis, 0)
        cells = np.histogram2d(along[::2].ravel(), along[1::2].ravel(), 32, [[0, 1]] * 2)[0]
        assert stats.chisquare(cells.ravel()).pvalue > 1e-3


def test_seeds_past_32_bits_have_their_own_streams():
    values = draws([0, 1, 2**32, 2**32 + 1, 2**63], 4, 8).reshape(20, 8)
    assert len(np.unique(values, axis=0)) == 20


def test_the_rivals_split_keys_give_independent_uniform_draws():
    from ffjax.optimizers.rivals import _hashed

    keys = jax.random.split(_hashed(jax.random.key(0)), 512)
    values = np.asarray(jax.vmap(lambda key: jax.random.uniform(key, (256,)))(keys), float)
    assert stats.kstest(values.ravel(), "uniform").pvalue > 1e-3
    cells = np.histogram2d(values[::2].ravel(), values[1::2].ravel(), 32, [[0, 1]] * 2)[0]
    assert stats.chisquare(cells.ravel()).pvalue > 1e-3
