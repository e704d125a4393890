"""Every unit's cheapest on/off plan for given costs by period, by dynamic programming.

A plan alternates stretches on and off. Boundary t lies just before period t. For each kind of
stretch, `entered[s]` is the least cost of reaching the start of one at boundary s, less what the
periods before s would cost in that state, so that a stretch's own periods need no sum. The least
cost of ending a stretch at t is then a minimum over the last `depth` rows of `entered`, of which
the oldest stands for all earlier ones. The work is periods × depth for each unit.
"""

from collections import Counter
from collections.abc import Callable, Sequence
from functools import partial, reduce
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float, Int

from ffjax.batch import fusion
from ffjax.decomposition import modes
from ffjax.decomposition.rules import Durations, Rules

Hourly = Float[Array, "period firefly unit"]
Plans = Bool[Array, "period firefly unit"]
Row = Float[Array, "firefly unit"]
Table = Float[Array, "boundary firefly unit"]
Window = Callable[[Any], Array]
"""Gives a row, or a slice of rows, of the last `depth` of `entered`. Row 0 is the oldest."""

SHALLOW = 32
"""Up to this depth the minimum over lengths is written out term by term. Beyond it, lengths are
taken in `BLOCKS` blocks, which keeps the program small."""
BLOCKS = 16
UNROLLED = 48
"""Up to this many periods an accelerator gets no loops, and launches about one kernel a period."""
ROUNDING = 2.0**-22
"""A bound on the relative error of adding a float32 and subtracting it again."""


class Best(NamedTuple):
    on: Plans
    start_cost: Row


class _Costs(NamedTuple):
    """The rules and costs of one call. The last three are those of `_mode_extras`, if any."""

    rules: Rules
    start_costs: bool
    unfused: Callable[[Callable[[], Any]], Any]
    """Keeps a computation out of its users' kernels, in the way that the platform allows."""
    hourly: Hourly
    starting: Table | None = None
    stopping: Table | None = None
    brief: tuple[Table, ...] = ()


class _Tables(NamedTuple):
    """The forward pass. A table ends with the last boundary, and may have spare rows in front."""

    on: Table
    """`entered`, for stretches on."""
    off: Table
    total: Table
    """The cost of being on in every period before the boundary."""


def cheapest(
    rules: Rules, costs: Float[Array, "mode period firefly unit"], start_costs: bool
) -> Best:
    """The cheapest plan that the rules allow, for each firefly and unit, and its start-up costs.

    `costs` are those of a period on rather than off, for each mode of `modes.MODES` in use.
    """
    extras = _mode_extras(costs) if len(costs) > 1 else ()
    rules = jax.tree.map(jnp.asarray, rules)
    short = len(costs[0]) <= UNROLLED and all(len(own.switch_cost) <= SHALLOW for own in rules)

    def plan(unfused: Callable[..., Any], unroll: bool) -> Best:
        given = _Costs(rules, start_costs, unfused, costs[0], *extras)
        return _backtrack(given, (_forward_unrolled if unroll else _forward_looped)(given), unroll)

    return lax.platform_dependent(
        cpu=lambda: fusion.one_kernel(partial(plan, fusion.behind_call, unroll=False)),
        default=partial(plan, fusion.behind_barrier, unroll=short),
    )


