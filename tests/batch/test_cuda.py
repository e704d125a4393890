"""Every swarm lowers for CUDA, as a batch, with no GPU present. This says nothing of speed."""

import math
import re
from functools import partial

import jax
import jax.numpy as jnp
import pytest

import ffjax
from experiments.gpu_check import census
from ffjax import methods
from ffjax.batch import kernel
from ffjax.batch.runner import Runner
from ffjax.decomposition import ascent, units
from ffjax.model import Feature
from ffjax.optimizers import FIREFLY
from ffjax.problems.run import Run
from ffjax.problems.settings import settings_of
from tests.truth import random_case

WIDTH = 4


def load(name):
    if name == "ramps":
        return random_case(0, periods=2, units=3, pglib=True)
    if name == "horizon":
        case = random_case(3, {Feature.VALVE_POINTS, Feature.RAMPS}, periods=2, units=3)
        assert {Feature.VALVE_POINTS, Feature.RAMPS} <= case.features
        return case
    return ffjax.load_case(name)


def assert_fit_for_a_gpu(traced):
    text = traced.lower(lowering_platforms=("cuda",)).as_text()
    assert "stablehlo.while" in text
    assert not re.search(
        r"[<x]f64>|callback\"|custom_call @\w*callback|stablehlo\.(send|outfeed)", text
    )


@pytest.mark.parametrize(
    ("method", "name"),
    [("guided", n) for n in ("sni-weekday", "kazarlis10", "ramps", "valve13", "zones6", "horizon")]
    + [("paper", n) for n in ("sni-weekday", "zones6")],
)
def test_the_search_has_no_host_callback_and_no_float64(method, name):
    program = (
        methods.find(method).encode(load(name), Runner("cpu"), FIREFLY, math.inf).program(8, 10)
    )
    assert all(leaf.dtype.itemsize <= 4 for leaf in jax.tree.leaves(program.data))
    settings = settings_of([Run(8, 10, 1, 1, 1, 1)])
    layout = kernel.CallLayout(WIDTH, block=kernel.block_of(program))
    assert_fit_for_a_gpu(kernel.trace(program, settings, layout, jax.devices()[:1]))


def test_nor_has_the_price_ascent():
    case = load("ramps")
    arrays = units.single(ascent.system_of(case, units.units_of(case, [(case, 1.0)])))
    assert_fit_for_a_gpu(
        jax.jit(partial(ascent.ascend, ascent.AscentShape(10, True, False))).trace(arrays)
    )


def test_the_census_counts_launches_by_trip_count_and_finds_waits():
    def counted(trips, branch):
        def body(i, x):
            x = jax.lax.fori_loop(0, trips, lambda _, y: jnp.sin(y @ y), x)
            return jax.lax.cond(x[0, 0] > 0, jnp.sort, jnp.cos, x) if branch else x

        loop = jax.jit(lambda x: jax.lax.fori_loop(0, 7, body, x))
        return census(loop.lower(jnp.ones((8, 8))).compile().as_text())

    few, many = counted(10, False), counted(20, False)
    assert (few.loops, few.waits) == (2, 0)
    assert (many.per_iteration - few.per_iteration) % 10 == 0
    assert many.kernels - few.kernels == 7 * (many.per_iteration - few.per_iteration) > 0
    assert counted(10, True).waits == 1
    unknown = jax.jit(lambda x: jax.lax.while_loop(lambda y: y < 9, lambda y: y * 2, x))
    assert census(unknown.lower(1.0).compile().as_text()).waits == 1
