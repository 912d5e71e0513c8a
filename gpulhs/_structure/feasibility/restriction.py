"""Feasibility as a restriction. A slot is then a cell of the column's own distribution in the region."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable

import numpy as np

from ..._model.problem import Grip, Price, Problem, Restriction, Starts, points_at, starts_at
from ..._model.random import Stream
from ..._space.constraints.region import Region
from ..._space.factors.axis import EDGE
from ..labels import kinds_of
from .apart import Apart
from .boundary import Boundary
from .cells import RegionCells, pulled, settled, stratified, walls_of
from .stepping import Stepper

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

    def __init__(
        self,
        problem: Problem,
        region: Region,
        places: np.ndarray,
        labels: np.ndarray,
        centered: bool,
        seed: int,
    ) -> None:
        """``places`` are those of the moving columns' slots, and ``labels`` those of all the rows."""
        super().__init__(region, labels[:, len(problem.fixed) :])
        self._boundary = self._apart = rng = None
        if problem.attracting:  # a discrepancy minds neither a strip along the boundary nor a close pair
            rng = Stream.EDGES.of(seed)
            self._boundary = Boundary(region, problem.free, centered, rng)
            if region.dimensions == 2 and not (problem.discrete or len(problem.held)) and problem.n > 1:
                self._apart = Apart(region.sample[: problem.d].T, problem.n, region.correlated)
        self._cells = RegionCells(region, places, problem.n, centered, rng)
        self.walls = None if len(problem.held) else walls_of(self._cells)
        tests = 5 if problem.attracting else 2
        sliding = _FACE_SECONDS * len(region.polytope.normals)
        self.grip_seconds = _HOST_STEP + tests * self.test_seconds + sliding + _HOST_VALUE * problem.base.size

    def start(
        self, problem: Problem, starts: Starts, rngs: Iterable[np.random.Generator], seconds: float
    ) -> Starts:
        affordable = seconds / (_STEPS_PER_JUMP * self.grip_seconds)
        jumps = (
            0
            if self._region.equalities.stepped
            else int(min(_JUMPS, _JUMPED_VALUES / problem.base.size, affordable))
        )
        points = [
            stratified(self._cells, self._drawn(x, rng), jumps, rng)
            for x, rng in zip(points_at(starts), rngs, strict=True)
        ]
        return starts_at(np.array(points)[:, : problem.d])

    def _drawn(self, x: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """These rows, moved to points of the sample that share what the region restricts of the rest."""
        region, x = self._region, np.vstack([x, self._labels])
        bound = [k for k in region.restricted if k >= region.moving]
        kinds = kinds_of(np.hstack([x[bound], region.sample[bound]]))
        ours, theirs = np.split(kinds, [x.shape[1]])
        order = theirs.argsort(kind="stable")
        firsts = theirs[order].searchsorted(np.arange(kinds.max() + 2))
        for rows in np.split(ours.argsort(kind="stable"), np.flatnonzero(np.diff(np.sort(ours))) + 1):
            kind = ours[rows[0]]
            own = region.sample[: region.moving, order[firsts[kind] : firsts[kind + 1]]]
            x[: region.moving, rows] = _spread_choice(own, len(rows), self._cells.discrete, rng)
        return x

    def grip(self, problem: Problem, starts: Starts, rngs: list[np.random.Generator]) -> Grip:
        points = [np.vstack([x, self._labels]) for x in points_at(starts)]
        return _RegionGrip(problem, self._cells, np.array(points), rngs, self._boundary, self._apart)

    def price(self, x: np.ndarray, slots: np.ndarray) -> Price | None:
        return self._apart.price(x) if self._apart else None

    def stepper(self, x: np.ndarray, rng: np.random.Generator) -> Callable[[float], None] | None:
        return Stepper(self._cells, x, self._labels, rng).step if self._region.equalities.stepped else None

    def missed(self, values: np.ndarray) -> float:
        return self._cells.missed(values) / values.size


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
        apart: Apart | None,
    ) -> None:
        self._boundary, self._apart, self._fixed = boundary, apart, problem.fixed.T
        self._cells, self._x, self._rngs, self._d, self._debts = cells, x, rngs, problem.d, np.zeros(x.shape)
        self.dimensions = max(problem.d - len(cells.region.polytope.across), 1)
        rng, rows, sample = np.random.default_rng(0), min(problem.n, _SPACED_ROWS), cells.region.sample
        inside = _spacing(sample[: problem.d, rng.integers(sample.shape[1], size=rows)])
        self.size = min(inside / _spacing(rng.random((self.dimensions, rows))), 1) or 1

    def moved(self, goals: np.ndarray, pull: float) -> np.ndarray:
        for x, goal, debt, rng in zip(self._x, goals, self._debts, self._rngs, strict=True):
            if self._apart:
                goal = self._apart.nudged(self._fixed, goal)
            goal = np.concatenate([goal, x[self._d :]])
            goal = self._cells.region.flatten(self._boundary.drawn(x, goal, pull) if self._boundary else goal)
            x[:] = pulled(self._cells, x, goal, pull, debt, rng)
        return self._x[:, : self._d]

    def settled(self) -> Starts:
        points = [settled(self._cells, x, rng)[0] for x, rng in zip(self._x, self._rngs, strict=True)]
        return starts_at(np.array(points)[:, : self._d])
