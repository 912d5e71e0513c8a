"""Problems whose columns are cut into blocks: sliced designs, and designs of strength 2."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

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


def orthogonal_array(prime: int, directions: np.ndarray, orders: np.ndarray) -> np.ndarray:
    """(..., d, prime²) levels, such that any two columns hold each pair of levels once (Bose 1938).

    A row is a point of the plane modulo the prime, and a column numbers the parallel lines of one of its
    prime + 1 ``directions``, (..., d). ``orders``, (..., d, prime), renumber them.
    """
    across, up = np.divmod(np.arange(prime**2), prime)
    slopes = directions[..., None]
    return np.take_along_axis(orders, np.where(slopes == prime, across, (up + slopes * across) % prime), -1)


def random_array(prime: int, d: int, rng: np.random.Generator) -> np.ndarray:
    """An orthogonal array, (d, prime²), with its rows in random order."""
    orders = rng.permuted(np.tile(np.arange(prime), (d, 1)), axis=1)
    return orthogonal_array(prime, rng.permutation(prime + 1)[:d], orders)[:, rng.permutation(prime**2)]


@dataclass(frozen=True)
class OrthogonalProblem(Problem):
    """The blocks of the slots form an orthogonal array of strength 2 (Tang 1993)."""

    def starts(self, seed: int, indices: np.ndarray) -> Starts:
        slots, values = super().starts(seed, indices)
        rngs = (np.random.default_rng([seed, index, 6]) for index in indices.tolist())
        return Starts(
            in_blocks(np.array([random_array(self.block, self.d, rng) for rng in rngs]), slots), values
        )
