"""What outputs cost, where they may lie, and how they meet demand.

Each function takes rows of outputs, as JAX arrays in a search or as NumPy's float64 afterwards.
A feature that a case lacks is None, and compiles to nothing.
"""

from typing import Any, NamedTuple, TypeAlias, TypeVar

import jax
import numpy as np
from jaxtyping import Float

from ffjax.model import Case, Feature, costs
from ffjax.optimizers.rows import row_sum

Outputs: TypeAlias = Float[Any, "#row unit"]
Totals: TypeAlias = Float[Any, " #row"]
Layers: TypeAlias = Float[Any, "layer 1 unit"]
Tree = TypeVar("Tree")

UNLIMITED = 1e9
"""Stands for an infinite limit, so that a product with 0 stays 0."""
_LARGEST_EXPONENT = 60.0
"""Keeps a cost finite in float32 at outputs far outside a unit's limits."""


class Valves(NamedTuple):
    amplitude: Outputs
    density: Outputs
    """Valve points to the MW."""
    spacing: Outputs


class Exponentials(NamedTuple):
    """The priced term of an emission curve that grows as exp(rate·P)."""

    amplitude: Outputs
    rate: Outputs


class Kinks(NamedTuple):
    """Where a cost curve's slope changes, and by how much."""

    power: Layers
    step: Layers


class Zones(NamedTuple):
    """Disjoint open intervals, padded with empty ones below 0 MW."""

    low: Layers
    high: Layers


class Losses(NamedTuple):
    quadratic: Float[Any, "unit unit"]
    """Symmetric."""
    linear: Outputs


class Physics(NamedTuple):
    p_min: Outputs
    fixed: Outputs
    linear: Outputs
    quadratic: Outputs | None = None
    cubic: Outputs | None = None
    exponentials: Exponentials | None = None
    kinks: Kinks | None = None
    valves: Valves | None = None
    zones: Zones | None = None
    losses: Losses | None = None


def physics_of(case: Case) -> Physics:
    fleet, count = case.fleet, len(case.units)
    fixed, linear = fleet.cost_fixed.copy(), fleet.cost_linear.copy()
    quadratic, cubic = fleet.cost_quadratic, fleet.cost_cubic
    kinks: list[list[Any]] = [[] for _ in range(count)]
    for at, unit in enumerate(case.fleet.units):
        if unit.cost_curve:
            power = costs.corners(unit)
            cost = np.interp(power, *np.transpose(unit.cost_curve))
            slopes = np.diff(cost) / np.diff(power)
            linear[at] = slopes[0] if slopes.size else 0.0
            fixed[at] = cost[0] - linear[at] * power[0]
            kinks[at] = list(zip(power[1:-1], np.diff(slopes), strict=True))
    valves = losses = exponentials = None
    if fleet.emissions_amplitude.any():  # at any price, so that a sweep of prices is one batch
        exponentials = Exponentials(fleet.cost_exponential[None], fleet.emissions_exponent[None])
    if Feature.VALVE_POINTS in case.features:
        amplitude, density = np.abs([[fleet.valve_amplitude], [fleet.valve_frequency / np.pi]])
        valves = Valves(amplitude, density, 1 / np.maximum(density, 1 / UNLIMITED))
    if case.kron is not None:
        losses = Losses((case.kron.quadratic + case.kron.quadratic.T) / 2, case.kron.linear[None])
    zones = [_merged(unit.prohibited_zones) for unit in case.fleet.units]
    return Physics(
        p_min=fleet.p_min[None],
        fixed=fixed[None],
        linear=linear[None],
        quadratic=quadratic[None] if quadratic.any() else None,
        cubic=cubic[None] if cubic.any() else None,
        exponentials=exponentials,
        kinks=Kinks(*layers(kinks, (0.0, 0.0))) if any(kinks) else None,
        valves=valves,
        zones=Zones(*layers(zones, (-1.0, -1.0))) if any(zones) else None,
        losses=losses,
    )


