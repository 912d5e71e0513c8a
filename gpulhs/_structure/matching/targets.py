"""What the match stage aims at, and the descent that meets all of it as nearly as it can.

Each column is seen as a *variable* with mean 0 and variance 1. Where columns depend on each other, targets
see them *whitened*: mixed so that they are uncorrelated. Points are (d, rows).
"""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np

from ..._space.factors.axis import EDGE
from ..._space.polynomials import powers_of, slopes_of

_GROWTH, _SHRINKING = 1.3, 0.6  # of a step, after one that gained and one that did not
_MOMENTUM = 0.7  # it about halves the steps that a radius and the fourth moments need to agree
_LONGEST = 1.0  # step of a whitened value. A strong correlation can make one an outlier, whose step is wild
_TABLE_SIZE = 2**13
_NEAR = 1.0  # a miss at which values may begin to leave the centres of their cells
_MOST_LONG_STEPS, _MOST_SHORT_STEPS = 20, 24  # more gain nothing
_LAST_STEPS = 6


class View:
    """A design as the targets see it. Each array has an entry for each of its values."""

    def __init__(self, scales: Scales, variables: np.ndarray) -> None:
        self.fixed = scales.fixed  # the first rows, which stay
        self.variables = variables
        self.whitened = scales.whitening.whitened(variables)
        self._scales, self._cells = scales, scales.cells_of(self.whitened)

    @functools.cached_property
    def shares(self) -> np.ndarray:
        """Of its whitened column's distribution that lie below it."""
        return (self._cells + 0.5) / self._scales.widths.shape[1]

    @functools.cached_property
    def widths(self) -> np.ndarray:
        """The derivative of the whitened value by that share, or 0 if it may not move."""
        return self._looked_up(self._scales.widths)

    @functools.cached_property
    def metric(self) -> np.ndarray:
        """How far it moves for a given gain, or 0 likewise."""
        return self._looked_up(self._scales.metric)

    def _looked_up(self, tables: np.ndarray) -> np.ndarray:
        found = np.array([table.take(cells) for table, cells in zip(tables, self._cells, strict=True)])
        found[:, : self.fixed] = 0
        return found


class Target(Protocol):
    def step(self, view: View) -> tuple[float, np.ndarray]:
        """The miss, and a step of the whitened values that would remove most of it.

        A miss is a sum of squared errors, each in the standard errors of a random sample.
        """


def beyond(slack: float, miss: float, step: np.ndarray) -> tuple[float, np.ndarray]:
    """The part of a miss that exceeds ``slack``, and of its step. Meeting the rest would cost the moments."""
    share = max(0.0, 1 - math.sqrt(slack / miss)) if miss else 0.0
    return share**2 * miss, share * step


class Placed(NamedTuple):
    variables: np.ndarray
    where: Any  # what else its `Placing` needs to know of it


class Placing(Protocol):
    """Keeps a design Latin, and within its restrictions, while it moves."""

    def moved(self, placed: Placed, step: np.ndarray, to_centres: bool) -> Placed:
        """After this step of the variables. With ``to_centres`` the step may decide only the ranks."""


class Whitening:
    def __init__(self, matrix: np.ndarray, inverse: np.ndarray, centre: np.ndarray | float = 0.0) -> None:
        self._matrix, self._inverse, self._centre = matrix, inverse, centre
        self._idle = np.array_equal(matrix, np.eye(len(matrix))) and not np.any(centre)

    def whitened(self, variables: np.ndarray) -> np.ndarray:
        return variables if self._idle else self._inverse @ (variables - self._centre)

    def mixed(self, step: np.ndarray) -> np.ndarray:
        return step if self._idle else self._matrix @ step


