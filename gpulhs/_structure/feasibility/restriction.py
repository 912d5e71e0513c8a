"""Feasibility as a restriction. A slot is then a cell of the column's own distribution in the region."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable

import numpy as np

from ..._model.problem import Grip, Problem, Restriction, Starts, points_at, starts_at
from ..._model.random import Stream
from ..._space.constraints.region import Region
from ..._space.factors.axis import EDGE
from ..labels import kinds_of
from .boundary import Boundary
from .cells import RegionCells, pulled, settled, stratified, walls_of
from .stepping import Stepper, distinct

_HOST_STEP, _HOST_VALUE = 2e-4, 1e-7  # seconds: the host's part of one cloud's step, and each value in it
_FACE_SECONDS = 1e-5  # the more faces a polytope has, the more slides it takes to get back in
_SPACED_ROWS = 500  # from which the spacing in a region is measured
_POINTS_PER_ROW = 64  # of the sample, from which a start takes one
_JUMPS, _JUMPED_VALUES = 40, 40_000  # for a start; each settles all its values, so a large one gets fewer
_STEPS_PER_JUMP = 8  # a jump takes about as long as the host's part of this many steps


class Feasible(Restriction):
    """Swaps keep every row in the region. That is all that a design with given values needs."""

    on_host, allows_relaxation = True, False

    def __init__(self, region: Region, labels: np.ndarray) -> None:
        """``labels`` are the positions of the free rows' unordered factors, which a constraint may read."""
        self._region, self._labels, self.test_seconds = region, labels, region.test_seconds

    def allows(self, points: np.ndarray, rows: np.ndarray) -> np.ndarray:
        return self._region.contains(np.concatenate([points, self._labels[:, rows]]))

    def ties(self, d: int) -> np.ndarray:
        across = self._region.polytope.across
        return ((abs(across.T @ across) > EDGE) | self._region.equalities.ties)[:d, :d]


