"""The DC power flow's sensitivities: islands, PTDF and LODF rows, and the N-1 screen.

PTDF is the power transfer distribution factor and LODF the line outage distribution factor
(Wood, Wollenberg and Sheblé, Power Generation, Operation, and Control). Nothing is rounded.
"""

from __future__ import annotations

from functools import cache, cached_property, lru_cache
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ffjax.errors import InputError
from ffjax.lp.program import Entries
from ffjax.model import Line
from ffjax.model.network import BASE_MVA

if TYPE_CHECKING:
    from jaxtyping import Bool, Float, Int

    Flows = Float[np.ndarray, "period line"]

INTACT = -1
"""In place of an outage: the network with all its lines."""

_SIGNIFICANT = 2e-3
"""The screen stores the LODFs above this. It bounds the rest, and works out those that matter."""
_BLOCK = 64
_CACHED_FACTORS = 20_000_000


class Loading(NamedTuple):
    """Each line's worst excess over its limits, in the intact network or after any outage."""

    excess: Flows
    """MW. Exact where it is positive."""
    outage: Int[np.ndarray, "period line"]
    sign: Int[np.ndarray, "period line"]
    """The direction of that flow: 1 from `from_bus`, else -1."""


class _Outages(NamedTuple):
    lines: Int[np.ndarray, " outage"]
    scale: Float[np.ndarray, " outage"]
    """1 / (1 − the share of a transfer between the line's ends that the line itself carries)."""
    factors: Entries
    """The significant LODFs: monitored line, lost line, factor."""
    rest: Float[np.ndarray, " line"]
    """The largest magnitude among each monitored line's other LODFs."""


