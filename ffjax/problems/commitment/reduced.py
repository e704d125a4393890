"""The reduced problem: the plans of a core of units, while the other units keep theirs."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from jaxtyping import Bool, Float, Int

from ffjax.batch.program import Program
from ffjax.problems.commitment import cuts, descent, limits, swarm
from ffjax.problems.commitment.learning import hourly_prices
from ffjax.problems.commitment.limits import HourlyLimits, Shortfalls
from ffjax.problems.commitment.pool import Columns, Pool
from ffjax.relaxation import modes, offers, rules, system
from ffjax.relaxation.solution import PENALTY, Relaxation
from ffjax.relaxation.system import only

AT_REFERENCE = 0.5
"""The share of a flight with learned cuts that starts at its reference. The rest starts afresh."""
UNTOUCHED = 0.25
"""The share of a later flight that skips the descent where it is misled by long blocks: in a whole
system, and under slow ramps."""
TRIALS = 10
"""Trial prices for each period beside learned cuts."""
SMALL_CORE, MEDIUM_CORE = 48, 64
"""A core over the second size shrinks to the first while it learns: quick flights gain most."""


@dataclass(frozen=True, eq=False)
class ReducedProblem:
    """The swarm's arrays, and the way from its positions and costs back to the whole case."""

    arrays: swarm.Arrays
    shape: descent.DescentShape
    core: Int[np.ndarray, " core"]
    reference: Bool[np.ndarray, "period unit"]
    offset: float
    """The part of the cost that the swarm's float32 sums leave out."""
    where: Bool[np.ndarray, "mode period unit"]
    hourly: Float[np.ndarray, " period"]
    """The reference commitment's modes, and its costs by the hourly cuts."""

    def with_cuts(self, learned: Pool, proximity: float = 0.0) -> "ReducedProblem":
        """`proximity` is the cost of each MW and period that leaves the reference commitment."""
        return self.with_columns(learned.columns(self.where, self.hourly, self.core), proximity)

    def with_columns(self, columns: Columns, proximity: float = 0.0) -> "ReducedProblem":
        core, shape = self.arrays.core, self.shape._replace(learned=columns.blocks.shape[1])
        joined = cuts.with_learned(core.cuts, columns)
        joined = cuts.with_proximal_term(joined, shape.trials, proximity * core.size)
        arrays = self.arrays._replace(core=core._replace(cuts=joined))
        return replace(self, arrays=arrays, shape=shape)

    def program(self, fireflies: int, iterations: int) -> Program:
        return swarm.program(self.shape, self.arrays, fireflies, iterations)

    def commitment(
        self, position: Float[np.ndarray, "*run coordinate"]
    ) -> Bool[np.ndarray, "*run period unit"]:
        on = np.tile(self.reference, (*position.shape[:-1], 1, 1))
        on[..., self.core] = position.reshape(*on.shape[:-1], -1) > 0
        return on

    def estimate(self, cost: Any) -> Any:
        """The whole cost that a firefly's cost stands for. NaN if it misses a limit."""
        cost = np.asarray(cost, float)
        return np.where(cost < self.arrays.big_m / 2, cost + self.offset, np.nan)


def core_size(relaxation: Relaxation) -> int:
    return 96 if relaxation.system.ramped else 112 if relaxation.start_costs else 64


def later_core_size(relaxation: Relaxation, first: int) -> int:
    """The units that the flights after the first search."""
    many_mix = relaxation.one_bus is not None and relaxation.mixed.sum() > SMALL_CORE
    return first if first <= MEDIUM_CORE or many_mix else SMALL_CORE


def _has_one_shape(relaxation: Relaxation) -> bool:
    """Whether the case is a small ramped fleet. Each of its flights has columns for soft ramps and
    for learned cuts, and leaves one kind empty, so that they all share a compiled program."""
    whole = relaxation.system
    return whole.ramped and relaxation.one_bus is None and whole.size.size <= MEDIUM_CORE


def doubtful(relaxation: Relaxation, turn: int = 0) -> Int[np.ndarray, " unit"]:
    """All units, the most doubtful first: those that mix plans, then by what a change loses.

    Ties, as among copies of a unit, go in an order that favours no part of the table, and that
    differs with `turn`.
    """
    regret = relaxation.regret.min(axis=0)
    shuffle = np.arange(len(regret)) * 0.618034 * (1 + turn) % 1
    return np.lexsort((shuffle, np.where(relaxation.mixed, -1, regret)))


def reduce(
    relaxation: Relaxation,
    core: Int[np.ndarray, " core"],
    around: Bool[np.ndarray, "period unit"] | None = None,
    learned: Pool | None = None,
    shortfalls: Shortfalls | None = None,
) -> ReducedProblem:
    """The problem of a core. The other units keep the plans `around`, or those of the relaxation.

    Without `learned` cuts, the relaxation's ramp prices and soft ramp constraints stand in for
    them.
    """
    problem = without_cuts(relaxation, core, around, learned is not None, shortfalls)
    if learned is None and _has_one_shape(relaxation):
        count, periods, _ = problem.where.shape
        return problem.with_columns(Columns.empty(periods, count, len(core)))
    return problem.with_cuts(learned) if learned else problem


