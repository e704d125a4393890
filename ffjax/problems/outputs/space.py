"""A case as the arrays of a search over outputs."""

from typing import Any, NamedTuple, TypeAlias

import numpy as np
from jaxtyping import Bool, Float

from ffjax.model import Case, Feature, costs
from ffjax.model.padding import in_registers, padded
from ffjax.model.ramps import Envelope, envelope, ramps_of
from ffjax.problems.outputs import physics as laws
from ffjax.problems.outputs.focus import Focus, focus_of
from ffjax.problems.outputs.physics import Outputs, Physics
from ffjax.problems.outputs.supply import BendersCuts, BlockResponse, BlockSupply
from ffjax.problems.outputs.switching import Rules, rules_of

Table: TypeAlias = Float[Any, "period *firefly unit"]
Series: TypeAlias = Float[Any, " period"]

CUSP_RATIO = 0.2
"""Below this ratio of a cost's curvature to its ripple's, a unit is worth running only on a valve
point, on a limit, or as the one that takes up the slack."""


class Bounds(NamedTuple):
    """Limits under a commitment. A unit that is off has 0 for all its outputs."""

    on: Bool[Any, "period *firefly unit"]
    low: Table
    high: Table
    top: Table
    """How far its reserve reaches, the ramp from the period before apart. -inf if it gives none."""
    rise: Table
    fall: Table
    """The most change from the period before; unlimited in the first period and across a switch."""


class Cap(NamedTuple):
    """A limit on the tonnes emitted over all periods."""

    curves: Physics
    """Their `running_cost` is the tonnes that a period on emits."""
    price: Float[Any, ""]
    """What the search's costs charge for a tonne, beyond the case's own price."""
    tonnes: Float[Any, ""]


class Space(NamedTuple):
    """The columns are the units, then the blocks of the other supply, then idle ones."""

    physics: Physics
    surcharge: Float[Any, "period 1 unit"] | None
    """What a MW costs in each period beyond `physics`. None if that holds all of the cost."""
    bounds: Bounds
    """Those of the one commitment or, with `rules`, each unit's limits for whenever it is on."""
    rules: Rules | None
    """The rules on switching, if the swarm chooses the commitment."""
    fixed_cost: Float[Any, " 1"]
    """What no position changes, such as the starts and stops of the one commitment."""
    load: Series
    reserve: Series | None
    cusped: Bool[Any, "1 unit"]
    stride: Outputs
    """The longest random step at α = 1."""
    focus: Focus
    big_m: Float[Any, ""]
    """More than any schedule costs."""
    response: BlockResponse | None
    responding: Bool[Any, "1 unit"] | None
    """The column of the block that `response` describes: the first."""
    cuts: BendersCuts | None = None
    cap: Cap | None = None


def widened(case: Case, blocks: int = 0) -> Case:
    """The case with idle units added, for the blocks and to fill vector registers."""
    return padded(case, in_registers(len(case.units) + blocks))