class Grid:
    """Lines are numbered as in `Network.lines`. Each island has a reference bus, at angle 0.

    A line with an infinite reactance is out of service.
    """

    def __init__(self, buses: tuple[str, ...], lines: tuple[Line, ...]) -> None:
        from scipy.sparse import csgraph, diags_array, linalg

        index = {bus: at for at, bus in enumerate(buses)}
        self.ends = np.array(
            [[index[line.from_bus] for line in lines], [index[line.to_bus] for line in lines]], int
        )
        """[2, line]: each line's `from_bus` and `to_bus`."""
        self.limit = np.array([line.limit for line in lines], float)
        stated = np.array([line.emergency_limit for line in lines], float)
        self.emergency_limit = np.where(np.isnan(stated), self.limit, stated)
        self._contingency = np.array([line.contingency for line in lines], bool)

        self._susceptance = susceptance = 1 / np.array([line.reactance for line in lines], float)
        self.in_service = susceptance != 0
        count, signs = len(lines), np.outer([1.0, -1.0], self.in_service).ravel()
        incidence = Entries(np.tile(np.arange(count), 2), self.ends.ravel(), signs)
        self._incidence = incidence.matrix(count, len(buses))
        self._incidence.eliminate_zeros()
        self._graph = abs(self._incidence).T @ abs(self._incidence)
        self.island: Int[np.ndarray, " bus"] = csgraph.connected_components(self._graph)[1]
        by_degree = np.argsort(-self._graph.diagonal(), kind="stable")
        self._references = by_degree[np.unique(self.island[by_degree], return_index=True)[1]]
        self._free = np.setdiff1d(np.arange(len(buses)), self._references)

        self._reduced = self._incidence[:, self._free]
        self._flow_by_angle = diags_array(susceptance, shape=(count, count)) @ self._reduced
        try:
            self._lu = linalg.splu(
                (self._reduced.T @ self._flow_by_angle).tocsc(),
                permc_spec="MMD_AT_PLUS_A",
                diag_pivot_thresh=0.01,
                options={"SymmetricMode": True},
            )
        except RuntimeError:
            raise InputError(
                "the lines' reactances cancel each other, so the network has no DC power flow"
            ) from None
        shifted = BASE_MVA * susceptance * np.radians([line.shift for line in lines])
        self._loop_flows = self._transfers(self._reduced.T @ shifted) - shifted
        self._ptdf = lru_cache(_CACHED_FACTORS // len(buses))(self._ptdf_row)
        self._lodf = cache(self._lodf_entry)

    def _transfers(self, injections: np.ndarray) -> np.ndarray:
        """The flows [line, ...] of injections [free bus, ...], without phase shifts."""
        return self._flow_by_angle @ self._lu.solve(injections)

    def flows(self, injections: Float[np.ndarray, "period bus"]) -> Flows:
        """MW on each line. An island's reference bus takes whatever does not balance."""
        return self._transfers(injections[:, self._free].T).T + self._loop_flows

    def _ptdf_row(self, line: int) -> Float[np.ndarray, " bus"]:
        row = np.zeros(len(self.island))
        row[self.ends[:, line]] = self._susceptance[line], -self._susceptance[line]
        row[self._free], row[self._references] = self._lu.solve(row[self._free]), 0.0
        return row

    def _lodf_entry(self, line: int, outage: int) -> float:
        start, end = self.ends[:, outage]
        monitored, lost = self._ptdf(line), self._ptdf(outage)
        return float((monitored[start] - monitored[end]) / (1 - lost[start] + lost[end]))

    def factors(self, line: int, outage: int = INTACT) -> Float[np.ndarray, " bus"]:
        """The line's flow for each MW injected at a bus and taken at the reference bus."""
        if outage == INTACT:
            return self._ptdf(line)
        return self._ptdf(line) + self._lodf(line, outage) * self._ptdf(outage)

    def loop_flow(self, line: int, outage: int = INTACT) -> float:
        """The line's flow with no injections, which phase shifts cause."""
        moved = 0.0 if outage == INTACT else self._lodf(line, outage) * self._loop_flows[outage]
        return float(self._loop_flows[line] + moved)

    @cached_property
    def bridges(self) -> Bool[np.ndarray, " line"]:
        """The lines whose loss would split an island, by Tarjan's depth-first search."""
        adjacent: list[list[tuple[int, int]]] = [[] for _ in self.island]
        for line, (start, end) in enumerate(self.ends.T.tolist()):
            if self.in_service[line]:
                adjacent[start].append((line, end))
                adjacent[end].append((line, start))
        bridge = np.zeros(len(self.limit), dtype=bool)
        depth: dict[int, int] = {}
        highest: dict[int, int] = {}
        for root in self._references.tolist():
            depth[root] = highest[root] = 0
            path = [(root, -1, iter(adjacent[root]))]
            while path:
                bus, came_by, onward = path[-1]
                for line, other in onward:
                    if other not in depth:
                        depth[other] = highest[other] = len(path)
                        path.append((other, line, iter(adjacent[other])))
                        break
                    if line != came_by:
                        highest[bus] = min(highest[bus], depth[other])
                else:
                    path.pop()
                    if path:
                        bridge[came_by] = highest[bus] == depth[bus]
                        highest[path[-1][0]] = min(highest[path[-1][0]], highest[bus])
        return bridge

    @cached_property
    def _outages(self) -> _Outages:
        monitored = np.flatnonzero(np.isfinite(self.emergency_limit))
        secured = self._contingency.any() and monitored.size > 0
        lost = np.flatnonzero(self._contingency & ~self.bridges) if secured else monitored[:0]
        scale, rest, parts = np.empty(len(lost)), np.zeros(len(self.limit)), []
        for first in range(0, len(lost), _BLOCK):
            block = lost[first : first + _BLOCK]
            factors = self._transfers(self._reduced[block].T.toarray())
            own = block, np.arange(len(block))
            scale[first : first + _BLOCK] = 1 / (1 - factors[own])
            factors[own] = 0.0
            factors = factors[monitored] * scale[first : first + _BLOCK]
            size = np.abs(factors)
            line, outage = np.nonzero(size > _SIGNIFICANT)
            parts.append(Entries(monitored[line], block[outage], factors[line, outage]))
            size[line, outage] = 0.0
            rest[monitored] = np.maximum(rest[monitored], size.max(axis=1))
        return _Outages(lost, scale, Entries.join(parts), rest)

    def worst(self, flows: Flows) -> Loading:
        """Screen every outage in every period."""
        signs = np.where(flows < 0, -1, 1)
        loading = Loading(np.abs(flows) - self.limit, np.full(flows.shape, INTACT), signs)
        outages = self._outages
        if not outages.lines.size:
            return loading
        peak = np.abs(flows).max(axis=0)
        margin = self.emergency_limit - peak
        tight = margin < outages.rest * peak[outages.lines].max()

        def screen(line: int, lost: np.ndarray, factors: np.ndarray) -> None:
            after = flows[:, [line]] + factors * flows[:, lost]
            worst = np.abs(after).argmax(axis=1)
            flow = after[np.arange(len(after)), worst]
            excess = np.abs(flow) - self.emergency_limit[line]
            worse = excess > loading.excess[:, line]
            found = excess, lost[worst], np.where(flow < 0, -1, 1)
            for table, new in zip(loading, found, strict=True):
                table[worse, line] = new[worse]

        start, end = self.ends[:, outages.lines]
        for line in np.flatnonzero(tight).tolist():
            row = self._ptdf(line)
            factors = (row[start] - row[end]) * outages.scale
            near = (np.abs(factors) * peak[outages.lines] > margin[line]) & (outages.lines != line)
            if near.any():
                screen(line, outages.lines[near], factors[near])

        lines, lost, factors = outages.factors
        close = np.flatnonzero(
            np.abs(factors) * peak[lost] > np.where(tight, np.inf, margin)[lines]
        )
        close = close[np.argsort(lines[close], kind="stable")]
        for group in np.split(close, np.flatnonzero(np.diff(lines[close])) + 1):
            if group.size:
                screen(lines[group[0]], lost[group], factors[group])
        return loading
