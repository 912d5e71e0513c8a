"""The price of what pairs of columns have in common, for the host's swaps.

Each column has some *features*, such as its polynomials, its ranks, or a mark for each of its levels. The
product of two columns' features, summed over the rows, should be 0 or a wanted correlation.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

MISS_PRICE = 0.01  # of a squared miss, times the squared rows. "smooth" itself has about 1 / 600


def differences(terms: np.ndarray) -> np.ndarray:
    """For each a and b of a square matrix: terms[a, a] + terms[b, b] - terms[a, b] - terms[b, a]."""
    half = terms.diagonal()[:, None] - terms
    return half + half.T


def level_marks(column: np.ndarray) -> np.ndarray:
    """(levels, rows): whether each row has each level, less the level's share."""
    marks = column == np.unique(column)[:, None]
    return marks - marks.mean(axis=1, keepdims=True)


class PairPrice:
    def __init__(self, features: Sequence[np.ndarray], wanted: np.ndarray | float = 0.0) -> None:
        """``features`` has an array of (features, rows) for each column, and then any that no swap moves."""
        self._features = np.vstack(features)
        self._owners = np.repeat(np.arange(len(features)), [len(own) for own in features])
        self.misses = self._features @ self._features.T - wanted * self._features.shape[1]
        self.weight = MISS_PRICE

    def offer(self, rows: np.ndarray) -> None:
        self._rows = rows

    def changes(self, columns: Sequence[int], among: np.ndarray) -> np.ndarray:
        features, moves = self._features[:, self._rows[among]], self._moves(columns)
        moved, rest = features[moves], features[~moves]
        gains = differences(moved.T @ self.misses[moves][:, ~moves] @ rest)
        sizes = differences(moved.T @ moved) * differences(rest.T @ rest)
        return self.weight * (sizes - 2 * gains)

    def swapped(self, columns: Sequence[int], pair: np.ndarray) -> None:
        rows = self._rows[pair]
        before = self._features[:, rows]
        after = np.where(self._moves(columns)[:, None], before[:, ::-1], before)
        self._features[:, rows] = after
        self.misses += after @ after.T - before @ before.T

    def _moves(self, columns: Sequence[int]) -> np.ndarray:
        return (self._owners[:, None] == columns).any(axis=1)


class Narrow:
    """Forbids a swap of values that are more than ``width`` apart, which could make an outlier."""

    def __init__(self, x: np.ndarray, width: float) -> None:
        self._x, self.width = x, width

    def offer(self, rows: np.ndarray) -> None:
        self._rows = rows

    def changes(self, columns: Sequence[int], among: np.ndarray) -> np.ndarray:
        values = self._x[np.ix_(columns, self._rows[among])]
        return np.where(abs(values[:, :, None] - values[:, None]).max(axis=0) > self.width, np.inf, 0.0)

    def swapped(self, columns: Sequence[int], pair: np.ndarray) -> None:
        """It reads the design itself."""