class Confined(Feasible):
    """It also places the values: anywhere in their cells that is feasible."""

    allows_relaxation = True

    def __init__(self, cells: RegionCells, labels: np.ndarray, fixed: int, seed: int) -> None:
        """``labels`` are those of all the rows here, of which so many are ``fixed``."""
        super().__init__(region := cells.region, labels[:, fixed:])
        self._cells, self._all_labels, self._seed = cells, labels, seed
        self._boundary = (
            Boundary(region, cells.free, cells.centered, Stream.EDGES.of(seed, 1))
            if cells.attracted
            else None
        )
        self.stepped = region.equalities.stepped
        self.walls = walls_of(cells)
        sliding = _FACE_SECONDS * len(region.polytope.normals)
        self.grip_seconds = (
            _HOST_STEP
            + (2 + 3 * cells.attracted) * self.test_seconds
            + sliding
            + _HOST_VALUE * cells.levels.size
        )

    def start(
        self, problem: Problem, starts: Starts, rngs: Iterable[np.random.Generator], seconds: float
    ) -> Starts:
        affordable = seconds / (_STEPS_PER_JUMP * self.grip_seconds)
        jumps = 0 if self.stepped else int(min(_JUMPS, _JUMPED_VALUES / problem.base.size, affordable))
        points = [stratified(self._cells, self._drawn(problem.d, rng), jumps, rng) for rng in rngs]
        return starts_at(np.array(points)[:, : problem.d])

    def _drawn(self, d: int, rng: np.random.Generator) -> np.ndarray:
        """Points of the sample, each of which has those of its row's labels that the region restricts."""
        sample, bound = self._region.sample, [k for k in self._region.restricted if k >= d]
        x = np.vstack([np.empty((d, self._cells.free)), self._labels])
        kinds = kinds_of(x[bound])
        for kind in range(kinds.max() + 1):
            rows = np.flatnonzero(kinds == kind)
            own = sample[:d, (sample[bound] == x[bound, rows[0], None]).all(axis=0)] if bound else sample[:d]
            x[:d, rows] = _spread_choice(own, len(rows), self._cells.discrete, rng)
        return x

    def grip(self, problem: Problem, starts: Starts, rngs: list[np.random.Generator]) -> Grip:
        points = [np.vstack([x, self._labels]) for x in points_at(starts)]
        return _RegionGrip(problem, self._cells, np.array(points), rngs, self._boundary)

    def stepper(self, x: np.ndarray, fixed: int, rng: np.random.Generator) -> Callable[[float], int | None]:
        return Stepper(self._cells, x, self._labels, rng).step

    def missed(self, values: np.ndarray) -> float:
        return self._cells.missed(values) / values.size

    def finish(
        self, problem: Problem, slots: np.ndarray, design: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Where some rows are likelier than others, their repeats are part of the distribution, and stay."""
        if not all(axis.discrete and axis.even for axis in self._region.frame.axes):
            return slots, design
        fixed, x = np.hsplit(np.vstack([design.T, self._all_labels]), [len(problem.fixed)])
        x = distinct(self._region, x, fixed, Stream.REPEATS.of(self._seed))
        return slots, np.hstack([fixed, x])[: problem.d].T


def _spread_choice(sample: np.ndarray, n: int, discrete: list[int], rng: np.random.Generator) -> np.ndarray:
    """One point from each of n equal parts of the sample, so that every piece has its share of rows."""
    each = max(1, min(_POINTS_PER_ROW, sample.shape[1] // n))
    first = rng.integers(max(sample.shape[1] - each * n, 0) + 1)
    points = sample.take(np.arange(first, first + each * n), axis=1, mode="wrap")
    order, cuts = np.arange(each * n), np.array([0, n])
    columns = sorted(rng.permutation(len(sample)).tolist(), key=lambda k: k not in discrete)
    for depth in range((n - 1).bit_length() * (each > 1)):
        part = np.repeat(np.arange(len(cuts) - 1), np.diff(cuts) * each)
        order = order[np.argsort(part + points[columns[depth % len(sample)], order], kind="stable")]
        cuts = np.union1d(cuts, (cuts[1:] + cuts[:-1]) // 2)
    return points[:, order[rng.permutation(n) * each + rng.integers(each, size=n)]]


def _spacing(points: np.ndarray) -> float:
    """The typical distance from one of these (d, rows) points to the nearest other."""
    squares = (points**2).sum(axis=0)
    gaps = squares[:, None] + squares - 2 * np.einsum("ki,kj->ij", points, points)
    np.fill_diagonal(gaps, np.inf)
    return math.sqrt(max(float(np.median(gaps.min(axis=1))), 0))


class _RegionGrip:
    def __init__(
        self,
        problem: Problem,
        cells: RegionCells,
        x: np.ndarray,
        rngs: list[np.random.Generator],
        boundary: Boundary | None,
    ) -> None:
        self._boundary = boundary
        self._cells, self._x, self._rngs, self._d, self._debts = cells, x, rngs, problem.d, np.zeros(x.shape)
        self.dimensions = max(problem.d - len(cells.region.polytope.across), 1)
        rng, rows, sample = np.random.default_rng(0), min(problem.n, _SPACED_ROWS), cells.region.sample
        inside = _spacing(sample[: problem.d, rng.integers(sample.shape[1], size=rows)])
        self.size = min(inside / _spacing(rng.random((self.dimensions, rows))), 1) or 1

    def moved(self, goals: np.ndarray, pull: float) -> np.ndarray:
        for x, goal, debt, rng in zip(self._x, goals, self._debts, self._rngs, strict=True):
            goal = np.concatenate([goal, x[self._d :]])
            goal = self._cells.region.flatten(self._boundary.drawn(x, goal, pull) if self._boundary else goal)
            x[:] = pulled(self._cells, x, goal, pull, debt, rng)
        return self._x[:, : self._d]

    def settled(self) -> Starts:
        points = [settled(self._cells, x, rng)[0] for x, rng in zip(self._x, self._rngs, strict=True)]
        return starts_at(np.array(points)[:, : self._d])
