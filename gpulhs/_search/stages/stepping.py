"""Spreading rows whose discrete parts must add up, and keeping rows of discrete factors distinct.

A swap of one part would break the sum. So one part of a row steps to another level and others make up for it.
That changes the columns' values, and a price on their distance from the wanted ones brings them back.
"""

from __future__ import annotations

import numpy as np

from ..._model.criteria import Repulsion
from ..._model.region import ConfinedProblem

_CANDIDATES = 48  # for one row's step
_EXPONENTS = 3, 12  # of a gap, at first and at last. A soft energy has fewer traps
_PRICES = 0.5, 20  # of a value that is one level or cell out of place, in terms of a typical nearest pair
_TEMPERATURE = 0.2  # at first, likewise
_CLOSEST = 0.1  # of a typical nearest gap: what equal rows count as
_TRIED_POINTS = 4096  # of the unused ones, for the place of a repeated row


class Stepper:
    def __init__(
        self, problem: ConfinedProblem, criterion: Repulsion, x: np.ndarray, rng: np.random.Generator
    ) -> None:
        """``x`` is (d, n), and is changed in place."""
        self._problem, self._x, self._rng, self._fixed = problem, x, rng, len(problem.fixed)
        self._columns = columns = problem.region.equalities.stepped
        self._wanted = problem.base[columns]
        self._placed = [k for k in range(problem.d) if k not in problem.unordered]
        levels = np.array([len(np.unique(column)) for column in self._wanted])
        self._widths = np.maximum(np.ptp(self._wanted, axis=1), 1e-9) / np.maximum(levels - 1, 1)
        self._reach = (
            problem.n ** (-1 / max(problem.d - 1, 1)) * float(np.ptp(self._wanted, axis=1).max()) / 2
        )
        self._typical, self._rows = 0.0, np.empty(0, int)

    def _gaps(self, points: np.ndarray, row: int) -> np.ndarray:
        gaps = ((points[self._placed, :, None] - self._x[self._placed, None]) ** 2).sum(axis=0)
        gaps[:, row] = np.inf
        return gaps

    def step(self, progress: float) -> int | None:
        """Returns the row that has moved, if one has."""
        x, rng, region = self._x, self._rng, self._problem.region
        if not len(self._rows):
            self._rows = self._fixed + rng.permutation(self._problem.free)
        row, self._rows = int(self._rows[0]), self._rows[1:]
        points = region.equalities.neighbours(x[:, row], _CANDIDATES, self._reach, rng)
        points = np.column_stack([x[:, row], points[:, region.contains(points)]])
        gaps = self._gaps(points, row)
        nearest = float(gaps.min(axis=1).max())
        self._typical += (nearest - self._typical) * (0.05 if self._typical else 1)
        if not 0 < self._typical < np.inf:
            return None
        exponent, price = (low * (high / low) ** progress for low, high in (_EXPONENTS, _PRICES))
        crowding = (np.maximum(gaps / self._typical, _CLOSEST) ** -exponent).sum(axis=1)
        costs = crowding + price * self._misfit(points, row)
        best = int((costs - _TEMPERATURE * (1 - progress) * rng.gumbel(size=len(costs))).argmin())
        x[:, row] = points[:, best]
        return row if best else None

    def _misfit(self, points: np.ndarray, row: int) -> np.ndarray:
        """Of the columns if ``row`` were each of these points: their Cramér distance, but for a constant."""
        values, others = points[self._columns, :, None], self._x[self._columns, None, self._fixed :]
        apart = abs(values - others)
        apart[:, :, row - self._fixed] = 0
        return (abs(values - self._wanted[:, None]) - apart).sum(axis=2).T @ (1 / self._widths)


def distinct(problem: ConfinedProblem, x: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """The (d, free rows) points, with each repeated one at the nearest point that is unused, while any is.

    Where some rows are likelier than others, their repeats are part of the distribution, and stay.
    """
    if problem.continuous.any() or not problem.region.even:
        return x
    used, firsts = np.unique(np.concatenate([problem.fixed, x.T]), axis=0, return_index=True)
    repeated = np.setdiff1d(np.arange(problem.free), firsts - len(problem.fixed))
    if not len(repeated):
        return x
    sample = problem.region.sample.T[: max(8 * _TRIED_POINTS, 8 * problem.n)]
    points, firsts = np.unique(np.concatenate([used, sample]), axis=0, return_index=True)
    unused, x = rng.permutation(points[firsts >= len(used)]), x.copy()
    for row in repeated[: len(unused)]:
        nearest = ((unused[:_TRIED_POINTS] - x[:, row]) ** 2).sum(axis=1).argmin()
        x[:, row], unused[nearest] = unused[nearest], unused[-1]
        unused = unused[:-1]
    return x
