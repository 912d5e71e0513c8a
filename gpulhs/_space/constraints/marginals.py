"""Each column's own distribution within a region, as an axis whose values are positions in the cube."""

from __future__ import annotations

import numpy as np

from ..factors.axis import Axis
from .rules import Checker

_PROBED_POINTS = 2**15


class _Marginal(Axis):
    factor = None

    def in_cube(self, u: np.ndarray) -> np.ndarray:
        return self.quantile(u)

    def allowed(self) -> str:
        return "in the cube"


class _Continuous(_Marginal):
    def __init__(self, sample: np.ndarray, even: bool) -> None:
        self.even = even  # a range's value may lie anywhere in its cell, and any other has its place drawn
        self._values, self._shares = np.sort(sample), np.linspace(0, 1, len(sample))
        # The whole is the mean of two halves that err independently, so it errs by half their difference.
        first, second = (np.sort(half) for half in np.array_split(sample, 2))
        self.error = float(abs(np.searchsorted(second, first) - np.arange(len(first))).max()) / len(sample)

    def quantile(self, u: np.ndarray) -> np.ndarray:
        return np.interp(u, self._shares, self._values)

    def position(self, values: np.ndarray) -> np.ndarray:
        return np.interp(values, self._values, self._shares)


class _Discrete(_Marginal):
    discrete = True

    def __init__(self, sample: np.ndarray) -> None:
        self._levels, counts = np.unique(sample, return_counts=True)
        self._edges = np.append(0, np.cumsum(counts)) / len(sample)

    def _index(self, u: np.ndarray) -> np.ndarray:
        return np.searchsorted(self._edges[1:-1], u, "right")

    def quantile(self, u: np.ndarray) -> np.ndarray:
        return self._levels[self._index(u)]

    def position(self, values: np.ndarray) -> np.ndarray:
        """A level that the region lacks counts as the next one that it has."""
        index = np.searchsorted(self._levels[:-1], values)
        return (self._edges[index] + self._edges[index + 1]) / 2

    def span(self, positions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        index = self._index(positions)
        return self._edges[index], self._edges[index + 1]


class Whole(_Marginal):
    """A column that the region does not restrict is known exactly."""

    def __init__(self, axis: Axis) -> None:
        self._axis, self.discrete = axis, axis.discrete

    def quantile(self, u: np.ndarray) -> np.ndarray:
        return self._axis.level_at(u)

    def position(self, values: np.ndarray) -> np.ndarray:
        return values

    def span(self, positions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self._axis.span(positions)


def restricted_columns(checker: Checker, sample: np.ndarray) -> list[int]:
    """Those on which feasibility depends."""
    probe, rng, found = sample[:, :_PROBED_POINTS].copy(), np.random.default_rng(0), []
    for k in checker.columns:
        probe[k] = rng.random(probe.shape[1])
        found += [k] * (not checker(probe).all())
        probe[k] = sample[k, :_PROBED_POINTS]
    return found


def marginal_of(axis: Axis, sample: np.ndarray) -> Axis:
    """A discrete column's ``sample`` is at its levels."""
    return _Discrete(sample) if axis.discrete else _Continuous(sample, axis.even)
