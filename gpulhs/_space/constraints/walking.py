"""Random walks that leave a uniform sample of a region uniform, however thin the region is.

Each step picks a line through every point, and a uniform place on the part of it that is in the polytope.
If another rule refuses that place, the line is shortened and a new one is drawn (Neal 2003).
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from ..factors.axis import EDGE
from .polytope import Polytope

_SHORTENINGS = 30  # each about halves the line
_LEAPS = 2  # in a sweep; in three factors about a third of them land
_NEGLIGIBLE = 1e-13  # of a direction's largest part
_DISORDER = 1.0  # the spread of the logarithms that shuffle which faces count as nearest
Test = Callable[[np.ndarray], np.ndarray]


class Walk:
    def __init__(
        self, polytope: Polytope, columns: Sequence[int], rng: np.random.Generator, held: Sequence[int] = ()
    ) -> None:
        """Only ``columns`` walk. The ``held`` ones stay. The rules ignore the rest, which are drawn anew."""
        d = polytope.normals.shape[1]
        self._polytope, self._rng = polytope, rng
        self._idle = np.setdiff1d(np.arange(d), columns)
        self._drawn = np.setdiff1d(self._idle, held).astype(int)
        walls = np.eye(d)[np.setdiff1d(np.array(columns, int), np.flatnonzero(_used(polytope)))]
        self._normals = np.concatenate([polytope.normals, walls, -walls])
        self._limits = np.concatenate([polytope.limits, np.ones((len(walls), 1)), np.zeros((len(walls), 1))])
        self._pinned = np.concatenate([polytope.across, np.eye(d)[self._idle]])

    def sweep(self, x: np.ndarray, test: Test | None) -> np.ndarray:
        """One step for each dimension. ``x`` is (d, points), and all its points pass ``test``."""
        x = x.copy()
        slack = self._limits - self._normals @ x
        for edge in self._edges(slack.mean(axis=1, keepdims=True)):
            self._step(x, slack, edge[:, None], test)
        if test is not None:  # lines between other points follow shapes of which the polytope knows nothing
            self._step(x, slack, self._differences(x), test)
            for _ in range(_LEAPS):
                self._leap(x, test)
        x[self._drawn] = self._rng.uniform(EDGE, 1 - EDGE, (len(self._drawn), x.shape[1]))
        return self._polytope.flatten(x)

    def _differences(self, x: np.ndarray) -> np.ndarray:
        lines = x[:, self._rng.permutation(x.shape[1])] - x[:, self._rng.permutation(x.shape[1])]
        lines[self._idle] = 0
        return lines

    def _leap(self, x: np.ndarray, test: Test) -> None:
        """The whole difference of two points takes a third from one piece to another (ter Braak 2006).

        So the pieces' shares of the points become their shares of the region.
        """
        tries = x + self._differences(x)
        rows = np.flatnonzero((self._normals @ tries < self._limits).all(axis=0))
        rows = rows[test(tries[:, rows])]
        x[:, rows] = tries[:, rows]

    def _edges(self, slack: np.ndarray) -> np.ndarray:
        """Directions that each leave one of the nearest faces and run along the others.

        They are the axes of a box, and the edges of a simplex, so a few sweeps forget the start.
        """
        from scipy.linalg import qr

        dimensions = self._normals.shape[1] - len(self._pinned)
        if not dimensions:
            return self._normals[:0]
        weights = self._rng.lognormal(0, _DISORDER, slack.shape) / np.clip(slack, EDGE**0.75, None)
        nearest = qr((self._normals * weights).T, mode="r", pivoting=True)[1][:dimensions]
        edges = np.linalg.pinv(np.concatenate([self._normals[nearest], self._pinned])).T[:dimensions]
        edges /= abs(edges).max(axis=1, keepdims=True)
        return self._rng.permutation(np.where(abs(edges) > _NEGLIGIBLE, edges, 0))

    def _step(self, x: np.ndarray, slack: np.ndarray, lines: np.ndarray, test: Test | None) -> None:
        rates = self._normals @ lines
        faces, columns = (np.flatnonzero((abs(a) > _NEGLIGIBLE).any(axis=1)) for a in (rates, lines))
        if not len(faces):
            return
        closing = rates[faces] / np.maximum(slack[faces], EDGE**2)
        with np.errstate(divide="ignore"):  # two equal points give no line
            low, high = np.nan_to_num([1 / closing.min(axis=0), 1 / closing.max(axis=0)], posinf=0, neginf=0)
        lengths = low + (high - low) * self._rng.random(len(low))
        if test is not None:
            self._shorten(x, np.broadcast_to(lines, x.shape), lengths, low, high, test)
        x[columns] += lines[columns] * lengths
        slack[faces] -= rates[faces] * lengths

    def _shorten(
        self,
        x: np.ndarray,
        lines: np.ndarray,
        lengths: np.ndarray,
        low: np.ndarray,
        high: np.ndarray,
        test: Test,
    ) -> None:
        rows = np.flatnonzero(~test(x + lines * lengths))
        for _ in range(_SHORTENINGS):
            if not len(rows):
                return
            refused = lengths[rows]
            low[rows], high[rows] = np.where(refused < 0, (refused, high[rows]), (low[rows], refused))
            lengths[rows] = low[rows] + (high[rows] - low[rows]) * self._rng.random(len(rows))
            rows = rows[~test(x[:, rows] + lines[:, rows] * lengths[rows])]
        lengths[rows] = 0


def _used(polytope: Polytope) -> np.ndarray:
    return np.logical_or(polytope.normals.any(axis=0), polytope.across.any(axis=0))
