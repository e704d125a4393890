"""A PyPSA network's components, row by row, with a record of which inputs were read."""

from __future__ import annotations

import math
from collections.abc import Iterator
from datetime import datetime
from typing import TYPE_CHECKING, Any

import numpy as np

from ffjax.errors import InputError
from ffjax.io import limits
from ffjax.io.cells.names import name_fault
from ffjax.io.cells.words import word_set
from ffjax.io.findings import listing, quoted
from ffjax.io.formats.bounds import period_bounds
from ffjax.io.formats.causes import BEYOND, Causes
from ffjax.io.formats.pypsa.files import OPTIMISED, has_optimum
from ffjax.model import Constraint, Term
from ffjax.model.case import STEP_CHOICES, is_step

if TYPE_CHECKING:
    import pypsa

_INERT = word_set(
    "name type carrier control active weight build_year lifetime length terrain_factor q_set "
    "capital_cost overnight_cost discount_rate fom_cost p_nom_min p_nom_max p_nom_set s_nom_min "
    "s_nom_max s_nom_set s_nom_mod e_nom_min e_nom_max e_nom_set e_nom_mod x r g b num_parallel "
    "model tap_ratio tap_side tap_position v_ang_min cyclic_delay e_cyclic_per_period "
    "e_initial_per_period cyclic_state_of_charge_per_period state_of_charge_initial_per_period "
    "maintenance_duration maintenance_pu maintenance_events"
)
"""Inputs that do not enter an optimisation with fixed capacities, or that PyPSA folds into a
branch's reactance. Any other input that is neither read nor at its default is refused."""
COMMITMENT = word_set(
    "start_up_cost shut_down_cost stand_by_cost min_up_time min_down_time up_time_before "
    "down_time_before p_nom_mod"
)
"""Inputs that have no effect on an asset that is not committable."""
_NAMED_KINDS = ("Generator", "StorageUnit", "Store", "Line", "Transformer", "Link")
_SWITCH_LIMITS = {"up": "ramp_limit_start_up", "down": "ramp_limit_shut_down"}


def case_names(network: pypsa.Network) -> dict[tuple[str, str], str]:
    """Each active asset's name in the case, by its kind and its name in PyPSA.

    PyPSA lets assets of different kinds share a name. The later gets its kind in front.
    """
    taken: dict[str, tuple[str, str]] = {}
    for kind in _NAMED_KINDS:
        static = network.components[kind].static
        for own in map(str, static.index[static["active"]]):
            name = own
            while name in taken:
                name = f"{kind} {name}"
            taken[name] = kind, own
    return {asset: name for name, asset in taken.items()}


def reverse_name(name: str) -> str:
    """The name of the link that carries a link's flow from bus1 to bus0, where that has a cost."""
    return f"{name} (reverse)"


