"""The rules on balance, lines and links, and the price of overloads."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ffjax.check.history import History
from ffjax.check.power import kron_losses
from ffjax.check.tables import column
from ffjax.check.violation import SYSTEM_TOLERANCE, Breach, breaches, excesses
from ffjax.model import Case, Line, Schedule
from ffjax.model.cache import derived

if TYPE_CHECKING:
    from jaxtyping import Bool, Float, Int

    from ffjax.check.flows import PowerFlow


@dataclass(frozen=True, eq=False)
class LineLoading:
    """How hard each of `Network.lines` is used. Flows are in MW, and positive from `from_bus`."""

    flow: Float[np.ndarray, "period line"]
    worst_flow: Float[np.ndarray, "period line"]
    """|flow| in the state, intact or after an outage, that loads the line most."""
    limit: Float[np.ndarray, "period line"]
    """The limit in that state."""
    outage: Int[np.ndarray, "period line"]
    """The line that is lost in that state, or -1 for the intact network."""

    @property
    def loading(self) -> Float[np.ndarray, "period line"]:
        """`worst_flow` as a share of `limit`; 0 for a line with no limit."""
        return self.worst_flow / np.maximum(self.limit, 1e-9)


def line_loading(case: Case, schedule: Schedule) -> LineLoading:
    """Every line's flow and worst loading, for a case with a network."""
    transmission = Transmission(History(case, [schedule]))
    flow, limit, emergency = transmission.flows[0], transmission.limit[0], transmission.emergency[0]
    share = np.abs(flow) / np.maximum(limit, 1e-9)
    as_loaded = share * np.where(np.isinf(emergency), 0.0, emergency)
    after, outage = transmission.after_outages(as_loaded + 1e-9)
    return LineLoading(
        flow=flow,
        worst_flow=np.where(outage < 0, np.abs(flow), after),
        limit=np.where(outage < 0, limit, emergency),
        outage=outage,
    )


def skipped_outages(case: Case) -> tuple[str, ...]:
    """The contingencies that are not checked in some period, as they would split the network."""
    if not (case.network and any(line.contingency for line in case.network.lines)):
        return ()
    grid = _grid_of(case)
    offered = _offered(case)
    topologies = grid.topologies(offered[..., grid.is_line] == 0, offered[..., 0].size)
    skipped = {at for part in topologies for at in part.lines[part.flow.skipped].tolist()}
    return tuple(grid.line_names[at] for at in sorted(skipped))


def _offered(case: Case) -> Float[np.ndarray, "#scenario period branch"]:
    varying = case.scenarios.varying if case.scenarios else {}
    return varying.get("branch_available", case.series["branch_available"][None])


def check_balance(history: History) -> Iterator[Breach]:
    """For a case with no network."""
    needed = history.tables.net_demand + kron_losses(history.case, history.power)
    surplus = history.all_power.sum(axis=-1) - needed
    # Written so that a NaN fails.
    yield from breaches(
        "balance", ~(abs(surplus) <= SYSTEM_TOLERANCE)[..., None], surplus[..., None]
    )


class _Topology(NamedTuple):
    """The network as it is at some times, which count over runs and then periods."""

    times: Int[np.ndarray, " time"]
    lines: Int[np.ndarray, " line"]
    """Those in service, among `Network.lines`."""
    flow: PowerFlow


class Transmission:
    """The flows of a stack of schedules, and by how much they pass the limits."""

    def __init__(self, history: History) -> None:
        case, power = history.case, history.all_power
        assert case.network is not None
        self.history, self.network, self.grid = history, case.network, _grid_of(case)
        runs, periods, _ = power.shape
        injected = (self.grid.placement @ power.reshape(runs * periods, -1).T).T
        injections = injected.reshape(runs, periods, -1) - history.tables.bus_loads
        if case.kron is not None:
            injections -= kron_losses(case, power)[..., None] * case.network.load_share
        self.injections = injections.reshape(runs * periods, -1)

        offered = history.tables.series["branch_available"][..., self.grid.is_line]
        self.limit, self.emergency = self.grid.ratings(offered)
        self.topologies = self.grid.topologies(offered == 0, runs * periods)
        shape = (runs, periods, offered.shape[-1])
        self._flows = np.zeros((runs * periods, shape[-1]))
        for times, lines, flow in self.topologies:
            self._flows[np.ix_(times, lines)] = flow.flows(self.injections[times])
        floor = np.broadcast_to(self.emergency, shape).reshape(self._flows.shape)
        after, outage = self.after_outages(floor)
        self.flows, self.outage = self._flows.reshape(shape), outage.reshape(shape)
        self.excess = np.maximum(np.abs(self.flows) - self.limit, 0.0)
        self.emergency_excess = np.subtract(
            after, floor, out=np.zeros_like(after), where=outage >= 0
        ).reshape(shape)

    def after_outages(
        self, floor: Float[np.ndarray, "time line"]
    ) -> tuple[Float[np.ndarray, "time line"], Int[np.ndarray, "time line"]]:
        """`PowerFlow.after_outages`, on the network as it is at each time."""
        worst, cause = floor.copy(), np.full(floor.shape, -1)
        for times, lines, flow in self.topologies:
            if flow.guarded.size:
                at = np.ix_(times, lines)
                worst[at], lost = flow.after_outages(self._flows[at], floor[at])
                cause[at] = np.where(lost < 0, -1, lines[lost])
        return worst, cause

    @property
    def overload(self) -> Float[np.ndarray, "run period line"]:
        """The worst excess in MW, over the intact network and every outage."""
        return np.maximum(self.excess, self.emergency_excess)

    @property
    def overload_costs(self) -> Float[np.ndarray, "run period line"]:
        price = np.nan_to_num(self.grid.overload_cost)
        return self.overload * price * self.history.case.step_hours

    @property
    def branch_flows(self) -> Float[np.ndarray, "run period branch"]:
        """MW on lines and links alike."""
        history, is_line = self.history, self.grid.is_line
        flows = np.empty((*self.flows.shape[:2], len(is_line)))
        flows[..., is_line] = self.flows
        flows[..., ~is_line] = history.all_power[..., history.case.columns.links]
        return flows

    def breaches(self) -> Iterator[Breach]:
        case, grid = self.history.case, self.grid
        for times, _, flow in self.topologies:
            surplus = np.zeros((len(self.injections), len(flow.first_buses)))
            surplus[times] = (flow.islands @ self.injections[times].T).T
            by_run = surplus.reshape(*self.flows.shape[:2], -1)
            firsts = [self.network.buses[bus] for bus in flow.first_buses]
            islands = firsts if len(firsts) > 1 else [None]
            yield from breaches("balance", ~(abs(by_run) <= SYSTEM_TOLERANCE), by_run, islands)

        sent = self.history.all_power[..., case.columns.links]
        cap = self.history.tables.series["branch_available"][..., ~grid.is_line]
        least, most = np.clip(grid.link_min, -cap, cap), np.minimum(grid.link_max, cap)
        outside = np.maximum(least - sent, sent - most)
        yield from excesses(case.names[case.columns.links], SYSTEM_TOLERANCE, link_limit=outside)

        is_hard, names = np.isnan(grid.overload_cost), grid.line_names
        if is_hard.any():
            yield from excesses(names, SYSTEM_TOLERANCE, line_limit=self.excess * is_hard)
            broken = is_hard & (self.emergency_excess > SYSTEM_TOLERANCE)
            for breach in breaches("emergency_limit", broken, self.emergency_excess, names):
                yield breach._replace(outages=[names[lost] for lost in self.outage[broken]])