def _mode_extras(costs: Any) -> tuple[Any, Any, tuple[Any, ...]]:
    """By boundary: what starting there adds to a stretch in mode 0, what stopping there adds,
    and what remains to add if the stretch then lasted one period, two..."""
    xp, count, periods = costs.__array_namespace__(), len(costs), len(costs[0])
    oldest, furthest = modes.reach(count)
    inner = xp.arange(periods + 1).reshape(-1, *[1] * (costs.ndim - 2)) < periods

    def extra(mode: int, after: int) -> Any:
        """What a mode adds to mode 0, some periods after each boundary. 0 outside the horizon."""
        period = xp.arange(periods + 1) + after
        at = xp.clip(period, 0, periods - 1)
        own, plain = (table.take(at, axis=0, mode="clip") for table in (costs[mode], costs[0]))
        return xp.where((at == period).reshape(inner.shape), own - plain, 0)

    def total(terms: Counter[tuple[int, int]]) -> Any:
        return sum(times * extra(*term) for term, times in terms.items() if term[0] and times)

    def starting(after: int) -> Counter[tuple[int, int]]:
        return Counter((modes.number(age + 1, 0, count), after + age) for age in range(oldest))

    stopping = Counter((modes.number(0, left, count), -left) for left in range(1, furthest + 1))
    brief = []
    for length in range(1, oldest + furthest):
        lefts = range(1, length + 1)
        terms = Counter((modes.number(length + 1 - left, left, count), -left) for left in lefts)
        terms.subtract(starting(-length) + stopping)
        brief.append(xp.where(inner, total(terms), 0))
    return total(starting(0)), xp.where(inner, total(stopping), 0), tuple(brief)


def _forward_looped(costs: _Costs) -> _Tables:
    """The forward pass as a loop, which reads its windows from the tables that it fills."""
    periods, *lanes = costs.hourly.shape
    depths = len(costs.rules.on.switch_cost), len(costs.rules.off.switch_cost), 0

    def window(table: Table, t: Array, rows: int | slice) -> Array:
        if isinstance(rows, int):
            return _row(table, t + rows)
        count = rows.stop - rows.start
        return lax.dynamic_slice_in_dim(table, t + rows.start, count, allow_negative_indices=False)

    def body(t: Array, state: tuple[Any, _Tables]) -> tuple[Any, _Tables]:
        carry, tables = state
        windows = [partial(window, table, t) for table in tables[:2]]
        # Fused into the updates, the step would make them copy the tables.
        carry, rows = costs.unfused(partial(_step, costs, t, windows, carry))
        return carry, _Tables._make(
            lax.dynamic_update_index_in_dim(table, row, t + depth, 0, allow_negative_indices=False)
            for table, row, depth in zip(tables, rows, depths, strict=True)
        )

    blank = _Tables._make(_never(depth + periods + 1, *lanes) for depth in depths)
    return lax.fori_loop(0, periods + 1, body, (_first_carry(costs), blank))[1]


def _forward_unrolled(costs: _Costs) -> _Tables:
    """The same pass with its windows as shift registers, which cost nothing once unrolled."""
    periods, *lanes = costs.hourly.shape

    def body(state: Any, t: Array) -> tuple[Any, _Tables]:
        carry, windows = state
        reads = [window.__getitem__ for window in windows]
        # Fused with each other, the steps would take long to compile.
        carry, rows = costs.unfused(partial(_step, costs, t, reads, carry))
        shifted = [[*window[1:], row] for window, row in zip(windows, rows[:2], strict=True)]
        return (carry, shifted), rows

    windows = [[_never(*lanes)] * len(stretches.switch_cost) for stretches in costs.rules]
    boundaries = jnp.arange(periods + 1, dtype=jnp.int32)
    return lax.scan(body, (_first_carry(costs), windows), boundaries, unroll=True)[1]


def _first_carry(costs: _Costs) -> tuple[Row, Row, Row]:
    lanes = costs.hourly.shape[1:]
    return _never(*lanes), _never(*lanes), jnp.zeros(lanes, jnp.float32)


def _step(
    costs: _Costs, t: Array, windows: Sequence[Window], carry: tuple[Row, Row, Row]
) -> tuple[tuple[Row, Row, Row], _Tables]:
    """The next carry, and the tables' rows for boundary t.

    The carry is the least `entered` before each window, on and off, and `total` at t.
    """
    rules, periods, total = costs.rules, len(costs.hourly), carry[2]
    brief = [_row(table, t) for table in costs.brief]
    older_on, stop = _end_stretch(costs, rules.on, t, windows[0], carry[0], None, brief)
    charge = jnp.where(t < periods, rules.off.switch_cost, 0) if costs.start_costs else None
    older_off, start = _end_stretch(costs, rules.off, t, windows[1], carry[1], charge, [])
    to_on, to_off = _offsets(costs, total, t)
    carry = older_on, older_off, total + _row(costs.hourly, jnp.minimum(t, periods - 1))
    return carry, _Tables(start + to_on, stop + to_off, total)