class Asset:
    """One row of a component's table, with its time series."""

    def __init__(self, source: PypsaNetwork, kind: str, own: str, static: dict[str, Any]) -> None:
        self.source, self.kind, self.own_name, self.static = source, kind, own, static
        self.name = source.names.get((kind, own), own)
        """Its name in the case."""
        self.asked: set[str] = set()
        self.dynamic: dict[str, Any] = {}

    def error(self, key: str, message: str, *lines: str) -> None:
        name = quoted(self.own_name)
        place = f"{self.source.label}, {self.kind} {name}"
        self.source.causes.add(place, f"{key} {message}", self.kind, name, lines)

    def series(self, key: str, *, optional: bool = False) -> np.ndarray:
        """The input in each snapshot. An `optional` one may be NaN or infinite."""
        self.asked.add(key)
        values = np.empty(self.source.periods)
        try:
            values[:] = self.dynamic.get(key, self.static.get(key, math.nan))
        except (TypeError, ValueError):
            self.error(key, "must be a number")
            return np.zeros(len(values))
        if not optional and (bad := np.flatnonzero(~(abs(values) <= limits.MAGNITUDE))).size:
            self.error(key, f"must be a finite number, but is {values[bad[0]]:g}")
            return np.zeros(len(values))
        return values

    def number(self, key: str, unset: float | None = None) -> float:
        """An input that must be the same in every snapshot. NaN reads as `unset`, if given."""
        values = self.series(key, optional=unset is not None)
        if unset is not None:
            values[np.isnan(values)] = unset
        if (values != values[0]).any():
            self.error(key, f"changes with time, {BEYOND}")
        return float(values[0])

    def size(self, key: str, unset: float | None = None) -> float:
        if (value := self.number(key, unset)) < 0:
            self.error(key, f"must not be negative, but is {value:g}")
        return value

    def share_of(self, size: float, key: str) -> np.ndarray:
        """A per-unit input times a capacity. No share of an infinite capacity is 0."""
        shares = self.series(key)
        return np.multiply(size, shares, out=np.zeros(len(shares)), where=shares != 0)

    def power_range(self) -> tuple[np.ndarray, np.ndarray]:
        """The least and the most MW in each snapshot, by `p_min_pu` and `p_max_pu`."""
        size = self.size("p_nom", math.inf)
        least, most = self.share_of(size, "p_min_pu"), self.share_of(size, "p_max_pu")
        if np.isposinf(least).any() or np.isneginf(most).any():
            self.error("p_nom", "is infinite, and so is the least that it must carry")
            return np.zeros(len(least)), np.zeros(len(most))
        return least, most

    def within_set_point(
        self, least: np.ndarray, most: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """A range of MW, narrowed to `p_set` where that is given."""
        fixed = self.series("p_set", optional=True)
        least, most = np.fmax(least, fixed), np.fmin(most, fixed)
        if (above := np.flatnonzero(least > most + 1e-6)).size:
            self.error("p_min_pu", f"or p_set leaves it no output in snapshot {above[0] + 1}")
        return np.minimum(least, most), most

    def ramp(self, way: str) -> float:
        """The most MW of change `up` or `down` in a snapshot; infinite if nothing limits it.

        Where only the start-up or shut-down limit is set, PyPSA takes the ramp limit as 1.
        """
        size, share = self.size("p_nom", math.inf), self.size(f"ramp_limit_{way}", math.inf)
        has_switch_limit = self.size(_SWITCH_LIMITS[way], math.inf) < math.inf
        if share == math.inf and has_switch_limit and self.swing() > size:
            share = 1.0
        return self._limit(share, size)

    def switch_limit(self, way: str) -> float:
        """The most MW in a first (`up`) or a last (`down`) snapshot on.

        Where only the ramp limit is set, PyPSA takes this limit as 1.
        """
        size, share = self.size("p_nom"), self.size(_SWITCH_LIMITS[way], math.inf)
        has_ramp = self.size(f"ramp_limit_{way}", math.inf) < math.inf
        if share == math.inf and has_ramp and self.swing() > size:
            share = 1.0
        return self._limit(share, size)

    def _limit(self, share: float, size: float) -> float:
        """A share of a capacity. With no capacity, only a `p_init` could break such a limit."""
        can_bind = max(share, size) < math.inf and (size or self.swing())
        return share * size if can_bind else math.inf

    def swing(self) -> float:
        """A bound on the MW by which its power can change from one snapshot to the next."""
        return float(np.ptp([0.0, self.number("p_init", 0.0), *np.ravel(self.power_range())]))

    def bound(self, variable: str, wanted: np.ndarray, held: np.ndarray, name: str = "") -> None:
        """Add a constraint for the periods in which the `wanted` range of MW, [least, most], is
        narrower than the range that the resource's own fields hold."""
        name = name or self.name
        least = np.where(wanted[0] > held[0], wanted[0], -math.inf)
        most = np.where(wanted[1] < held[1], wanted[1], math.inf)
        self.source.constraints += period_bounds(
            f"{name} limits", Term(name, variable), least, most
        )

    def bus(self, key: str = "bus") -> str:
        self.asked.add(key)
        if (bus := str(self.static[key])) not in self.source.buses:
            self.error(key, f"is {quoted(bus)}, which is not among the buses")
        return bus

    def refuse_unread(self, defaults: dict[str, Any]) -> None:
        for key in sorted(defaults.keys() - self.asked):
            value, default = self.dynamic.get(key, self.static.get(key)), defaults[key]
            if value is not None and np.any((value != default) & (value == value)):
                shown = "set by snapshot" if key in self.dynamic else quoted(str(value))
                self.error(key, f"is {shown}, {BEYOND}")


class PypsaNetwork:
    """A network, with what its snapshot weightings mean for a case."""

    def __init__(self, label: str, network: pypsa.Network, causes: Causes) -> None:
        self.label, self.network = label, network
        self.causes, self.findings = causes, causes.findings
        self.periods = len(network.snapshots)
        first = next(iter(network.snapshots), None)
        self.start_hour = first.hour + first.minute / 60 if isinstance(first, datetime) else 0.0
        self.buses = {str(bus): at for at, bus in enumerate(network.buses.index)}
        self.constraints: list[Constraint] = []
        """The limits that the resources' own fields cannot hold."""
        limits.check_size(label, len(network.generators), self.periods)
        branches = len(network.lines) + len(network.transformers) + len(network.links)
        limits.check_network(label, len(self.buses), branches, 0, self.periods)

        self.hours, objective, generators = self._weightings()
        self.cost_scale, self.emission_scale = objective / self.hours, generators / self.hours
        self.emission_rates = network.carriers["co2_emissions"].fillna(0.0).to_dict()
        self.is_solved = has_optimum(network)
        self.names = case_names(network)
        for (kind, own), name in self.names.items():
            if name != own:
                action = f"put {kind!r} before the names that another kind of asset has too:"
                self.findings.note(label, action, quoted(own))

    def _weightings(self) -> tuple[float, float, float]:
        """A snapshot's hours, and its weights in the objective and in limits on energy."""
        label, network, kinds = self.label, self.network, ["stores", "objective", "generators"]
        if missing := [kind for kind in kinds if kind not in network.snapshot_weightings]:
            raise InputError(f"{label}: the snapshots have no weighting {listing(missing)}")
        weights = network.snapshot_weightings[kinds].to_numpy(float)
        if not len(weights) or not (weights >= 0).all() or not np.isfinite(weights).all():
            raise InputError(f"{label}: every snapshot needs finite weightings of 0 or more")
        if not np.allclose(weights, weights[0], rtol=1e-9, atol=0):
            raise InputError(f"{label}: the snapshot weightings change with time, {BEYOND}")
        hours, objective, generators = weights[0].tolist()
        if is_step(round(hours * 60, 4)):
            return hours, objective, generators
        if network.storage_units["active"].any() or network.stores["active"].any():
            raise InputError(
                f"{label}: the snapshot weightings make a snapshot {hours:g} hours long; "
                f"ffjax takes steps of {STEP_CHOICES}"
            )
        # Only storage depends on a snapshot's length.
        self.findings.note(
            label, f"each snapshot is read as an hour that counts {objective:g} times"
        )
        return 1.0, objective, generators

    def assets(self, kind: str) -> Iterator[Asset]:
        """The active assets of a kind. What the caller leaves unread is refused."""
        component = self.network.components[kind]
        inputs = component.defaults[component.defaults["status"].str.startswith("Input")]
        defaults = {key: value for key, value in inputs["default"].items() if key not in _INERT}
        extendable = next((key for key in defaults if key.endswith("_extendable")), "")
        varying = {
            key: dict(zip(frame.columns, frame.to_numpy().T, strict=True))
            for key, frame in component.dynamic.items()
            if key in defaults
        }
        for key, frame in getattr(component, "piecewise", {}).items():
            if not frame.empty:
                self.findings.error(self.label, f"a {kind}'s {key} is piecewise, {BEYOND}")
        for name, static in zip(
            component.static.index, component.static.to_dict("records"), strict=True
        ):
            if static.get("active", True):
                asset = Asset(self, kind, str(name), static)
                asset.dynamic = {key: of[name] for key, of in varying.items() if name in of}
                if fault := name_fault(asset.own_name):
                    asset.error("name:", fault)
                if static.get(extendable):
                    self._refuse_extendable(asset, extendable)
                yield asset
                asset.refuse_unread(defaults)

    def _refuse_extendable(self, asset: Asset, key: str) -> None:
        asset.asked.add(key)
        cause = f"is 'True', {BEYOND}: it takes capacities as fixed"
        if not self.is_solved:
            asset.error(key, cause)
        elif self.findings.mapping_name:
            asset.error(key, f"{cause}, or as the network's own optimum has them", OPTIMISED)
        else:
            asset.error(key, f"{cause}. Call optimize.fix_optimal_capacities() first")
