"""Cuts, limits and the estimate against exact dispatches, on systems that mix every rule."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

from experiments.family import drawn, some_rules
from ffjax.components.radial import radial_lines_of
from ffjax.decomposition import offers, rules
from ffjax.decomposition.cuts import cut_of
from ffjax.decomposition.relaxation import Relaxation
from ffjax.decomposition.units import units_of
from ffjax.exact import Dispatcher
from ffjax.search import descent
from ffjax.search.estimate import Estimate
from ffjax.search.lessons import Lesson, multipliers_of
from ffjax.search.limits import Limits
from tests.truth import random_system


def lessons(case, commitments):
    """The units, the LP, and (commitment, dispatch, lesson) of each that the units can follow."""
    units = units_of(case, [(case, 1.0)])
    dispatcher, found = Dispatcher(case, 3000 * units.price_scale), []
    own = offers.with_radial_lines(units.offers[0], radial_lines_of(case), dispatcher.penalty)
    units = units._replace(offers=(own,))
    for on in commitments:
        if dispatch := dispatcher.solve(on):
            on = units.padded(on)
            point = (multipliers_of(units, dispatcher, dispatch),)
            found.append((on, dispatch, Lesson(units.modes_of(on), point, cut_of(units, point))))
    return units, dispatcher, found


def near(case, schedule, seed):
    """The schedule's commitment, and others in which free units never start or never stop."""
    rng, on = np.random.default_rng(seed), schedule.on[:, : len(case.units)]
    yield on
    free = ~(case.must_on | case.must_off).any(axis=0) & np.isinf(case.fleet.max_up)
    free &= ~np.isnan(case.fleet.initial_hours)
    for _ in range(5):
        yield np.where(free & (rng.random(len(free)) < 0.3), case.fleet.initial_hours > 0, on)


@pytest.mark.parametrize("seed", range(24))
def test_cuts_and_estimates_lie_under_every_dispatch_and_a_cut_is_exact_at_its_own(seed):
    case, schedule = drawn(seed, some_rules(seed))
    units, dispatcher, found = lessons(case, near(case, schedule, seed))
    on, first, base = found[0]
    relaxation = Relaxation(
        **dict.fromkeys(("penalty", "bound", "roundings", "ideal", "regret", "cut", "base")),
        units=units,
        scenarios=[case],
        point=found[-1][2].point,
        limits=[dispatcher.model.lagrangian.limits],
        share=on * 1.0,
    )
    estimate = Estimate(relaxation, Limits.of(relaxation, 6), base.point, on, 10, units.price_scale)
    assert estimate.misses(base.where)[np.isinf(estimate.limit_prices)].max(initial=0) <= 0
    for (_, taught, lesson), (on, other, own) in itertools.product(found, found):
        starts = rules.start_cost(units.rules, on).sum()
        scale = abs(other.objective) + abs(taught.objective) + units.price_scale * units.size.sum()
        estimated = estimate.cost(own.where)
        for cut, block in lesson.cuts(units, base.point, by_period=True, longest=[9, 99][seed % 2]):
            excess = np.bincount(block, cut.at(own.where) - estimated).clip(min=0).sum()
            assert estimated.sum() + excess + starts <= other.objective + 3e-4 * scale
        assert lesson.cut.at(own.where).sum() + starts <= other.objective + 1e-7 * scale
        if other is taught:
            assert lesson.cut.at(own.where).sum() + starts >= other.bound - 1e-5 * scale
    assert not first.missed


def test_with_radial_lines_every_cut_lies_under_every_dispatch():
    systems = (
        random_system(s, "tree", parts) for parts in ((), ("ramps", "reserve")) for s in range(24)
    )
    plans = [np.reshape(on, (2, 3)) for on in itertools.product([False, True], repeat=6)]
    compared = 0
    for case in systems:
        if not (radial_lines_of(case).unit.size and len(case.demand) == 2):
            continue
        case = replace(case, overload_cost=case.overload_cost or 200.0, unserved_cost=400.0)
        units, _, found = lessons(case, plans[::2])
        found = [own for own in found if not own[1].missed]
        for (_, taught, lesson), (on, other, own) in itertools.product(found[::3], found):
            estimate = lesson.cut.at(own.where).sum() + rules.start_cost(units.rules, on).sum()
            assert estimate <= other.objective + 1e-6 * abs(other.objective), case.name
            assert other is not taught or estimate == pytest.approx(other.objective)
            compared += 1
    assert compared > 200


def test_overlapping_blocks_count_once():
    blocks = np.array([[0, 0], [0, 1], [0, 1], [3, 1]], np.float32)
    excess = np.array([[2, 1], [2, 3], [2, 3], [4, 2]], np.float32)[..., None]
    # The first column's two blocks give 6 + 4, and the second's 1 + 8.
    assert descent._best_blocks(blocks, excess).tolist() == [10]
