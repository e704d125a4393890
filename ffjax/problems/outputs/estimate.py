"""What a whole system costs around a reference dispatch, as a one-bus case and one block."""

from dataclasses import replace

import numpy as np
from jaxtyping import Bool, Float

from ffjax.components.lines import LineLimit
from ffjax.exact.anchored import Anchor, AnchoredValue
from ffjax.exact.dispatcher import Dispatcher, LpDispatch, load_weights
from ffjax.model import Case, costs
from ffjax.model.ramps import envelope, reserve_offered
from ffjax.problems.outputs import physics as laws
from ffjax.problems.outputs.space import Space, space_of
from ffjax.problems.outputs.supply import BlockResponse, BlockSupply

ByUnit = Float[np.ndarray, "period unit"]
Lines = tuple[LineLimit, ...]


def space_around(
    dispatcher: Dispatcher,
    reference: LpDispatch,
    one_bus: Case,
    supply: BlockSupply,
    deadline: float,
) -> Space:
    """The arrays of a search whose cost agrees with the LP's at its last dispatch.

    `one_bus` and `supply` are those of `one_bus_around`.
    """
    case, limits = dispatcher.case, dispatcher.model.limits
    on, power = (
        table[:, : len(case.units)] for table in (reference.schedule.on, reference.schedule.power)
    )
    response = _response(case, one_bus, reference, supply, limits, deadline)
    space, others = space_of(one_bus, on[None], supply, response), response.power[:, 0]
    fixed = reference.cost - _convex_cost(one_bus, on, power).sum()
    fixed -= (supply.price[:, 0] - response.quadratic * others) @ others
    return space._replace(fixed_cost=np.array([fixed]), big_m=space.big_m + 4 * abs(fixed))


def anchor_at(case: Case, power: ByUnit) -> Anchor:
    """An upper bound on what the LP leaves out of each cost, which is exact at these outputs.

    The ripple is concave between two valve points, so its tangent lies above it there. A cost that
    is not convex exceeds its hull by no more than the spread of its slopes for each MW moved.
    """
    fleet = case.fleet
    steepest = np.abs(fleet.valve_amplitude * fleet.valve_frequency) + 0 * power
    spacing = np.pi / np.where(steepest > 0, np.abs(fleet.valve_frequency), 1.0)
    nearest = fleet.p_min + np.round((power - fleet.p_min) / spacing) * spacing
    on_point = (np.abs(power - nearest) < 1e-6 * (1 + power)) & (steepest > 0)
    past = (power - fleet.p_min) % spacing
    spread = np.zeros(len(case.units))
    for at, unit in enumerate(fleet.units):
        if not costs.is_convex(unit):
            levels = np.union1d(costs.corners(unit), np.linspace(unit.p_min, unit.p_max, 33))
            spread[at] = np.ptp(np.diff(costs.running_cost(unit, levels)) / np.diff(levels))
    return Anchor(
        power=np.where(on_point, nearest, power),
        weight=steepest + spread,
        slope=steepest * np.cos(np.pi * past / spacing),
        reach=np.where(on_point | (spread > 0), 0, np.array([past, spacing - past])),
    )


def thermal_alone(case: Case) -> Case:
    """The units on one bus, with no other resource."""
    return replace(
        case,
        curtailable=(),
        storage=(),
        reservoirs=(),
        network=None,
        unserved_cost=None,
        reserve_shortfall_cost=None,
        emission_cap=None,
        constraints=(),
        surplus_cost=None,
    )


