"""Incremental updates in NumPy: kernels/anneal/discrepancy_chain.h and kernels/anneal/repulsion_chain.h.

Every array has the chains on its first axis. Rows a and b of a move lie side by side on the second.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._model.criteria import Discrepancy, Repulsion
from ..._model.criteria.repulsion import TOUCHING


class Moves(NamedTuple):
    chain: np.ndarray  # 0, 1, 2, ...
    k: np.ndarray
    rows: np.ndarray  # (chains, 2)
    real: np.ndarray  # (chains, 2): False for a spare row

    def counted(self, n: int) -> np.ndarray:
        """(chains, 2, n): the pairs that the move changes."""
        others = (np.arange(n) != self.rows[:, :, None]).all(axis=1)
        return others[:, None, :] & self.real[:, :, None]


class DiscrepancyTerms:
    def __init__(self, criterion: Discrepancy, x: np.ndarray, n: int, total: np.ndarray) -> None:
        self._criterion, self._x, self._n = criterion, x, n
        self._gain = criterion.constants(n, x.shape[1], True).gain
        self.total = total * self._gain ** x.shape[1]
        self.scale = np.ones(len(x))

    def change(self, moves: Moves) -> np.ndarray:
        criterion, chain, k = self._criterion, moves.chain, moves.k
        z = self._x - 0.5
        own = z[chain[:, None], :, moves.rows]

        def exchange(factors: np.ndarray) -> np.ndarray:
            """What each product gains when rows a and b exchange their factors in column k."""
            moved = factors[chain, :, k]
            return factors.prod(axis=2) * (moved[:, ::-1] / moved - 1)

        pairs = exchange(criterion.pair(own[..., None], z[:, None, :, : self._n]))
        pairs = criterion.fold_labels(pairs, moves.rows[..., None], np.arange(self._n))
        rows = criterion.fold_labels(
            exchange(criterion.pair(own, own)), moves.rows, moves.rows.clip(max=self._n - 1)
        )
        rows -= 2 * self._n * exchange(criterion.single(own))
        change = 2 * (pairs * moves.counted(self._n)).sum(axis=(1, 2)) + (rows * moves.real).sum(axis=1)
        return change * self._gain ** z.shape[1]

    def commit(self, moves: Moves, taken: np.ndarray, change: np.ndarray) -> None:
        self.total[taken] += change[taken]


class RepulsionTerms:
    """``shares`` and ``nearest`` hold each free row's sum of terms and smallest gap."""

    def __init__(self, criterion: Repulsion, x: np.ndarray, n: int, fixed: int) -> None:
        self._criterion, self._x, self._n, self._fixed = criterion, x, n, fixed
        self._gain = criterion.gain(n, x.shape[1])
        self.total, self.scale, self._peak = np.ones((3, len(x)))
        self.shares, self.nearest = np.zeros((len(x), n)), np.full((len(x), n), np.inf)
        for chain in range(len(x)):
            self._rebuild(chain)

    def _parts(self, differences: np.ndarray) -> np.ndarray:
        """The columns are on the last axis but one."""
        return self._criterion.part(differences, self._gain, np.s_[:, None])

    def _gaps(self, chain: np.ndarray | int, rows: np.ndarray) -> np.ndarray:
        differences = self._x[chain, :, rows][:, :, None] - self._x[chain, :, : self._n]
        gaps = self._criterion.combine.reduce(self._parts(differences), axis=1)
        gaps = self._criterion.fold_labels(gaps, rows[:, None], np.arange(self._n))
        gaps[np.arange(len(rows)), rows] = np.inf
        return np.maximum(gaps, TOUCHING)

    def _rebuild(self, chain: int) -> None:
        exponent, owned = self._criterion.exponent, np.zeros(self._n)
        size = max(1, 2**17 // self._x[chain].size)
        for first in range(self._fixed, self._n, size):
            rows = np.arange(first, min(first + size, self._n))
            gaps = self._gaps(chain, rows)
            self.nearest[chain, rows] = gaps.min(axis=1)
            terms = (self.nearest[chain, rows, None] / gaps) ** exponent
            self.shares[chain, rows] = terms.sum(axis=1)
            owned[rows] = (terms * (np.arange(self._n) < rows[:, None])).sum(axis=1)
        self.scale[chain] = self.nearest[chain].min()
        factors = (self.scale[chain] / self.nearest[chain]) ** exponent
        self.shares[chain] *= factors
        self.total[chain] = self._peak[chain] = owned @ factors

    def change(self, moves: Moves) -> np.ndarray:
        criterion, chain, k = self._criterion, moves.chain, moves.k
        own = self._x[chain[:, None], :, moves.rows]
        parts = self._parts(own[..., None] - self._x[:, None, :, : self._n])
        moved = parts[chain, :, k]
        parts[chain, :, k] = criterion.combine.identity
        rest = criterion.combine.reduce(parts, axis=2)
        gaps = criterion.combine(rest, np.array([moved, moved[:, ::-1]]))
        gaps = np.maximum(criterion.fold_labels(gaps, moves.rows[..., None], np.arange(self._n)), TOUCHING)
        self._old, self._new = gaps = np.where(moves.counted(self._n), gaps, np.inf)
        terms = (self.scale[:, None, None] / gaps) ** criterion.exponent
        self._steps = terms[1] - terms[0]
        return self._steps.sum(axis=(1, 2))

    def commit(self, moves: Moves, taken: np.ndarray, change: np.ndarray) -> None:
        """Called after the swap."""
        self.total[taken] += change[taken]
        self.shares[taken] += self._steps[taken].sum(axis=1)
        chain, side = np.nonzero(taken[:, None] & moves.real)
        rows = moves.rows[chain, side]
        self.shares[chain, rows] += self._steps[chain, side].sum(axis=1)
        if self._criterion.maximize:
            stale = taken[:, None] & (self._old.min(axis=1) <= self.nearest * (1 + 1e-9))
            stale[chain, rows] = True
            self.nearest[taken] = np.minimum(self.nearest[taken], self._new[taken].min(axis=1))
            self.nearest[:, : self._fixed], stale[:, : self._fixed] = np.inf, False
            chain, rows = np.nonzero(stale)
            self.nearest[chain, rows] = self._gaps(chain, rows).min(axis=1)
        self._peak = np.maximum(self._peak, self.total)
        for worn in np.flatnonzero(~((self.total > 1e-6 * self._peak) & (self.total < 1e30))):
            self._rebuild(int(worn))