def without_cuts(
    relaxation: Relaxation,
    core: Int[np.ndarray, " core"],
    around: Bool[np.ndarray, "period unit"] | None,
    learned: bool,
    shortfalls: Shortfalls | None = None,
) -> ReducedProblem:
    """`reduce`, but if there are to be `learned` cuts they are left to `with_cuts`."""
    whole, dual = relaxation.system, relaxation.prices
    fleet, size = whole.offers, whole.size
    on = relaxation.roundings[0] if around is None else around
    needs, soft = _limits(relaxation, learned, shortfalls)
    trials = 32 if len(core) <= 32 and not whole.ramped else 16
    trials = TRIALS if learned or _has_one_shape(relaxation) else trials
    # Here reserve is a limit, so what the ramp prices charge for it is left out.
    priced = dual._replace(ramp_up=np.maximum(dual.ramp_up - dual.reserve, 0))
    hourly, reference = cuts.build(
        whole, hourly_prices(relaxation) if learned else priced, on, core, trials, needs
    )
    where = np.array(modes.masks(on, fleet.before, fleet.free, len(fleet.low)))
    reduced, unusable = relaxation.reduced_costs, whole.unusable
    outside = np.ones(on.shape[1], bool)
    outside[core] = False
    floor = relaxation.bill - reference
    floor += np.einsum("mtu,mtu,u->t", reduced, where, outside)
    stake = np.abs(reduced - unusable).max(axis=(0, 1))
    stake += np.abs(whole.rules.off.switch_cost).max(axis=0)
    pull_cost = 4 * (stake + whole.price_scale * size) + 1e-9
    sizes = size[0, core][size[0, core] > 0]
    span = offers.deliverable(fleet, size - fleet.p_min)
    full_load = np.abs(offers.cost(fleet, span)).max(axis=0)
    long_blocks = relaxation.one_bus is not None or len(reduced) == len(modes.MODES)
    arrays = swarm.Arrays(
        core=descent.Core(
            rules=only(core, whole.rules),
            cuts=hourly,
            before=fleet.before[:, core],
            free=fleet.free[:, core],
            size=size[:, core],
            unusable=unusable[..., core],
            penalty=PENALTY * whole.price_scale,
            least_miss=np.array(np.median(sizes) / 2 if sizes.size else 1.0),
        ),
        reduced=reduced[..., core],
        floor=floor,
        ideal=relaxation.ideal[:, core],
        regret=relaxation.regret[:, core],
        share=relaxation.share[:, core],
        at_reference=np.array(0.0 if around is None else AT_REFERENCE if learned else 1.0),
        untouched=np.array(UNTOUCHED if long_blocks and around is not None else 0.0),
        pull_cost=pull_cost[:, core],
        price_pull=(system.price_level(whole, dual) * size / pull_cost)[:, core],
        flip_weight=np.where(size > 0, np.maximum(size, 1e-9) ** -0.5, 0)[:, core],
        big_m=4 * len(on) * (full_load.sum() + pull_cost[:, core].sum()),
    )
    shape = descent.DescentShape(trials, soft, 0, relaxation.start_costs)
    starts = rules.start_cost(whole.rules, on)
    offset = reference.sum() + starts[outside].sum()
    return ReducedProblem(system.single(arrays), shape, core, on, float(offset), where, reference)


def _limits(
    relaxation: Relaxation, learned: bool, shortfalls: Shortfalls | None
) -> tuple[HourlyLimits, int]:
    """The hourly limits, and how many of them, from the first, are soft."""
    hard = limits.necessary(relaxation.system)
    hard = shortfalls.replacing(hard) if shortfalls else hard
    if not relaxation.system.ramped or (learned and not _has_one_shape(relaxation)):
        return hard, 0
    soft = HourlyLimits(*(0 * own[:3] for own in hard)) if learned else _soft_ramps(relaxation)
    return HourlyLimits(*map(np.concatenate, zip(soft, hard, strict=True))), len(soft.needs)


def _soft_ramps(relaxation: Relaxation) -> HourlyLimits:
    """Ramps as limits on each period alone, from the relaxation's outputs in the period before.

    Other outputs might serve, at a cost; so a miss is priced, and not forbidden.
    """
    assert relaxation.carried is not None  # a whole system always has learned cuts instead
    needs, terms = limits.after(relaxation.system, relaxation.carried)
    scarcity, scale = relaxation.prices.reserve, relaxation.system.price_scale
    price = np.array([scarcity + 0.3 * scale, 0 * scarcity + 0.3 * scale, 2 * (scarcity + scale)])
    return HourlyLimits(needs * price[..., 0], terms * price[:, None])
