"""Spreading rows whose discrete parts must add up.

A swap of one part would break the sum. So one part of a row steps to another level and others make up for it.
That changes the columns' values, and a price on their distance from the wanted ones brings them back.
"""

from __future__ import annotations

import numpy as np

from ..._space.factors.axis import EDGE
from .cells import RegionCells

_CANDIDATES = 48  # for one row's step
_EXPONENTS = 3, 12  # of a gap, at first and at last. A soft energy has fewer traps
_PRICES = 0.5, 20  # of a value that is one level or cell out of place, in terms of a typical nearest pair
_TEMPERATURE = 0.2  # at first, likewise
_CLOSEST = 0.1  # of a typical nearest gap: what equal rows count as
_FORGETTING = 0.05  # the weight of each step in the running mean of the nearest gaps


class Stepper:
    def __init__(
        self, cells: RegionCells, x: np.ndarray, labels: np.ndarray, rng: np.random.Generator
    ) -> None:
        """``x`` is (d, n), and is changed in place. ``labels`` are those of its free rows."""
        self._region, self._x, self._labels, self._rng = cells.region, x, labels, rng
        self._fixed, self._columns = x.shape[1] - cells.free, cells.region.equalities.stepped
        self._wanted = cells.levels[self._columns]
        spans, levels = np.ptp(self._wanted, axis=1), np.array([len(np.unique(c)) for c in self._wanted])
        self._widths = np.maximum(spans, EDGE) / np.maximum(levels - 1, 1)
        self._reach = x.shape[1] ** (-1 / max(len(x) - 1, 1)) * float(spans.max()) / 2
        self._typical, self._rows = 0.0, np.empty(0, int)

    def step(self, progress: float) -> None:
        x, rng, region = self._x, self._rng, self._region
        if not len(self._rows):
            self._rows = rng.permutation(np.arange(self._fixed, x.shape[1]))
        row, self._rows = int(self._rows[0]), self._rows[1:]
        point = np.append(x[:, row], self._labels[:, row - self._fixed])
        points = region.equalities.neighbours(point, _CANDIDATES, self._reach, rng)
        points = np.column_stack([point, points[:, region.contains(points)]])[: len(x)]
        gaps = ((points[:, :, None] - x[:, None]) ** 2).sum(axis=0)
        gaps[:, row] = np.inf
        nearest = float(gaps.min(axis=1).max())
        self._typical += (nearest - self._typical) * (_FORGETTING if self._typical else 1)
        if not 0 < self._typical < np.inf:
            return
        exponent, price = (low * (high / low) ** progress for low, high in (_EXPONENTS, _PRICES))
        crowding = (np.maximum(gaps / self._typical, _CLOSEST) ** -exponent).sum(axis=1)
        costs = crowding + price * self._misfit(points, row)
        best = int((costs - _TEMPERATURE * (1 - progress) * rng.gumbel(size=len(costs))).argmin())
        x[:, row] = points[:, best]

    def _misfit(self, points: np.ndarray, row: int) -> np.ndarray:
        """Of the columns if ``row`` were each of these points: their Cramér distance, but for a constant."""
        values, others = points[self._columns, :, None], self._x[self._columns, None, self._fixed :]
        apart = abs(values - others)
        apart[:, :, row - self._fixed] = 0
        return (abs(values - self._wanted[:, None]) - apart).sum(axis=2).T @ (1 / self._widths)
