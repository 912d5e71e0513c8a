"""A problem whose rows must lie in a part of the cube. Points are (d, rows).

A slot is then a cell of the column's own distribution in the region, and its value may lie anywhere in it.
"""

from __future__ import annotations

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from .polytope import EDGE, Polytope
from .problem import Problem, Starts

CLOSEST = 1e-15  # to a face of the cube
_POINTS_PER_ROW = 64  # of the sample, from which a start takes one
_MISSED_PRICE = 10  # a design that misses 1 % of its cells counts as about this many % worse


class Equalities(Protocol):
    """The linear equalities that are no planes of the cube, since some of their parts are not ranges."""

    ties: np.ndarray  # (d, d): whether two columns are parts of one
    stepped: list[int]  # the columns of those that have discrete parts alone

    def balanced(self, x: np.ndarray) -> np.ndarray:
        """The points, with their ranges changed to make up for the other parts."""

    def neighbours(self, point: np.ndarray, count: int, reach: float, rng: np.random.Generator) -> np.ndarray:
        """Points in which a stepped part has moved by up to ``reach``, and others make up for it."""


@dataclass(frozen=True)
class Region:
    polytope: Polytope
    meets: Callable[[np.ndarray], np.ndarray]  # whether each point meets the caller's constraints
    sample: np.ndarray  # uniform, with discrete columns at their levels
    test_seconds: float  # an estimate for one call of `meets` on a few points
    restricted: tuple[int, ...]  # the columns on which feasibility depends
    equalities: Equalities
    even: bool  # whether all rows that the region allows are equally likely

    def contains(self, x: np.ndarray) -> np.ndarray:
        within = np.minimum(np.maximum(x, CLOSEST), 1 - CLOSEST)  # `meets` is never shown the outside
        return self.meets(within) & (within == x).all(axis=0)

    def flatten(self, x: np.ndarray) -> np.ndarray:
        """The nearest points that meet the equalities, as far as moving their ranges can do that."""
        return self.equalities.balanced(self.polytope.flatten(x))

    def blocks(self) -> list[tuple[int, ...]]:
        """The columns, with those that equalities tie together as one."""
        across = self.polytope.across
        tied = (abs(across.T @ across) > EDGE) | self.equalities.ties | np.eye(len(self.sample), dtype=bool)
        while ((wider := tied @ tied) != tied).any():
            tied = wider
        return sorted({tuple(np.flatnonzero(row).tolist()) for row in tied})


@dataclass(frozen=True, kw_only=True)
class ConfinedProblem(Problem):
    """``base`` has the middles of the cells. All three of a discrete column's arrays have its levels."""

    region: Region
    cells: np.ndarray  # (2, d, free rows): the ends of each cell
    aims: np.ndarray  # likewise the part of it that its value is pulled into
    unordered: tuple[int, ...]  # the discrete columns that hold labels, which have no distance
    combinations: np.ndarray  # (unordered, free rows): their labels, paired evenly
    weights: np.ndarray  # (unordered, 2): as `Weights.of_labels`

    @property
    def trivial(self) -> bool:
        return self.n == 1 or self.d == 1

    @functools.cached_property
    def continuous(self) -> np.ndarray:
        """(d, 1): True for a column that is not discrete."""
        return ~np.isin(np.arange(self.d), self.discrete)[:, None]

    def unlabelled(self, x: np.ndarray, axis: int = -2) -> np.ndarray:
        """Points with all their labels alike, so that a plain distance takes no heed of them."""
        if self.unordered:
            x = x.copy()
            np.moveaxis(x, axis, 0)[list(self.unordered)] = 0.5
        return x

    def missed(self, ordered: np.ndarray) -> int:
        """The cells that these sorted columns leave empty."""
        count = 0
        for k, (column, low, high) in enumerate(zip(ordered, *self.cells, strict=True)):
            held = np.searchsorted(column, high, "right") - np.searchsorted(column, low)
            earlier = np.arange(len(low)) - np.searchsorted(low, low) if k in self.discrete else 0
            count += int(np.count_nonzero(held <= earlier))
        return count

    def priced(self, loss: float, ordered: np.ndarray) -> float:
        """A loss that also counts the empty cells."""
        factor = 1 + _MISSED_PRICE * self.missed(ordered) / ordered.size
        return loss * factor if loss > 0 else loss / factor

    def starts(self, seed: int, indices: np.ndarray) -> Starts:
        return starts_at(np.array([self._rows(np.random.default_rng([seed, i])) for i in indices.tolist()]))

    def _rows(self, rng: np.random.Generator) -> np.ndarray:
        """One point from each of equal parts of the sample, so that every piece has its share of rows."""
        sample, n = self.region.sample, self.free
        each = min(_POINTS_PER_ROW, sample.shape[1] // n)
        first = rng.integers(sample.shape[1] - each * n + 1)
        points = sample[:, first : first + each * n]
        order, cuts = np.arange(each * n), np.array([0, n])
        columns = sorted(rng.permutation(self.d).tolist(), key=lambda k: k not in self.discrete)
        for depth in range((n - 1).bit_length() * (each > 1)):
            part = np.repeat(np.arange(len(cuts) - 1), np.diff(cuts) * each)
            order = order[np.argsort(part + points[columns[depth % self.d], order], kind="stable")]
            cuts = np.union1d(cuts, (cuts[1:] + cuts[:-1]) // 2)
        return points[:, order[rng.permutation(n) * each + rng.integers(each, size=n)]]


def starts_at(points: np.ndarray) -> Starts:
    """(batch, d, rows) values as ranks and sorted columns."""
    order = points.argsort(axis=-1, kind="stable")
    slots = np.empty(points.shape, np.int32)
    np.put_along_axis(slots, order, np.arange(points.shape[-1], dtype=np.int32), axis=-1)
    return Starts(slots, np.take_along_axis(points, order, axis=-1))


def points_at(starts: Starts) -> np.ndarray:
    return np.take_along_axis(starts.values, starts.slots, axis=-1)