def space_of(
    case: Case,
    commitments: Bool[np.ndarray, "candidate period unit"],
    supply: BlockSupply,
    response: BlockResponse | None = None,
    free: bool = False,
) -> Space:
    """The arrays of a one-bus case whose other resources are all in `supply`.

    If `free`, the swarm starts from the commitments and may switch units. Otherwise it keeps the
    first of them.
    """
    blocks = slice(len(case.units), len(case.units) + supply.low.shape[1])
    wide = widened(case, supply.low.shape[1])
    columns = np.arange(len(wide.units))[None]
    physics = laws.physics_of(wide)
    surcharge: Any = wide.extra_cost.copy()
    physics = physics._replace(p_min=physics.p_min.copy())
    physics.p_min[0, blocks], surcharge[:, blocks] = supply.low.min(axis=0), supply.price
    if response is not None:  # quadratic·d², less its constant term
        surcharge[:, blocks.start] -= 2 * response.quadratic * response.power[:, 0]
        quadratic = 0.0 if physics.quadratic is None else physics.quadratic
        physics = physics._replace(
            quadratic=np.where(columns == blocks.start, response.quadratic, quadratic)
        )
    if (surcharge == surcharge[0]).all():
        physics, surcharge = laws.with_surcharge(physics, surcharge[:1]), None

    on = np.pad(commitments, ((0, 0), (0, 0), (0, columns.size - len(case.units))))
    bounds = _widest_bounds(wide) if free else _bounds(wide, on[0])
    bounds.low[:, blocks], bounds.high[:, blocks] = supply.low, supply.high
    bounds.on[:, blocks], bounds.top[:, blocks], on[..., blocks] = True, -np.inf, True
    most = bounds.high.max(axis=0)[None]
    cusped, stride = _strides(wide, physics, np.maximum(most - physics.p_min, 0))
    if free:
        fixed_cost, rules = 0.0, rules_of(wide, blocks, on)
        switching = len(case.demand) * (abs(rules.start_costs).sum() + abs(rules.stop_cost).sum())
    else:
        fixed_cost, rules = costs.switching_cost(case, commitments[0]).sum(), None
        switching = abs(fixed_cost)
    priced, load = laws.with_surcharge(physics, surcharge), laws.load_of(case)
    costliest = laws.with_surcharge(
        physics, None if surcharge is None else abs(surcharge).max(axis=0)
    )
    return Space(
        physics=physics,
        surcharge=None if surcharge is None else surcharge[:, None],
        bounds=bounds,
        rules=rules,
        fixed_cost=np.array([fixed_cost]),
        load=load,
        reserve=case.reserve if Feature.RESERVE in case.features else None,
        cusped=cusped,
        stride=stride,
        focus=focus_of(priced, cusped, on[0], bounds.low, bounds.high, load),
        big_m=len(load) * laws.big_m(costliest, np.minimum(physics.p_min, 0), most) + switching,
        response=response,
        responding=None if response is None else columns == blocks.start,
    )


def _strides(case: Case, physics: Physics, span: Outputs) -> tuple[np.ndarray, Outputs]:
    """Which units are cusped, and each unit's longest random step."""
    if physics.valves is None:
        return np.zeros(span.shape, bool), span
    ends = [(unit, np.array([unit.p_min, unit.p_max])) for unit in case.fleet.units]
    curvature = np.array([costs.curvature(unit, power).max() for unit, power in ends])
    ripple = physics.valves.amplitude * (np.pi * physics.valves.density) ** 2
    cusped = (np.maximum(curvature, 0) < CUSP_RATIO * ripple) & (span > 0)
    if physics.kinks is not None:
        cusped &= ~physics.kinks.step.any(axis=0)
    return cusped, np.where(cusped, 3 * np.minimum(physics.valves.spacing, span), span)


def _bounds(case: Case, on: Bool[np.ndarray, "period unit"]) -> Bounds:
    """The limits of one commitment. If its ramps cannot follow it, every output is 0."""
    fleet = case.fleet
    limits = envelope(case, on) or Envelope(on, *np.zeros((3, *on.shape)))
    linked = on & np.vstack([np.zeros_like(on[0]), on[:-1]])
    rise, fall = (np.where(linked, ramp, np.inf) for ramp in (fleet.ramp_up, fleet.ramp_down))
    top = np.where(fleet.gives_reserve, limits.ceiling, -np.inf)
    return Bounds(on.copy(), limits.low.copy(), limits.high.copy(), top, rise, fall)


def _widest_bounds(case: Case) -> Bounds:
    """Each unit's limits in a period on, before its starts and stops narrow them."""
    fleet, ramps, on = case.fleet, ramps_of(case), ~case.must_off
    is_later = np.arange(len(on))[:, None] > 0
    rise, fall = (np.where(is_later, ramp, np.inf) for ramp in (fleet.ramp_up, fleet.ramp_down))
    top = np.where(fleet.gives_reserve, on * ramps.ceiling, -np.inf)
    return Bounds(on, on * ramps.floor, on * ramps.ceiling, top, rise, fall)
