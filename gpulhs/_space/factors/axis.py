"""What every kind of factor has: an axis, which maps a column from [0, 1] to its values."""

from __future__ import annotations

import math
import numbers
from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from ..cells import cell_of

EDGE = 1e-12  # values keep this far from 0 and 1, where a distribution's quantile is infinite


class Axis(ABC):
    factor: Any  # as a caller describes it
    discrete = False
    numeric = True
    ordered = True
    levels = 0  # how many a discrete axis has
    error = 0.0  # about the most by which a position may be wrong, where it comes from a sample
    level_shares: np.ndarray | None = None  # if its levels are weighted
    even = False  # whether equal parts of the unit interval hold equally many of its values

    @property
    def constant(self) -> bool:
        return self.levels == 1

    @abstractmethod
    def quantile(self, u: np.ndarray) -> np.ndarray:
        """The values at these positions, in the factor's own type."""

    @abstractmethod
    def position(self, values: np.ndarray) -> np.ndarray:
        """Where values lie in [0, 1], or NaN for one that the factor cannot take.

        A level lies in the middle of the interval that maps to it.
        """

    @abstractmethod
    def allowed(self) -> str:
        """Completes "it must be ..."."""

    def quick_quantile(self, u: np.ndarray) -> np.ndarray:
        """Nearly `quantile`, for a continuous axis where that is slow."""
        return self.quantile(u)

    def index(self, u: np.ndarray) -> np.ndarray:
        """The number of the level at each position, where the levels are listed or `even`."""
        return cell_of(u, self.levels)

    def middle(self, index: np.ndarray) -> np.ndarray:
        """The position of each level that has such a number."""
        return (index + 0.5) / self.levels

    def span(self, positions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The ends of the intervals of the levels at these positions. Only a discrete axis has levels."""
        index = cell_of(positions, self.levels)
        return index / self.levels, (index + 1) / self.levels

    @property
    def atoms(self) -> list[tuple[float, float, float]]:
        """Where an interval of a continuous axis maps to one value: its `position`, and the two ends."""
        return []

    def level_at(self, u: np.ndarray) -> np.ndarray:
        """The position of the value at each of these. On a discrete axis, that is the middle of its level."""
        if self.discrete and self.even:
            return self.middle(self.index(u))
        return self.position(self.quantile(u)) if self.discrete else u

    def in_cube(self, u: np.ndarray) -> np.ndarray:
        """Where the search sees the value at each of these shares of the column's distribution."""
        return self.level_at(u)

    def nearest(self, values: np.ndarray) -> np.ndarray:
        """The positions of its nearest values to these numbers. Only an `even` axis can tell."""
        raise NotImplementedError

    def line(self) -> tuple[float, float, float]:
        """The values at 0 and 1 of a line that follows `quantile`, and how far from it a number can be."""
        low, high = self.quantile(np.array([0.0, 1.0])).tolist()
        return (low + high) / 2, (low + high) / 2, (high - low) / 2 if not self.discrete else math.inf

    def by_size(self, positions: np.ndarray, back: bool = False) -> np.ndarray:
        """The positions that these values would have if the axis listed them in rising order, or ``back``."""
        return positions

    def __repr__(self) -> str:
        return repr(self.factor)

    def typed(self, values: np.ndarray) -> np.ndarray:
        """Allowed values in the factor's own type."""
        return self.quantile(self.position(values)) if self.discrete else numbers_of(values)


def numbers_of(values: np.ndarray) -> np.ndarray:
    """As float64, with NaN for whatever is not a number."""
    if values.dtype.kind in "iuf":
        return values.astype(np.float64)
    return np.array([v if isinstance(v, numbers.Real) else np.nan for v in values.tolist()], np.float64)
