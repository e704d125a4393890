"""The learned cuts that a run keeps, and how they are packed into a reduced problem's columns."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from ffjax.search.lessons import BlockCut

DROPPED = -1
NEVER = -1e25
"""The constant of a column in a period where it holds no cut."""


class Columns(NamedTuple):
    """Each column holds blocks that do not overlap, from any dispatches."""

    constant: Float[np.ndarray, "period column"]
    """At the reference commitment, less the period's cost by the estimate."""
    terms: Float[np.ndarray, "period column mode free"]
    blocks: Int[np.ndarray, "period column"]


class Pool(NamedTuple):
    """Methods take a commitment as `where`, its modes, and as its `estimated` costs."""

    width: int
    """The columns that a reduced problem has for it."""
    cuts: tuple[BlockCut, ...]
    """The oldest first. That one always gets a column."""
    used: Int[np.ndarray, "cut period"]
    """When each period's block last bound at a dispatch, or `DROPPED` if it taught nothing."""

    @classmethod
    def of(cls, width: int, *cuts: BlockCut) -> "Pool":
        """Without the blocks whose cut is minus infinity, as mixed multipliers can give."""
        usable = [np.isfinite(np.bincount(own.block, own.cut.constant))[own.block] for own in cuts]
        return cls(width, tuple(map(_finite, cuts)), np.where(usable, 0, DROPPED))

    def extended(
        self,
        cuts: list[BlockCut],
        where: np.ndarray,
        estimated: np.ndarray,
        least: float,
    ) -> "Pool":
        """With the blocks of `cuts` that raise the commitment's estimate by more than `least`."""
        _, means, binding = self._at(where, estimated)
        now = self.used.max() + 1
        kept, used = list(self.cuts), list(np.where(binding, now, self.used))
        alone = [np.bincount(cut.block)[cut.block] == 1 for cut in self.cuts]
        known = np.maximum([*means, (means * alone).max(axis=0)], 0)
        for cut in map(_finite, cuts):
            excess = np.bincount(cut.block, cut.cut.at(where) - estimated)
            starts = np.flatnonzero(np.diff(cut.block, prepend=-1))
            unknown = excess - np.add.reduceat(known, starts, axis=1).max(axis=0)
            if (taught := unknown > np.maximum(0.002 * excess, least)).any():
                kept.append(cut)
                used.append(np.where(taught[cut.block], now + 1, DROPPED))
        return Pool(self.width, tuple(kept), np.array(used))

    def columns(self, where: np.ndarray, estimated: np.ndarray, free: np.ndarray) -> Columns:
        """The blocks that fit: those that bind at this commitment, then the most recently used."""
        excess, _, binding = self._at(where, estimated)
        block, periods = np.array([cut.block for cut in self.cuts]), len(estimated)
        numbers, firsts = np.nonzero(np.diff(block, prepend=-1))
        ends = np.append(firsts[1:] - 1, -1) % periods + 1
        used, taken = self.used[numbers, firsts], [0] * self.width
        ranked = np.lexsort((-used, ~binding[numbers, firsts], numbers > 0))
        source, blocks = np.full((2, periods, self.width), DROPPED)
        spans = np.transpose([numbers, firsts, ends])[ranked[used[ranked] != DROPPED]]
        for number, first, end in spans.tolist():
            bits = (1 << end) - (1 << first)
            column = next((at for at, held in enumerate(taken) if not held & bits), None)
            if column is not None:
                taken[column] |= bits
                source[first:end, column], blocks[first:end, column] = number, first
        period, empty = np.arange(periods)[:, None], source == DROPPED
        terms = np.zeros((periods, self.width, len(where), len(free)), np.float32)
        for number in np.unique(source[~empty]):
            at = np.nonzero(source == number)
            terms[at] = self.cuts[number].cut.terms[..., free].swapaxes(0, 1)[at[0]]
        constant = np.where(empty, NEVER, excess[source, period])
        return Columns(constant, terms, np.where(empty, period, blocks).astype(np.float32))

    def _at(
        self, where: np.ndarray, estimated: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, Bool[np.ndarray, "cut period"]]:
        """By cut and period: the excess over `estimated`, its mean over the block, and whether the
        block is the highest in any of its periods."""
        excess = np.array([cut.cut.at(where) - estimated for cut in self.cuts])
        block = np.array([cut.block for cut in self.cuts])
        block = (block + len(estimated) * np.arange(len(block))[:, None]).ravel()

        def by_block(table: np.ndarray) -> np.ndarray:
            return np.bincount(block, table.ravel())[block].reshape(table.shape)

        means = (self.used != DROPPED) * by_block(excess) / by_block(np.ones(excess.shape))
        return excess, means, by_block((means >= means.max(axis=0)) & (means > 0)) > 0


def _finite(own: BlockCut) -> BlockCut:
    return own._replace(cut=own.cut._replace(constant=np.maximum(own.cut.constant, NEVER)))
