"""Multipliers of all the priced rows, and the Benders cut (Benders, 1962) that they give."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from ffjax.components.duals import Duals, UnitPrices
from ffjax.decomposition import plans
from ffjax.decomposition.response import RampPrices, respond
from ffjax.decomposition.units import Units, single


class Multipliers(NamedTuple):
    """Those of one scenario. The units' prices in `duals` are not padded, and `ramps` are."""

    duals: Duals
    ramps: RampPrices = None

    def prices(self, units: Units) -> UnitPrices:
        return UnitPrices._make(map(units.padded, self.duals.units))

    def with_links_of(
        self, base: "Multipliers", between: np.ndarray | None = None
    ) -> "Multipliers":
        """With the base's prices on all that one period hands to the next: see `Duals`."""
        ramps = base.ramps
        if between is not None and self.ramps is not None:
            ramps = np.where(
                np.append(False, between)[:, None], 0 if ramps is None else ramps, self.ramps
            )
        return Multipliers(self.duals.with_links_of(base.duals, between), ramps)

    def with_rents(self, unit: np.ndarray, rent: np.ndarray, limit: np.ndarray) -> "Multipliers":
        """For offers that include the overloads of these units' radial lines, given multipliers
        that charge a `rent` for each line instead."""
        power = self.duals.units.power.copy()
        power[:, unit] += rent
        constant = self.duals.constant + (rent * limit).sum(axis=1)
        duals = replace(self.duals, units=self.duals.units._replace(power=power), constant=constant)
        return self._replace(duals=duals)


Point = tuple[Multipliers, ...]
"""Multipliers for each scenario."""


class Cut(NamedTuple):
    """A commitment costs at least its starts, and the sum over periods of `constant` and of the
    terms of the units that are on."""

    constant: Float[np.ndarray, " period"]
    terms: Float[np.ndarray, "mode period unit"]

    def at(self, where: Bool[np.ndarray, "mode period unit"]) -> Float[np.ndarray, " period"]:
        return self.constant + np.einsum("mtu,mtu->t", self.terms, where, dtype=float)

    def bound(self, units: Units) -> float:
        """Its least value over all commitments."""
        return float(self.constant.sum() + plans.cheapest_cost(units.rules, self.terms).sum())


def cut_of(units: Units, point: Point) -> Cut:
    """The mean of the scenarios' cuts, as in the L-shaped method.

    Its terms have the precision of the units' offers.
    """
    rounded = single if units.offers[0].base.dtype == np.float32 else lambda prices: prices
    pairs = zip(units.offers, point, strict=True)
    terms = units.mean(
        respond(fleet, *rounded((own.prices(units), own.ramps))).cost for fleet, own in pairs
    )
    constant = units.mean(own.duals.constant for own in point)
    return Cut(constant + units.owed / len(constant), terms)
