"""The two sides of a search: an `Optimizer` proposes positions, and a `Problem` prices them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from ffjax.optimizers.noise import Key

Positions = Float[Array, "firefly coordinate"]
Costs = Float[Array, " firefly"]
Scalar = Float[Array, ""]
Strength = Float[Array, "#firefly 1"]
"""The size of the random step: α after cooling, for all individuals or for each."""
Params = Mapping[str, Scalar]
"""A run's numbers: the optimiser's own, the swarm's `alpha`, `gamma`, `beta0` and `beta_min`, and
`progress`, which rises from 0 in the first iteration toward 1 in the last."""

SWARM_PARAMS = ("alpha", "gamma", "beta0", "beta_min")
PAPER_COOLING = 1e-4 / 0.9
"""The share of α left after the last iteration (equation 11 of Oscullo and Pilaquinga, 2022)."""


class Optimizer(Protocol):
    """Three pure JAX functions, as in evosax. The state is any pytree whose shapes stay the same.

    Positions lie in the unit box, and keys are those of `jax.random`. An attribute `params` may
    name the optimiser's own numbers and their defaults. A method `metrics(state, params)` may
    return a dict of scalars, which `record` can keep.
    """

    def init(self, key: Array, positions: Positions, costs: Costs, params: Params) -> Any:
        """The state after the first population, which the problem draws."""

    def ask(self, key: Array, state: Any, params: Params) -> tuple[Positions, Any]:
        """The next positions to evaluate, and the state to hand to `tell`."""

    def tell(
        self, key: Array, positions: Positions, costs: Costs, state: Any, params: Params
    ) -> Any:
        """The state after those positions were repaired and evaluated. No cost is NaN."""


class Population(NamedTuple):
    positions: Positions
    costs: Costs


class Generation(NamedTuple):
    """What a problem may use while it evaluates a population."""

    key: Key
    fresh: Bool[Array, ""]
    """Whether this is the first population."""
    alpha: Strength
    parents: Positions
    """The population before this move."""


class Problem(NamedTuple):
    """How positions are drawn, varied and priced, in the problem's own coordinates.

    A generation is the optimiser's move, then `boundary`, `mutation`, `local_search`, `evaluate`
    and `select`.
    """

    start: Callable[[Key], Positions]
    evaluate: Callable[[Any, Generation], tuple[Positions, Costs]]
    """Returns the positions, repaired if need be, and the costs that belong to those."""
    lower: float | Float[Array, "1 coordinate"] = 0.0
    upper: float | Float[Array, "1 coordinate"] = 1.0
    """The box that random steps are scaled by, and that the unit box is mapped to."""
    boundary: Callable[[Positions], Positions] | None = None
    """Brings positions that a move took out of the box back into it."""
    mutation: Callable[[Positions, Strength, Key], Positions] | None = None
    """A random step that suits the problem. It follows every optimiser's move, and replaces the
    firefly's own random step."""
    local_search: Callable[[Positions, Generation], Any] | None = None
    """Improves each position. `evaluate` receives what it returns."""
    seeds: Float[Array, "seed coordinate"] | None = None
    """Positions that replace the first rows of the first population."""
    cooling: float | Scalar = PAPER_COOLING
    """The share of α left after the last iteration, unless `optimizer.params.cooling` is set."""
    reach: float | Scalar = 1.0
    """The distance that counts as r = 1 in the firefly's attraction."""
    greedy: bool = False
    """Whether an individual takes back a move that raised its cost."""
    distinct: bool = False
    """With `greedy`, keeps costs different: a copy takes any move, and no move makes a copy."""
    own_bounds: tuple[Float[Array, "1 coordinate"], Float[Array, "1 coordinate"]] | None = None
    """The box in the user's units, if the problem is searched in other ones."""

    def cooled(self, params: Params) -> Scalar:
        """α in this iteration (equation 11)."""
        return params["alpha"] * self.cooling ** params["progress"]

    def shares(self, positions: Positions) -> Positions:
        """The positions in the unit box."""
        return shares_between(positions, self.lower, self.upper)

    def in_own_units(self, positions: Positions) -> Positions:
        if self.own_bounds is None:
            return positions
        (lower, upper), shares = self.own_bounds, self.shares(positions)
        return lower * (1 - shares) + upper * shares

    def select(self, old: Population, new: Population, fresh: Array | bool = False) -> Population:
        """The survivors: for each individual, its old position or its new one."""
        if not self.greedy:
            return new
        stays = old.costs < new.costs
        if self.distinct:
            stays = (stays & ~_repeated(old.costs)) | _taken(new.costs, old.costs)
        stays &= jnp.logical_not(fresh)
        return Population(
            jnp.where(stays[:, None], old.positions, new.positions),
            jnp.where(stays, old.costs, new.costs),
        )


class Strategy(Protocol):
    """What the loop is given: something that makes an `Optimizer` for a problem.

    That optimiser works in the problem's own coordinates, with the keys of `noise`. Strategies
    are static pytree nodes, so that they pass through `jit` and `vmap` beside a run's numbers.
    """

    def bind(self, problem: Problem, fireflies: int, coordinates: int) -> Optimizer: ...

    def step_scale(self, key: Key, fireflies: int, params: Params) -> float | Strength:
        """The factor on α in the problem's mutation."""


@jax.tree_util.register_static
@dataclass(frozen=True)
class Record:
    """The names of what a run keeps of each generation."""

    names: tuple[str, ...] = ()


class Settings(NamedTuple):
    """A run's optimiser and numbers. In a batch, every array has a leading axis of runs."""

    optimizer: Strategy
    params: Params
    seed: Key
    record: Record = Record()
    objective_params: Mapping[str, Scalar] | None = None

    @property
    def dtype(self) -> Any:
        """The precision of the run's positions and costs."""
        return self.params["alpha"].dtype


def shares_between(positions: Positions, lower: Any, upper: Any) -> Positions:
    """How far each coordinate lies from `lower` toward `upper`. It is 0 where they are equal."""
    width = jnp.asarray(upper - lower)
    return (positions - lower) * jnp.where(width > 0, 1 / width, 0)


def _taken(new: Costs, old: Costs) -> Bool[Array, " firefly"]:
    """Whose new cost is another individual's old one, or the new one of an earlier individual."""
    held = (old[:, None] == new[None]) & ~jnp.eye(len(new), dtype=bool)
    return (held.any(axis=0) & jnp.isfinite(new)) | _repeated(new)


def _repeated(costs: Costs) -> Bool[Array, " firefly"]:
    return jnp.triu(costs[:, None] == costs[None], 1).any(axis=0) & jnp.isfinite(costs)
