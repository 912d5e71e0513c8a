"""Keeping rows apart in two dimensions, where a discrepancy hardly minds a close pair but a reader does."""

from __future__ import annotations

import math

import numpy as np

from ..._model.problem import Price
from ..._space.factors.axis import EDGE
from ..prices import Products

# The least distance, over the typical one from a random row to its nearest. The best spread has about 2.3.
# A correlation makes some parts denser than that is measured for.
_ROOM, _CORRELATED_ROOM = 1.5, 0.9
_STEEPNESS, _PRICE = 4, 0.3  # the price of a pair falls from this by e to that power at the least distance
_DRAWS = 2000  # rows that the typical distance is measured on, at least


class Apart:
    def __init__(self, sample: np.ndarray, n: int, dense: bool) -> None:
        """``sample`` is (points, d), of the space."""
        from scipy.spatial import KDTree

        rng, size = np.random.default_rng(0), min(n, len(sample))
        designs = (sample[rng.choice(len(sample), size, replace=False)] for _ in range(math.ceil(_DRAWS / n)))
        typical = float(np.median([KDTree(x).query(x, [2])[0] for x in designs])) * math.sqrt(size / n)
        self._room = typical * (_CORRELATED_ROOM if dense else _ROOM)

    def nudged(self, fixed: np.ndarray, points: np.ndarray) -> np.ndarray:
        from scipy.spatial import KDTree

        x = np.hstack([fixed, points]).T
        first, second = KDTree(x).query_pairs(self._room, output_type="ndarray").T
        apart = x[first] - x[second]
        pushes = apart * (self._room / np.maximum(np.linalg.norm(apart, axis=1, keepdims=True), EDGE) - 1) / 2
        np.add.at(x, first, pushes)
        np.add.at(x, second, -pushes)
        return x[fixed.shape[1] :].T

    def price(self, x: np.ndarray) -> Price:
        def bell(first: np.ndarray, second: np.ndarray) -> np.ndarray:
            return np.exp(-_STEEPNESS * ((first - second) / self._room) ** 2)

        return Products(bell, x, lambda x: x, lambda rows: np.full((len(rows), x.shape[1]), _PRICE))