def load_of(case: Case) -> Float[np.ndarray, " period"]:
    """What `delivered` must come to."""
    return case.net_demand + (case.kron.constant if case.kron else 0.0)


def layers(pairs: list[Any], padding: tuple[float, float]) -> Float[np.ndarray, "2 layer 1 unit"]:
    """Each unit's list of pairs, padded to one length."""
    depth = max(map(len, pairs))
    padded = [[*own, *[padding] * (depth - len(own))] for own in pairs]
    return np.array(padded, float).transpose(2, 1, 0)[:, :, None]


def _merged(zones: tuple[tuple[float, float], ...]) -> list[tuple[float, float]]:
    merged: list[tuple[float, float]] = []
    for low, high in sorted(zones):
        if merged and low < merged[-1][1]:
            merged[-1] = merged[-1][0], max(high, merged[-1][1])
        else:
            merged.append((low, high))
    return merged


def narrowed(arrays: Tree) -> Tree:
    """The same tables in finite float32, as a program takes them."""

    def narrow(leaf: Any) -> np.ndarray:
        leaf = np.asarray(leaf)
        return leaf if leaf.dtype == bool else leaf.clip(-UNLIMITED, UNLIMITED).astype(np.float32)

    return jax.tree.map(narrow, arrays)


def tolerance(load: Totals) -> Totals:
    """The imbalance that a search forgives: half the checker's, and float32's rounding."""
    return 5e-4 + 3e-7 * abs(load)


def big_m(physics: Physics, low: Outputs, high: Outputs) -> Totals:
    """A cost well above that of any one period's dispatch between these limits."""
    xp = high.__array_namespace__()
    levels = low + xp.linspace(0, 1, 9, dtype=high.dtype)[:, None] * (high - low)
    return 1 + 4 * abs(running_cost(physics, levels)).max(axis=0).sum()


def penalised(cost: Totals, shortfall: Totals, big_m: Totals) -> Totals:
    """The cost if no rule is broken. Otherwise `big_m` and more, rising with the MW missed."""
    return jax.numpy.where(shortfall > 0, big_m * (1 + shortfall), cost)


def running_cost(physics: Physics, power: Outputs) -> Outputs:
    """The cost of a period on."""
    xp = power.__array_namespace__()
    per_mw = physics.linear
    if physics.quadratic is not None:
        per_mw = per_mw + physics.quadratic * power
    if physics.cubic is not None:
        per_mw = per_mw + physics.cubic * power * power
    cost = physics.fixed + per_mw * power
    if physics.exponentials is not None:
        amplitude, rate = physics.exponentials
        cost += amplitude * xp.exp(xp.minimum(rate * power, _LARGEST_EXPONENT))
    if physics.kinks is not None:
        for kink, step in zip(*physics.kinks, strict=True):
            cost += step * xp.maximum(power - kink, 0)
    if physics.valves is not None:
        cost += ripple(physics, power)
    return cost


def ripple(physics: Physics, power: Outputs) -> Outputs:
    """The valve-point term of the cost."""
    assert physics.valves is not None
    phase = (power - physics.p_min) * physics.valves.density
    whole = power.__array_namespace__().round(phase)
    return physics.valves.amplitude * _sin_pi(abs(phase - whole))


def with_surcharge(physics: Physics, surcharge: Outputs | None) -> Physics:
    """The same, with a further cost for each MW."""
    return physics if surcharge is None else physics._replace(linear=physics.linear + surcharge)


def _sin_pi(x: Outputs) -> Outputs:
    """sin(πx) on [0, ½] to 1e-8: XLA calls libm for each sine, but vectorises a polynomial."""
    s = x * x
    return x * (
        3.14159264 + s * (-5.16771008 + s * (2.55007739 + s * (-0.59829041 + s * 0.07765591)))
    )