class _Grid:
    """A case's network as arrays."""

    def __init__(self, case: Case) -> None:
        from scipy import sparse

        network = case.network
        assert network is not None
        self.is_line = np.array([b.reactance is not None for b in network.branches], bool)
        self.line_names = [line.name for line in network.lines]
        self._limit, stated = (column(network.lines, f) for f in ("limit", "emergency_limit"))
        self._emergency = np.where(np.isnan(stated), self._limit, stated)
        self.overload_cost = column(network.lines, "overload_cost")
        """NaN where the limit is hard."""
        if case.overload_cost is not None:
            self.overload_cost[np.isnan(self.overload_cost)] = case.overload_cost

        self.link_max, least = column(network.links, "limit"), column(network.links, "flow_min")
        arriving = column(network.links, "efficiency")
        is_one_way = (arriving != 1) | (column(network.links, "cost_linear") != 0)
        least = np.where(np.isnan(least), -self.link_max, least)
        self.link_min = np.where(is_one_way, np.maximum(least, 0.0), least)

        columns = np.arange(len(case.names))
        sources = np.array([network.index[link.from_bus] for link in network.links], int)
        shares = np.r_[np.ones(len(columns)), -np.ones(len(sources))]
        shares[case.columns.links] = arriving
        at = np.r_[case.column_buses, sources], np.r_[columns, columns[case.columns.links]]
        self.placement = sparse.csr_array((shares, at), shape=(len(network.buses), len(columns)))

        is_rated = np.isfinite(_offered(case)).any(axis=(0, 1))
        self._guarded = np.isfinite(self._emergency) | is_rated[self.is_line]
        self._buses, self._lines = network.buses, network.lines

    def ratings(
        self, offered: Float[np.ndarray, "#run period line"]
    ) -> Float[np.ndarray, "2 #run period line"]:
        """The limits and the emergency limits, given what availability states."""
        limit, emergency, is_stated = self._limit, self._emergency, np.isfinite(offered)
        rated = np.where(is_stated, offered, limit)
        is_scaled = is_stated & (limit > 0) & np.isfinite(limit) & np.isfinite(emergency)
        share = np.divide(rated, limit, out=np.ones(rated.shape), where=is_scaled)
        return np.array([rated, np.where(emergency == limit, rated, emergency * share)])

    def topologies(self, is_out: Bool[np.ndarray, "... line"], count: int) -> list[_Topology]:
        """The networks that these outages leave. The outages repeat to fill `count` times."""
        states, state_at = np.zeros((1, len(self._lines)), bool), np.zeros(count, int)
        if is_out.any():
            by_time = is_out.reshape(-1, len(self._lines))
            packed = np.packbits(by_time, axis=1)
            _, first, state_at = np.unique(packed, axis=0, return_index=True, return_inverse=True)
            states, state_at = by_time[first], np.resize(state_at, count)
        found = []
        for state, out in enumerate(states):
            kept = np.flatnonzero(~out)
            lines = tuple(self._lines[at] for at in kept.tolist())
            flow = _power_flow(self._buses, lines, self._guarded[kept].tobytes())
            found.append(_Topology(np.flatnonzero(state_at == state), kept, flow))
        return found


@lru_cache(maxsize=16)
def _power_flow(buses: tuple[str, ...], lines: tuple[Line, ...], guarded: bytes) -> PowerFlow:
    """Shared by the scenarios and the days of one network. Only such cases import SciPy."""
    from ffjax.check.flows import PowerFlow

    return PowerFlow(buses, lines, np.frombuffer(guarded, bool))


_grid_of = derived(_Grid)