def one_bus_around(dispatcher: Dispatcher, reference: LpDispatch) -> tuple[Case, BlockSupply]:
    """The thermal units with the duals of the other rules in their costs, and the block."""
    case, coupling = dispatcher.case, dispatcher.model.coupling
    columns, power = case.columns, reference.schedule.power
    on = reference.schedule.on[:, columns.units]
    prices = coupling.tables(coupling.prices(reference.optimum.duals))
    price = (prices.injection * load_weights(case)).sum(axis=1, keepdims=True)
    local = prices.injection[:, case.column_buses[: columns.links.stop]] + prices.power
    charge = price - local[:, columns.units]
    stated = [unit.cost_linear for unit in case.units]
    limits = envelope(case, on)
    assert limits is not None
    thermal = power[:, columns.units]
    others_give = coupling.values(reference.optimum.values).headroom[:, columns.units.stop :]
    needed = np.minimum(
        case.reserve - others_give.sum(axis=1), reserve_offered(case, limits, thermal)
    )
    one_bus = replace(
        thermal_alone(case),
        cost_by_period=stated + (case.extra_cost + charge) / case.step_hours,
        reserve=np.maximum(needed, 0),
    )

    # Stores and reservoirs may move over their whole range, and others only where they set prices.
    low, high = power.copy(), power.copy()
    low[:, columns.storage] = [-store.p_charge for store in case.storage]
    high[:, columns.storage] = [store.p_max for store in case.storage]
    low[:, columns.reservoirs] = 0.0
    high[:, columns.reservoirs] = [plant.p_max for plant in case.reservoirs]
    for at, renewable in enumerate(case.curtailable):
        column = columns.renewables.start + at
        cost = case.renewable_cost[:, at]
        marginal = np.isclose(cost, local[:, column], rtol=0.02, atol=1e-6)
        low[marginal, column] = renewable.p_min[marginal]
        high[marginal, column] = renewable.p_max[marginal]
    shed = power[:, columns.unserved]
    low[:, columns.unserved], high[:, columns.unserved] = 0.0, 2 * shed
    others = np.ones(len(case.names), bool)
    others[columns.units] = others[columns.links] = False
    least, most = (end[:, others].sum(axis=1, keepdims=True) for end in (low, high))
    return one_bus, BlockSupply(least, most, price)


def _response(
    case: Case,
    one_bus: Case,
    reference: LpDispatch,
    supply: BlockSupply,
    limits: Lines,
    deadline: float,
) -> BlockResponse:
    """Fit the block's cost to three LPs, which ask the thermal units for more in every period,
    for less, and for more and less in turn."""
    on, price = reference.schedule.on[:, : len(case.units)], supply.price[:, 0]
    physics = laws.physics_of(case)
    power = reference.schedule.power[:, : len(case.units)]
    others = laws.load_of(case) - laws.delivered(physics, power)
    flat = BlockResponse(others[:, None], supply.price, *np.zeros(3))
    ranges, size = envelope(case, on), _probe_size(case, physics)
    flexible = (supply.high > supply.low)[:, 0] & (price > 0)
    if ranges is None or not flexible.any():
        return flat
    weights = anchor_at(case, power).weight
    weight = max(2 * np.abs(price).mean(), np.median(weights[on & (weights > 0)].tolist() or 0))
    value = AnchoredValue(case, on, np.full(on.shape, weight), limits)

    def probe(wanted: np.ndarray) -> tuple[float, float, float]:
        """The cost beyond the prices', Σ price·d and Σ d², for the block's deviations d."""
        room = np.where(wanted[:, None] > 0, ranges.high, ranges.low) - power
        share = np.minimum(np.abs(wanted) / np.maximum(np.abs(room.sum(axis=1)), 1e-9), 1)
        asked = power + share[:, None] * room
        deviation = (power - asked).sum(axis=1)
        thermal = _convex_cost(one_bus, on, asked) - _convex_cost(one_bus, on, power)
        excess = value.at(asked, deadline)[0] - reference.bound - thermal.sum() - price @ deviation
        return max(excess, 0.0), float(price @ deviation), float(deviation @ deviation)

    step = size * flexible
    turns = step * (-1.0) ** np.cumsum(flexible)
    turns -= step * (price @ turns) / (price @ step)
    (curved, _, squares), (short, drawn, _), (spare, saved, _) = map(probe, (turns, -step, step))
    if not np.isfinite(curved + short + spare):
        return flat
    overdraft = max(short - curved, 0.0) / max(drawn, 1e-9)
    loss = curved / (1 + overdraft)
    surplus = np.clip((spare - loss) / max(-saved - loss, 1e-9), 0, 1)
    return flat._replace(
        quadratic=np.array(loss / max(squares, size**2)),
        overdraft=np.array(overdraft),
        surplus=np.array(surplus),
    )


def _convex_cost(case: Case, on: Bool[np.ndarray, "period unit"], power: ByUnit) -> ByUnit:
    """The running costs as the LP has them."""
    return on * (costs.segments_of(case.fleet).cost(power) + case.extra_cost * power)


def _probe_size(case: Case, physics: laws.Physics) -> float:
    """The MW by which an output typically moves to reach a valve point or the edge of a zone."""
    gaps = [high - low for unit in case.units for low, high in unit.prohibited_zones]
    if physics.valves is not None:
        span = case.fleet.p_max - case.fleet.p_min
        gaps += np.minimum(physics.valves.spacing, span)[physics.valves.amplitude > 0].tolist()
    return max(float(np.median(gaps)) / 4 if gaps else 0.01 * case.fleet.p_max.max(), 1e-3)
