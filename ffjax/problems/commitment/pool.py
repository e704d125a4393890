"""The learned cuts that a run keeps, and how they are packed into a reduced problem's columns."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from ffjax.problems.commitment.learning import LearnedCut

COLUMNS, WHOLE_SYSTEM_COLUMNS = 8, 16
"""The room for learned cuts in a reduced problem."""
DROPPED = -1
NEVER = -1e9
"""The constant of a column in a period where it holds no cut."""


class Columns(NamedTuple):
    """Each column holds blocks that do not overlap, from any dispatches."""

    constant: Float[np.ndarray, "period column"]
    """At the reference commitment, less the period's cost by the hourly cuts."""
    terms: Float[np.ndarray, "period column mode core"]
    blocks: Int[np.ndarray, "period column"]

    @classmethod
    def empty(cls, periods: int, modes: int, core: int) -> "Columns":
        terms = np.zeros((periods, COLUMNS, modes, core), np.float32)
        return cls(np.full((periods, COLUMNS), NEVER), terms, np.indices((periods, COLUMNS))[0])


class Pool(NamedTuple):
    """Methods take a commitment as `where`, its modes, and `hourly`, its costs by hourly cuts."""

    width: int
    """The columns that a reduced problem has for it."""
    cuts: tuple[LearnedCut, ...]
    """The oldest first. That one always gets a column."""
    used: Int[np.ndarray, "cut period"]
    """When each period's block last bound at a dispatch, or `DROPPED` if it taught nothing."""

    @classmethod
    def of(cls, width: int, *cuts: LearnedCut) -> "Pool":
        """A period in which a later cut is the same as the first takes no room."""
        repeats = np.array([(cut.terms == cuts[0].terms).all(axis=(0, 2)) for cut in cuts])
        repeats[0] = False
        return cls(width, cuts, np.where(repeats, DROPPED, 0))

    def extended(
        self,
        cuts: list[LearnedCut],
        where: np.ndarray,
        hourly: np.ndarray,
        least: float,
        least_share: float,
    ) -> "Pool":
        """With the blocks of `cuts` that raise the commitment's estimate by more than `least`, and
        by more than `least_share` of all that they add to its hourly cuts."""
        _, means, binding = self._at(where, hourly)
        now = self.used.max() + 1
        kept, used = list(self.cuts), list(np.where(binding, now, self.used))
        alone = [np.bincount(cut.block)[cut.block] == 1 for cut in self.cuts]
        known = np.maximum([*means, (means * alone).max(axis=0)], 0)
        for cut in cuts:
            excess = np.bincount(cut.block, cut.at(where) - hourly)
            starts = np.flatnonzero(np.diff(cut.block, prepend=-1))
            news = excess - np.add.reduceat(known, starts, axis=1).max(axis=0)
            if (taught := news > np.maximum(least_share * excess, least)).any():
                kept.append(cut)
                used.append(np.where(taught[cut.block], now + 1, DROPPED))
        return Pool(self.width, tuple(kept), np.array(used))

    def columns(self, where: np.ndarray, hourly: np.ndarray, core: np.ndarray) -> Columns:
        """The blocks that fit: those that bind at this commitment, then the most recently used."""
        excess, _, binding = self._at(where, hourly)
        block, periods = np.array([cut.block for cut in self.cuts]), len(hourly)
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
        terms = np.zeros((periods, self.width, len(where), len(core)), np.float32)
        for number in np.unique(source[~empty]):
            at = np.nonzero(source == number)
            terms[at] = self.cuts[number].terms[..., core].swapaxes(0, 1)[at[0]]
        constant = np.where(empty, NEVER, excess[source, period])
        return Columns(constant, terms, np.where(empty, period, blocks))

    def _at(
        self, where: np.ndarray, hourly: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, Bool[np.ndarray, "cut period"]]:
        """By cut and period: the excess over `hourly`, its mean over the block, and whether the
        block is the highest in any of its periods."""
        excess = np.array([cut.at(where) - hourly for cut in self.cuts])
        block = np.array([cut.block for cut in self.cuts])
        block = (block + len(hourly) * np.arange(len(block))[:, None]).ravel()

        def by_block(table: np.ndarray) -> np.ndarray:
            return np.bincount(block, table.ravel())[block].reshape(table.shape)

        means = (self.used != DROPPED) * by_block(excess) / by_block(np.ones(excess.shape))
        return excess, means, by_block((means >= means.max(axis=0)) & (means > 0)) > 0
