"""Giving the rows the distances from the centre that the space would give them. Points are (d, rows).

The radius is stratified like one more column: each row is drawn to the true radius of its rank.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..._model.problem import Price
from ..._space.correlation import ranks_of
from ..._space.factors.axis import EDGE
from ..prices import MISS_PRICE, differences
from .targets import View, beyond

_LONGEST = 0.4  # stretch, for a row whose movable values are all near the centre
_BINS = 2**14  # of the squared radius, whose distribution is a convolution


class Radius:
    slack = 0.02  # a miss that is left alone

    def __init__(self, quantiles: np.ndarray) -> None:
        self._quantiles = quantiles
        self.variance = quantiles.var() + EDGE

    @classmethod
    def of_sample(cls, sample: np.ndarray, n: int) -> Radius:
        squares = np.sort((sample**2).sum(axis=0))
        return cls._of_squares(squares, np.full(len(squares), 1 / len(squares)), n)

    @classmethod
    def of_independent(cls, t: np.ndarray) -> Radius:
        """As it would be if the rows took these columns' values independently of each other."""
        squares, n = t**2, t.shape[1]
        width = squares.max(axis=1).sum() / (_BINS - 2) + EDGE
        spectrum = np.ones(_BINS // 2 + 1, complex)
        for column in squares / width:
            below = column.astype(int)
            upper_share = column - below  # each value is split between two bins, which keeps its mean
            counts = np.bincount(below, 1 - upper_share, _BINS) + np.bincount(below + 1, upper_share, _BINS)
            spectrum *= np.fft.rfft(counts / n)
        return cls._of_squares(np.arange(_BINS) * width, np.fft.irfft(spectrum).clip(0), n)

    @classmethod
    def _of_squares(cls, squares: np.ndarray, masses: np.ndarray, n: int) -> Radius:
        """Each rank gets its cell's mean fourth power, or the outermost would be too near for the moments."""
        shares, sums = np.append(0, masses.cumsum()), np.append(0, (masses * squares**2).cumsum())
        return cls((np.diff(np.interp(np.arange(n + 1) / n, shares, sums)) * n) ** 0.25)

    def wanted(self, radii: np.ndarray, fixed: int = 0) -> np.ndarray:
        """The first ``fixed`` rows keep theirs, and the others share out the quantiles that those leave."""
        old, new = radii[:fixed], radii[fixed:]
        edges = np.append((self._quantiles[1:] + self._quantiles[:-1]) / 2, np.inf)
        room = np.arange(1, len(radii) + 1) - np.sort(old).searchsorted(edges)  # for new rows, up to each
        cells = np.maximum.accumulate(room).searchsorted(ranks_of(new[:, None])[:, 0] + 1)
        return np.append(old, self._quantiles[cells])

    def miss(self, t: np.ndarray) -> float:
        """A random sample has about 2, however many rows it has."""
        return float(((np.sort(np.linalg.norm(t, axis=0)) - self._quantiles) ** 2).sum() / self.variance)

    def step(self, view: View) -> tuple[float, np.ndarray]:
        t = view.whitened
        radii, outwards = np.linalg.norm(t, axis=0), view.metric * t
        errors = self.wanted(radii, view.fixed) - radii
        lengths = errors * radii / ((outwards * t).sum(axis=0) + EDGE)
        return beyond(
            self.slack, errors @ errors / self.variance, outwards * lengths.clip(-_LONGEST, _LONGEST)
        )


class RadiusPrice(Price):
    """For the host's swaps. A row keeps the radius that it wants for as long as it is on offer."""

    def __init__(self, radius: Radius, t: np.ndarray) -> None:
        self._radius, self._squares = radius, t**2
        self._weight = MISS_PRICE * t.shape[1] / radius.variance

    def offer(self, rows: np.ndarray) -> None:
        self._rows = rows
        self._wanted = self._radius.wanted(np.sqrt(self._squares.sum(axis=0)))[rows]

    def changes(self, columns: Sequence[int], among: np.ndarray) -> np.ndarray:
        squares = self._squares[:, self._rows[among]]
        moved = squares[columns].sum(axis=0)
        rest = (squares.sum(axis=0) - moved).clip(0)
        misses = (np.sqrt(rest[:, None] + moved) - self._wanted[among, None]) ** 2
        return -self._weight * differences(misses)

    def swapped(self, columns: Sequence[int], pair: np.ndarray) -> None:
        rows = self._rows[pair]
        self._squares[np.ix_(columns, rows)] = self._squares[np.ix_(columns, rows[::-1])]