def valve_point(physics: Physics, power: Outputs) -> Outputs:
    """The nearest output at which the ripple is 0."""
    assert physics.valves is not None
    count = power.__array_namespace__().round((power - physics.p_min) * physics.valves.density)
    return physics.p_min + count * physics.valves.spacing


def leave_zones(physics: Physics, power: Outputs, low: Outputs, high: Outputs) -> Outputs:
    """Move each output to the nearer edge of its zone, of those within the limits."""
    if physics.zones is not None:
        xp = power.__array_namespace__()
        for below, above in zip(*physics.zones, strict=True):
            down = (below >= low) & ((2 * power < below + above) | (above > high))
            edge = xp.where(down, below, xp.minimum(above, high))
            power = xp.where((power > below) & (power < above), edge, power)
    return power


def between_zones(
    physics: Physics, power: Outputs, low: Outputs, high: Outputs
) -> tuple[Outputs, Outputs]:
    """The limits within which each output can move without crossing a zone."""
    if physics.zones is not None:
        xp = power.__array_namespace__()
        for below, above in zip(*physics.zones, strict=True):
            under = 2 * power < below + above
            low = xp.where(under, low, xp.maximum(low, xp.minimum(above, power)))
            high = xp.where(under, xp.minimum(high, xp.maximum(below, power)), high)
    return low, high


def zone_depth(physics: Physics, power: Outputs) -> Outputs:
    """How many MW each output lies inside a zone."""
    xp = power.__array_namespace__()
    depth = xp.zeros_like(power)
    if physics.zones is not None:
        for below, above in zip(*physics.zones, strict=True):
            depth = xp.maximum(depth, xp.minimum(power - below, above - power))
    return depth


def couple(losses: Losses, power: Outputs) -> Outputs:
    """P·B, at full precision on a GPU too."""
    if isinstance(power, np.ndarray):
        return np.einsum("...u,uv->...v", power, losses.quadratic)  # BLAS rounds by batch size
    return jax.numpy.matmul(power, losses.quadratic, precision="highest")


def delivered(physics: Physics, power: Outputs) -> Totals:
    """Output less the losses that depend on it."""
    if physics.losses is None:
        return row_sum(power)
    return (power * (1 - physics.losses.linear - couple(physics.losses, power))).sum(axis=1)


def smaller_root(gain: Outputs, quadratic: Outputs, missing: Outputs) -> Outputs:
    """The x nearest 0 for which gain·x - quadratic·x² = missing, or `UNLIMITED` if none is."""
    xp = gain.__array_namespace__()
    square = gain * gain - 4 * quadratic * missing
    divisor = gain + xp.sign(gain) * xp.sqrt(xp.maximum(square, 0))
    solvable = (square >= 0) & (divisor != 0)
    return xp.where(solvable, 2 * missing / xp.where(solvable, divisor, 1), UNLIMITED)


def spread(
    physics: Physics, power: Outputs, low: Outputs, high: Outputs, load: Totals
) -> tuple[Outputs, Totals]:
    """Meet the load, blind to cost: all units go the same share of the way to their limits.

    Also returns the MW by which that fails.
    """
    xp = power.__array_namespace__()
    missing = load - delivered(physics, power)
    low, high = between_zones(physics, power, low, high)
    room = xp.where(missing[:, None] > 0, high, low) - power
    if physics.losses is None:
        reach = abs(row_sum(room))
        share = xp.minimum(abs(missing) / xp.maximum(reach, 1e-12), 1)
        return power + share[:, None] * room, xp.maximum(abs(missing) - reach, 0)
    coupled = couple(physics.losses, room)
    gain = (room * (1 - physics.losses.linear) - 2 * coupled * power).sum(axis=1)
    quadratic = (coupled * room).sum(axis=1)
    share = xp.clip(smaller_root(gain, quadratic, missing), 0, 1)
    return power + share[:, None] * room, abs(missing - share * (gain - share * quadratic))
