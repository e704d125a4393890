"""The DC power flow, and the flows after the loss of a line.

After line c is lost, line l carries f_l + LODF[l, c]·f_c (line outage distribution factors; Wood,
Wollenberg and Sheblé, chapter 7). No factor is rounded: a pair is skipped only where the triangle
inequality proves that it cannot matter.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from ffjax.check.tables import column
from ffjax.errors import InputError
from ffjax.model import Line
from ffjax.model.network import BASE_MVA

if TYPE_CHECKING:
    from jaxtyping import Bool, Float, Int

_BLOCK = 32
"""Right-hand sides solved at once."""
_LARGE = 0.01
"""Factors above this are kept for the bound. The rest are bounded by their largest."""
_KEPT_FACTORS = 8_000_000
"""The most exact factors kept between calls: 64 MB."""


class _Factors(NamedTuple):
    detour: Float[np.ndarray, " outage"]
    """The share of a transfer between a line's ends that takes other lines."""
    large: sparse.csr_array
    """|LODF| by guarded line and outage, where it is large."""
    rest: Float[np.ndarray, " guarded"]
    """The largest |LODF| that `large` leaves out."""


class PowerFlow:
    """A network's lines, factorised once. The `guarded` ones have a limit after an outage."""

    def __init__(
        self, buses: tuple[str, ...], lines: tuple[Line, ...], guarded: Bool[np.ndarray, " line"]
    ) -> None:
        place = {bus: at for at, bus in enumerate(buses)}
        ends = np.array([(place[k.from_bus], place[k.to_bus]) for k in lines], int).reshape(-1, 2)
        incidence = sparse.csr_array(
            (np.tile([1.0, -1.0], len(lines)), (np.arange(len(lines)).repeat(2), ends.ravel())),
            shape=(len(lines), len(buses)),
        )
        _, island = connected_components(incidence.T @ incidence, directed=False)
        self.islands = sparse.csr_array((np.ones(len(buses)), (island, np.arange(len(buses)))))
        self.first_buses = np.unique(island, return_index=True)[1]
        # Each island's first bus has the angle 0, and takes up what the island is out of balance.
        self._others = np.setdiff1d(np.arange(len(buses)), self.first_buses)
        self._incidence = incidence[:, self._others]
        self._susceptance = BASE_MVA / column(lines, "reactance")
        self._shifted = self._susceptance * np.radians(column(lines, "shift"))
        self._weighted = self._incidence.multiply(self._susceptance[:, None]).tocsr()
        try:
            self._lu = splu((self._incidence.T @ self._weighted).tocsc(), "MMD_AT_PLUS_A")
        except RuntimeError:
            raise InputError("the lines' reactances cancel, so the flows are undefined") from None

        listed = column(lines, "contingency") > 0
        bridge = _bridges(len(buses), ends) if listed.any() else listed
        self.skipped = np.flatnonzero(listed & bridge)
        self.outages = np.flatnonzero(listed & ~bridge)
        self.guarded = np.flatnonzero(guarded & bool(self.outages.size))
        self._rows: dict[int, np.ndarray] = {}

    def flows(self, injections: Float[np.ndarray, "time bus"]) -> Float[np.ndarray, "time line"]:
        driven = injections[:, self._others] + self._incidence.T @ self._shifted
        return (self._weighted @ self._lu.solve(driven.T)).T - self._shifted

    def after_outages(
        self, flows: Float[np.ndarray, "time line"], floor: Float[np.ndarray, "#time line"]
    ) -> tuple[Float[np.ndarray, "time line"], Int[np.ndarray, "time line"]]:
        """Each guarded line's largest |flow| after an outage, and the line that is lost.

        Where no outage takes it above `floor`, they are `floor` and -1.
        """
        worst, cause = np.broadcast_to(floor, flows.shape).copy(), np.full(flows.shape, -1)
        if not self.guarded.size:
            return worst, cause
        lost = flows[:, self.outages].T.copy()
        peak = np.abs(lost).max(axis=1)
        _, large, rest = self._factors
        most = np.maximum(large.multiply(peak).max(axis=1).toarray().ravel(), rest * peak.max())
        margin = (worst - np.abs(flows)).min(axis=0)
        times = np.arange(len(flows))
        for line, factors in self._exact_rows(self.guarded[most >= margin[self.guarded]]):
            flow, reach = flows[:, line], np.abs(factors) * peak
            # The strongest outages go first, as they raise the floor for the others.
            strong = reach >= reach.max() / 4
            for group in (strong, ~strong):
                tried = np.flatnonzero(group & (reach >= (worst[:, line] - np.abs(flow)).min()))
                if (tried := tried[self.outages[tried] != line]).size:
                    after = np.abs(flow + factors[tried, None] * lost[tried])
                    which = after.argmax(axis=0)
                    higher = after[which, times] > worst[:, line]
                    worst[higher, line] = after[which, times][higher]
                    cause[higher, line] = self.outages[tried[which[higher]]]
        return worst, cause

    def _angles(self, lines: Int[np.ndarray, " block"]) -> Float[np.ndarray, "bus block"]:
        """The angles under a transfer of 1 MW between the ends of each line."""
        return np.ascontiguousarray(self._lu.solve(self._incidence[lines].toarray().T))

    @cached_property
    def _factors(self) -> _Factors:
        guarded, rest = self._weighted[self.guarded], np.zeros(len(self.guarded))
        detours, blocks = [], []
        for block in _blocks(self.outages):
            angles = self._angles(block)
            detours.append(1 - (self._weighted[block] @ angles).diagonal())
            size = np.abs(guarded @ angles / detours[-1])
            size[self.guarded[:, None] == block] = 0.0
            is_small = size < _LARGE
            rest = np.maximum(rest, (size * is_small).max(axis=1))
            size[is_small] = 0.0
            blocks.append(sparse.coo_array(size))
        return _Factors(np.concatenate(detours), sparse.hstack(blocks, format="csr"), rest)

    def _exact_rows(
        self, lines: Int[np.ndarray, " line"]
    ) -> Iterator[tuple[int, Float[np.ndarray, " outage"]]]:
        """The lines' factors for every outage. The susceptance matrix is symmetric, so a line's
        whole row takes one solve."""
        is_kept = np.array([line in self._rows for line in lines.tolist()], bool)
        yield from ((line, self._rows[line]) for line in lines[is_kept].tolist())
        for block in _blocks(lines[~is_kept]):
            spread = (self._incidence @ self._angles(block))[self.outages] * self._susceptance[
                block
            ]
            for line, row in zip(block.tolist(), spread.T, strict=True):
                factors = np.where(self.outages == line, 0.0, row / self._factors.detour)
                if len(self._rows) * len(factors) < _KEPT_FACTORS:
                    self._rows[line] = factors
                yield line, factors


