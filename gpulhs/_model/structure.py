"""Problems whose columns are cut into blocks: sliced designs, and designs of strength 2."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .arrays import random_array
from .problem import Problem, Starts


def _ranks(keys: np.ndarray) -> np.ndarray:
    """Along the last axis."""
    ranks = np.empty(keys.shape, np.int32)
    np.put_along_axis(ranks, keys.argsort(axis=-1), np.arange(keys.shape[-1], dtype=np.int32), axis=-1)
    return ranks


def in_blocks(blocks: np.ndarray, slots: np.ndarray) -> np.ndarray:
    """The (..., n) slots that lie in these blocks, and within each keep the order of the given ones."""
    return _ranks(blocks.astype(np.int64) * slots.shape[-1] + slots)


def dealt_slots(levels: np.ndarray, slices: int, rng: np.random.Generator) -> np.ndarray:
    """(slices, blocks): the slot that each slice holds in each block, so that each has its share of a level.

    ``levels`` are the slots' values, in rising order. A level that fills a part of two blocks goes to some
    slices in the first, and so must go to the others first in the second.
    """
    holders = rng.permuted(np.tile(np.arange(slices), (len(levels) // slices, 1)), axis=1)
    changes = np.flatnonzero(np.diff(levels)) + 1
    for first, end in zip(changes[:-1].tolist(), changes[1:].tolist(), strict=True):
        if first % slices and end % slices and first // slices < end // slices:
            served, block = holders[first // slices, first % slices :], holders[end // slices]
            block[:] = block[np.isin(block, served).argsort(kind="stable")]
            rng.shuffle(block[end % slices :])
    return (holders.argsort(axis=1) + np.arange(0, len(levels), slices)[:, None]).T


@dataclass(frozen=True, kw_only=True)
class SlicedProblem(Problem):
    """Each slice has one slot in each block, so it is Latin on a coarser grid (Qian 2012)."""

    dealt: dict[int, np.ndarray]  # the `dealt_slots` of each column that repeats levels

    def starts(self, seed: int, indices: np.ndarray) -> Starts:
        slots, values = super().starts(seed, indices)
        return Starts(self.sliced(slots), values)

    def sliced(self, slots: np.ndarray) -> np.ndarray:
        """The nearest (batch, d, n) slots to these in which every slice is Latin."""
        blocks = _ranks(slots.reshape(*slots.shape[:-1], self.block, self.slice_rows))
        sliced = in_blocks(blocks.reshape(slots.shape), slots)
        for k, table in self.dealt.items():
            sliced[:, k] = np.take_along_axis(table[None], blocks[:, k], axis=-1).reshape(len(slots), -1)
        return sliced


@dataclass(frozen=True)
class OrthogonalProblem(Problem):
    """The blocks of the slots form an orthogonal array of strength 2 (Tang 1993)."""

    def starts(self, seed: int, indices: np.ndarray) -> Starts:
        slots, values = super().starts(seed, indices)
        rngs = (np.random.default_rng([seed, index, 6]) for index in indices.tolist())
        return Starts(
            in_blocks(np.array([random_array(self.block, self.d, rng) for rng in rngs]), slots), values
        )