def _end_stretch(
    costs: _Costs,
    stretches: Durations,
    t: Array,
    window: Window,
    older: Row,
    charge: Array | None,
    brief: list[Row],
) -> tuple[Row, Row]:
    """The least `entered` of the stretches of `depth` periods or more, and the least cost of ending
    a stretch of any allowed length at boundary t."""
    depth = len(stretches.switch_cost)
    shortest, longest = _row(stretches.shortest, t)[None], _row(stretches.longest, t)[None]

    def ended(entered: Array, length: Any, paid: Array | float) -> Array:
        low, high = (lax.broadcast_to_rank(limit, entered.ndim) for limit in (shortest, longest))
        return entered + jnp.where((low <= length) & (length <= high), paid, jnp.inf)

    older = jnp.where(longest >= depth, jnp.minimum(older, window(0)), jnp.inf)
    options = [_row(stretches.opening, t)[None]]
    singly = depth - 1 if depth <= SHALLOW else len(brief)
    for length in (*range(1, singly + 1), depth):
        entered = window(depth - length) if length < depth else older
        if length <= len(brief):
            entered += brief[length - 1]
        options.append(
            ended(entered, length, 0.0 if charge is None else charge[length - 1 : length])
        )

    def block(first: int, size: int) -> Array:
        lengths = (depth - first - np.arange(size, dtype=np.float32))[:, None, None]
        paid = 0.0 if charge is None else charge[depth - first - size : depth - first][::-1, None]
        return ended(window(slice(first, first + size)), lengths, paid)

    if rest := depth - 1 - singly:
        size = -(-rest // BLOCKS)  # the last block may overlap the one before
        blocks = (block(1 + min(first, rest - size), size) for first in range(0, rest, size))
        options += list(costs.unfused(lambda: reduce(jnp.minimum, blocks)))
    return older, reduce(jnp.minimum, options)


def _offsets(costs: _Costs, total: Row, t: Array | int) -> tuple[Row, Row]:
    """What is added to the cost of ending a stretch at t to enter one on, and one off."""
    if costs.starting is None or costs.stopping is None:
        return -total, total
    return _row(costs.starting, t) - total, _row(costs.stopping, t) + total


def _backtrack(costs: _Costs, tables: _Tables, unroll: bool) -> Best:
    """The plans, from the last period to the first.

    Going back from a stretch's end, its start is the first boundary from which it is long enough
    and costs no more than the forward pass found. So that pass keeps no table of its choices.
    """
    rules, periods = costs.rules, len(costs.hourly)

    def rows(t: Array | int) -> _Tables:
        return _Tables._make(_row(table, t + (len(table) - periods - 1)) for table in tables)

    def ending(t: Array | int, on: Array) -> tuple[Array, Array, Array]:
        """The stretch that ends at t (2t, + 1 if on), its latest start, and its highest cost."""
        here = rows(t)
        to_on, to_off = _offsets(costs, here.total, t)
        entered, offset = jnp.where(on, here.off, here.on), jnp.where(on, to_off, to_on)
        ceiling = entered - offset + ROUNDING * (abs(entered) + abs(offset))
        shortest_on, shortest_off = (_row(stretches.shortest, t)[None] for stretches in rules)
        shortest = jnp.where(on, shortest_on, shortest_off)
        return 2 * t + on.astype(jnp.int32), t - shortest.astype(jnp.int32), ceiling

    def restart(t: Array, end: Array) -> Row:
        return jnp.where(end < periods, _start_cost(rules, end - t), 0)

    def body(state: Any, t: Array) -> tuple[Any, Array]:
        (stretch, latest, ceiling), paid = state
        on, end = stretch & 1 == 1, stretch >> 1
        cost_on, cost_off, _ = rows(t)
        for length, table in enumerate(costs.brief, 1):
            cost_on += jnp.where(
                end - t == length, _row(table, jnp.minimum(t + length, periods)), 0
            )
        charge: Any = 0
        if costs.start_costs:  # fused in a loop, it is looked up for each part of the state
            charge = restart(t, end) if unroll else costs.unfused(partial(restart, t, end))
        began = (t <= latest) & (jnp.where(on, cost_on, cost_off + charge) <= ceiling)
        if costs.start_costs:
            paid += jnp.where(began & ~on, charge, 0)
        return (jax.tree.map(partial(jnp.where, began), ending(t, ~on), state[0]), paid), on

    closing = rows(periods)
    state = ending(periods, closing.off < closing.on + closing.total), jnp.zeros_like(closing.on)
    boundaries = jnp.arange(periods, dtype=jnp.int32)
    ((opening, _, _), paid), on = lax.scan(body, state, boundaries, reverse=True, unroll=unroll)
    if costs.start_costs:
        paid += jnp.where(opening & 1 == 0, _by_unit(rules.off.opening, opening >> 1), 0)
    return Best(on, paid)


def _start_cost(rules: Rules, periods_off: Int[Array, "firefly unit"]) -> Row:
    charge = rules.off.switch_cost
    if len(charge) > SHALLOW:
        return _by_unit(charge, jnp.clip(periods_off, 1, len(charge)) - 1)
    cost = charge[-1:]
    for length in range(1, len(charge)):  # a gather is not vectorised on a CPU
        cost = jnp.where(periods_off == length, charge[length - 1 : length], cost)
    return cost


def _by_unit(table: Float[Array, "row unit"], rows: Int[Array, "firefly unit"]) -> Row:
    return jnp.take_along_axis(table, rows, axis=0, mode="promise_in_bounds")


def _row(table: Array, t: Array | int) -> Array:
    return lax.dynamic_index_in_dim(table, t, keepdims=False, allow_negative_indices=False)


def _never(*shape: int) -> Array:
    return jnp.full(shape, jnp.inf, jnp.float32)


def cheapest_cost(
    rules: Rules, costs: Float[np.ndarray, "mode period unit"]
) -> Float[np.ndarray, " unit"]:
    """What the cheapest plans cost: the forward pass alone, in float64, for the bound."""
    periods, units = costs[0].shape
    run = np.vstack([np.zeros(units), np.cumsum(costs[0], axis=0)])
    starting, stopping, brief = _mode_extras(costs) if len(costs) > 1 else (0 * run, 0 * run, ())

    def tolls(stretches: Durations) -> np.ndarray:
        """[boundary, length, unit], the longest length first."""
        length = np.arange(len(stretches.switch_cost), 0, -1)[:, None]
        fits = (stretches.shortest[:, None] <= length) & (length <= stretches.longest[:, None])
        toll = np.where(fits, stretches.switch_cost[::-1], np.inf)
        toll[-1] = np.where(fits[-1], 0, np.inf)
        return toll

    toll = tolls(rules.on), tolls(rules.off)
    for length, extra in enumerate(brief[:periods], 1):
        toll[0][:, -length] += extra
    entered = [
        np.full((periods + 1 + len(stretches.switch_cost), units), np.inf) for stretches in rules
    ]
    for t in range(periods + 1):
        ends = []
        for stretches, past, prices in zip(rules, entered, toll, strict=True):
            depth = len(stretches.switch_cost)
            if t:  # row t takes over the running minimum from the row before
                alive = stretches.longest[t] >= depth
                past[t] = np.where(alive, np.minimum(past[t - 1], past[t]), np.inf)
            ends.append(
                np.minimum((past[t : t + depth] + prices[t]).min(axis=0), stretches.opening[t])
            )
        entered[0][t + len(rules.on.switch_cost)] = ends[1] - run[t] + starting[t]
        entered[1][t + len(rules.off.switch_cost)] = ends[0] + run[t] + stopping[t]
    return np.minimum(ends[0] + run[-1], ends[1])
