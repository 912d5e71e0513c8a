"""Matching a design inside a region, to a large sample of it. Points are (d, rows).

The search has matched the low moments already, so this is needed only where it has left a shell.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..._model.problem import Grip, Match, Price, Problem, points_at, starts_at
from ..._model.random import Stream
from ..._space.constraints.region import Region
from ..._space.factors.axis import Axis
from ..._space.polynomials import orthonormal, polynomials_of
from .moments import Moments
from .plan import MatchPlan
from .radius import Radius, RadiusPrice
from .shell import Profiles
from .targets import Descent, Placed, Scales, Target, View, Whitening

_POINTS, _QUANTILES = 2**16, 256  # of the sample; of each of its columns
_VALUE_SECONDS = 2e-7  # to measure one value of the sample
_FLAT = 1e-9  # of the largest variance: a direction with less is that of an equality
_NO_SHELL = 1.0  # a miss of the radius that is not worth what the steps would cost the search's work


class RegionMatching(Match):
    def __init__(
        self, problem: Problem, region: Region, labels: np.ndarray, sliced: bool, seed: int, seconds: float
    ) -> None:
        """Only swaps may move a ``sliced`` design, since they keep each slice Latin."""
        self._axes, self._seed = region.frame.axes[: problem.d], seed
        self._swapped = [k for k in range(problem.moving) if sliced or self._axes[k].discrete]
        self._still = [*self._swapped, *range(problem.moving, problem.d)]
        self._plan = MatchPlan(problem, self._still, labels, seconds, tails=True)
        self._sample = region.sample[: problem.d, : min(region.points, _POINTS)]
        self.seconds = self._plan.seconds + _VALUE_SECONDS * self._sample.size

    def price(self, x: np.ndarray) -> Price | None:
        """Swaps would put their columns on a shell, and no step could take them off."""
        if len(self._swapped) <= 2:
            return None
        centre = self._sample.mean(axis=1, keepdims=True)
        counted = np.isin(range(len(x)), self._swapped)[:, None]
        radius = Radius.of_sample((self._sample - centre) * counted, x.shape[1])
        return RadiusPrice(radius, (x - centre) * counted)

    def match(self, problem: Problem, x: np.ndarray, slots: np.ndarray, searched: bool) -> None:
        if len(self._still) == problem.d or not (searched and self._plan.steps):
            return
        placing = _InRegion(problem, self._axes, self._still, self._sample, x, self._seed)
        sample = placing.variables_of(self._sample)
        whitening = _whitening_of(sample)
        whitened = whitening.whitened(sample)
        radius = Radius.of_sample(whitened, problem.n)
        if radius.miss(whitening.whitened(placing.start.variables)) < _NO_SHELL:
            return
        quantiles = np.quantile(whitened, (np.arange(_QUANTILES) + 0.5) / _QUANTILES, axis=1).T
        scales = Scales(whitening, quantiles, placing.movable, len(problem.fixed))
        weights = np.full(_QUANTILES, 1 / _QUANTILES)
        coefficients = np.array([orthonormal(column, weights, problem.n) for column in quantiles])
        stiffness = scales.stiffness(coefficients) * problem.free / problem.n
        moments = Moments(self._plan.kinds, coefficients, stiffness, np.empty((0, 0)), placing.movable)
        moments.aim_at(whitened)
        targets: list[Target] = [radius, moments, Profiles.of_sample(View(scales, sample).shares)]
        placed = Descent(placing, scales).matched(placing.start, targets, [moments], self._plan.steps)
        x[:, len(problem.fixed) :] = free = placing.settled(placed)
        slots[:] = starts_at(free, slots).slots


def _whitening_of(sample: np.ndarray) -> Whitening:
    values, vectors = np.linalg.eigh(np.atleast_2d(np.cov(sample)))
    kept = values > _FLAT * values.max()
    roots, vectors = np.sqrt(values[kept]), vectors[:, kept]
    return Whitening(
        vectors * roots @ vectors.T, vectors / roots @ vectors.T, sample.mean(axis=1, keepdims=True)
    )


class _InRegion:
    """A design's `where` is the positions of its free rows."""

    def __init__(
        self,
        problem: Problem,
        axes: Sequence[Axis],
        still: list[int],
        sample: np.ndarray,
        x: np.ndarray,
        seed: int,
    ) -> None:
        self._problem, self._rng = problem, Stream.MATCHING.of(seed)
        self.movable = ~np.isin(range(len(axes)), still)
        self._polynomials = [
            polynomials_of(axis, sample[k] if k in still else None) for k, axis in enumerate(axes)
        ]
        self.start = Placed(self.variables_of(x), x[:, len(problem.fixed) :])
        self._grip = self._grip_on(self.start)

    def _grip_on(self, placed: Placed) -> Grip:
        return self._problem.grip(starts_at(placed.where[None]), [self._rng])  # type: ignore[return-value]

    def variables_of(self, x: np.ndarray) -> np.ndarray:
        return np.array([own.variable(column) for own, column in zip(self._polynomials, x, strict=True)])

    def moved(self, placed: Placed, step: np.ndarray, to_centres: bool) -> Placed:
        goal, variables = placed.where.copy(), (placed.variables + step)[:, len(self._problem.fixed) :]
        for k in np.flatnonzero(self.movable):
            goal[k] = self._polynomials[k].position(variables[k])
        free = self._grip.moved(goal[None], 1.0)[0].copy()
        return Placed(self.variables_of(np.hstack([self._problem.fixed.T, free])), free)

    def settled(self, placed: Placed) -> np.ndarray:
        return points_at(self._grip_on(placed).settled())[0]