def _blocks(lines: Int[np.ndarray, " line"]) -> list[Int[np.ndarray, " block"]]:
    return [lines[start : start + _BLOCK] for start in range(0, len(lines), _BLOCK)]


def _bridges(buses: int, ends: Int[np.ndarray, "line 2"]) -> Bool[np.ndarray, " line"]:
    """The lines whose loss splits the network, by Tarjan's depth-first search."""
    neighbours: list[list[tuple[int, int]]] = [[] for _ in range(buses)]
    for line, (a, b) in enumerate(ends.tolist()):
        neighbours[a].append((b, line))
        neighbours[b].append((a, line))
    depth, highest, is_bridge = [-1] * buses, [0] * buses, np.zeros(len(ends), bool)
    for root in range(buses):
        if depth[root] >= 0:
            continue
        depth[root] = 0
        path = [(root, -1)]
        while path:
            bus, entry = path[-1]
            if neighbours[bus]:
                other, line = neighbours[bus].pop()
                if depth[other] < 0:
                    depth[other] = highest[other] = len(path)
                    path.append((other, line))
                elif line != entry:
                    highest[bus] = min(highest[bus], depth[other])
                continue
            path.pop()
            if path:
                parent = path[-1][0]
                is_bridge[entry] = highest[bus] > depth[parent]
                highest[parent] = min(highest[parent], highest[bus])
    return is_bridge
