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


@dataclass(frozen=True)
class SlicedProblem(Problem):
    """Each slice has one slot in each block, so it is Latin on a coarser grid (Qian 2012)."""

    def starts(self, seed: int, indices: np.ndarray) -> Starts:
        slots, values = super().starts(seed, indices)
        return Starts(self.sliced(slots), values)

    def sliced(self, slots: np.ndarray) -> np.ndarray:
        """The nearest slots to these in which every slice is Latin."""
        blocks = _ranks(slots.reshape(*slots.shape[:-1], self.block, self.slice_rows))
        return in_blocks(blocks.reshape(slots.shape), slots)


@dataclass(frozen=True)
class OrthogonalProblem(Problem):
    """The blocks of the slots form an orthogonal array of strength 2 (Tang 1993)."""

    def starts(self, seed: int, indices: np.ndarray) -> Starts:
        slots, values = super().starts(seed, indices)
        rngs = (np.random.default_rng([seed, index, 6]) for index in indices.tolist())
        return Starts(
            in_blocks(np.array([random_array(self.block, self.d, rng) for rng in rngs]), slots), values
        )