class Scales:
    """The distributions of the whitened columns, which say how far a value should move."""

    def __init__(self, whitening: Whitening, quantiles: np.ndarray, movable: np.ndarray, fixed: int) -> None:
        """``quantiles`` are (d, many), at the centres of equal cells. The first ``fixed`` rows stay."""
        self.whitening, self._quantiles, self.fixed = whitening, quantiles, fixed
        gaps = np.gradient(quantiles, axis=1) * movable[:, None]
        self.widths = (gaps * quantiles.shape[1]).astype(np.float32)
        # Under Stein's kernel as the metric, the slopes of orthogonal polynomials are nearly orthogonal too.
        deviations = quantiles - quantiles.mean(axis=1, keepdims=True)
        self.metric = np.maximum((deviations / 2 - deviations.cumsum(axis=1)) * gaps, 0).astype(np.float32)
        # A table over equal steps finds a value's cell ten times as fast as a search does.
        self._steps = np.maximum(np.ptp(quantiles, axis=1), EDGE) / (_TABLE_SIZE - 1)
        self._tables = [
            ((own[1:] + own[:-1]) / 2)
            .searchsorted(np.linspace(own[0], own[-1], _TABLE_SIZE))
            .astype(np.int16)
            for own in quantiles
        ]

    def stiffness(self, coefficients: np.ndarray) -> np.ndarray:
        """(d, degrees): how fast each of the columns' polynomials changes under its own step."""
        slopes = slopes_of(coefficients) @ powers_of(self._quantiles).transpose(1, 0, 2)
        return (slopes**2 * self.metric[:, None]).mean(axis=2)

    def cells_of(self, whitened: np.ndarray) -> np.ndarray:
        """The number of each value's nearest quantile."""
        cells = np.empty(whitened.shape, np.int16)
        for k, column in enumerate(whitened):
            places = ((column - self._quantiles[k, 0]) / self._steps[k] + 0.5).clip(0, _TABLE_SIZE - 1)
            cells[k] = self._tables[k].take(places.astype(np.intp))
        return cells


class Descent:
    def __init__(self, placing: Placing, scales: Scales) -> None:
        self._placing, self._scales = placing, scales

    def matched(
        self, start: Placed, targets: Sequence[Target], exact: Sequence[Target], steps: int
    ) -> Placed:
        """The last few steps serve only the ``exact`` targets, which the others would keep a little off."""
        last = min(_LAST_STEPS, steps // 3)
        placed, made = self._reordered(start, targets, min((steps - last) // 2, _MOST_LONG_STEPS))
        placed = self.descended(placed, targets, steps - last - made, _MOMENTUM)
        return self.descended(placed, exact, last)

    def _judged(self, placed: Placed, targets: Sequence[Target]) -> tuple[list[float], np.ndarray]:
        view = View(self._scales, placed.variables)
        misses, steps = zip(*(target.step(view) for target in targets), strict=True)
        step = np.clip(sum(steps[1:], steps[0]), -_LONGEST, _LONGEST)
        return list(misses), self._scales.whitening.mixed(step)

    def _reordered(self, placed: Placed, targets: Sequence[Target], steps: int) -> tuple[Placed, int]:
        """While the first target is far off, steps decide only ranks, or values would crowd cells' edges."""
        for made in range(steps):
            misses, step = self._judged(placed, targets)
            if misses[0] < _NEAR:
                return placed, made
            placed = self._placing.moved(placed, step / 2, to_centres=True)
        return placed, steps

    def descended(self, best: Placed, targets: Sequence[Target], steps: int, inertia: float = 0.0) -> Placed:
        step = momentum = np.zeros((len(best.variables), 1))
        least, size = math.inf, 1.0
        for turn in range(min(steps, _MOST_SHORT_STEPS)):
            placed = self._placing.moved(best, size * step + momentum, to_centres=False)
            misses, next_step = self._judged(placed, targets)
            if sum(misses) < least:
                if turn > 0 and inertia:
                    momentum = inertia * (placed.variables - best.variables)
                best, least, step = placed, sum(misses), next_step
                size = min(1.0, size * _GROWTH)
            else:
                size *= _SHRINKING
                momentum = 0 * momentum[:, :1]
        if steps > 0 and size == 1:  # whole steps have gained, so the last need not be judged
            return self._placing.moved(best, step, to_centres=False)
        return best
