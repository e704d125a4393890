"""What a commitment must provide in each hour, as sums over the units that are on."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from ffjax.formulation import Dispatch
from ffjax.relaxation import modes
from ffjax.relaxation.system import System

UP, DOWN, SPARE = range(3)
"""The limits on capacity (for demand and reserve), on least output, and on room for reserve."""
NO_NEED = -1e9


class HourlyLimits(NamedTuple):
    """Each is met where the terms of the units that are on add up to its need."""

    needs: Float[np.ndarray, "limit period"]
    terms: Float[np.ndarray, "limit mode period unit"]


def necessary(system: System) -> HourlyLimits:
    """Limits that no schedule escapes. Without ramps, meeting them is also enough."""
    fleet = system.offers
    least, most = system.curtailable[..., 0]
    needs, terms = map(list, _between(system, fleet.low, fleet.ceiling))
    if system.ramped:  # at best, a unit comes down one ramp and can go back up a further one
        swing = np.where(_stepping(system), fleet.ramp_up + fleet.ramp_down, np.inf)
        terms[SPARE] = np.minimum(terms[SPARE], swing)
    elif not (most > least).any() and (fleet.gives_reserve > 0).all():
        del needs[SPARE], terms[SPARE]  # the other two imply it
    if (fleet.high < fleet.ceiling).any():
        needs.append(system.demand[:, 0] - most)
        terms.append(fleet.p_min + fleet.high)
    return HourlyLimits(np.array(needs), np.array(terms))


def after(system: System, output: Float[np.ndarray, "period unit"]) -> HourlyLimits:
    """The limits under ramps, if each unit made this much above p_min in the hour before."""
    fleet, stepping = system.offers, _stepping(system)
    before = np.roll(output, 1, axis=0)
    return _between(
        system,
        np.where(stepping, np.maximum(fleet.low, before - fleet.ramp_down), fleet.low),
        np.where(stepping, np.minimum(fleet.ceiling, before + fleet.ramp_up), fleet.ceiling),
    )


def _between(system: System, low: np.ndarray, ceiling: np.ndarray) -> HourlyLimits:
    least, most = system.curtailable[..., 0]
    demand, reserve, p_min = system.demand[:, 0], system.reserve[:, 0], system.offers.p_min
    return HourlyLimits(
        np.array([demand - most + reserve, least - demand, reserve - system.other_reserve[:, 0]]),
        np.array(
            [
                p_min + ceiling,
                -p_min - low,
                np.maximum(ceiling - low, 0) * system.offers.gives_reserve,
            ]
        ),
    )


def _stepping(system: System) -> np.ndarray:
    """[mode, period, 1]: where a unit ramps from an hour inside the horizon."""
    goes_on = modes.links(len(system.offers.low))[0]
    return goes_on[:, None, None] & (np.arange(len(system.demand)) > 0)[:, None]


class Shortfalls(NamedTuple):
    """Limits that the commitments which could not be served miss, by as much as they failed.

    They can rule out a feasible commitment, so they are used only until one is found.
    """

    limits: HourlyLimits
    failures: Float[np.ndarray, " period"]

    @classmethod
    def none(cls, system: System) -> "Shortfalls":
        shape = system.offers.low.shape
        needs = np.full((3, shape[1]), NO_NEED)
        return cls(HourlyLimits(needs, np.zeros((3, *shape))), np.zeros(shape[1]))

    def replacing(self, stated: HourlyLimits) -> HourlyLimits:
        """The `necessary` limits, with these in place of those of their kind and period.

        So the limits keep their shape, and a flight under them needs no program of its own.
        """
        needs, terms, own = stated.needs.copy(), stated.terms.copy(), self.limits
        held = own.needs > NO_NEED
        np.copyto(needs[: len(held)], own.needs, where=held)
        np.copyto(terms[: len(held)], own.terms, where=held[:, None, :, None])
        return HourlyLimits(needs, terms)

    def tightened(
        self, system: System, where: np.ndarray, power: np.ndarray, dispatch: Dispatch
    ) -> "Shortfalls":
        """`where` is the commitment's modes, and `power` its dispatch for the padded units."""
        fleet = system.offers
        # A unit that is not yet under way could be, had it started sooner.
        oldest = modes.number(modes.reach(len(where)).age, 0, len(where))
        sooner = np.minimum(fleet.ceiling[oldest], fleet.ramp_up)
        output = np.where(modes.carries(list(where)), np.maximum(power - fleet.p_min, 0), sooner)
        needs, terms = after(system, output)
        given = np.einsum("lmtu,mtu->lt", terms, where)
        lacking, spare = dispatch.short + dispatch.reserve_short, given - needs
        by_reserve = (dispatch.reserve_short > 0) & (spare[SPARE] < spare[UP])
        kind = np.where(dispatch.excess > lacking, DOWN, np.where(by_reserve, SPARE, UP))
        missed = np.maximum(dispatch.excess, lacking)
        met = np.einsum("lmtu,mtu->lt", self.limits.terms, where) >= self.limits.needs - 1e-3
        failed = (np.arange(3)[:, None] == kind) & (missed > 0) & met
        # A period that keeps failing asks for more each time.
        asked = given + np.maximum(missed, 0.01) * 1.5**self.failures
        limits = HourlyLimits(
            np.where(failed, asked, self.limits.needs),
            np.where(failed[:, None, :, None], terms, self.limits.terms),
        )
        return Shortfalls(limits, self.failures + failed.any(axis=0))
