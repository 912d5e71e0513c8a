"""A design's values move until its low moments are those of the factors' distributions.

The mean of any response is then exact as far as a polynomial of low degree can stand for it. Each step moves
all values against the joint moments, sorts each column, and settles its values in the cells of their ranks.
"""

from __future__ import annotations

import itertools
import math
import pickle
from typing import Any

import numpy as np

from ..._model.problem import Problem, Restriction
from ..._space.factors.axis import Axis
from ..._space.frame import Frame
from ..._space.polynomials import DEGREE, Polynomials
from .column import Column
from .joint import KINDS, Kind, Moments, count_of, stem_kinds

_MOMENTS_PER_VALUE = 0.25  # more bend a design so far that other responses lose
FEWEST_ROWS = 20  # so that a column's own moments are within that share
_FEWEST_STEPS, _MOST_STEPS = 3, 24  # a kind of moment is left out if it cannot have the first
_GROWTH, _SHRINKING = 1.3, 0.5  # of a step, after one that gained and one that did not
_MOST_CHAINS = 8  # of more, balancing each would take longer than their search
_LAST_PASSES = 3  # of each column's own moments
# The default time: enough for every step of a small design, and for the fewest of a very large one.
_BASE_SECONDS, _BASE_VALUES, _GROWTH_OF_TIME = 1.0, 320_000, 0.75
# Estimated seconds, so that the result follows from the plan and not from the clock.
_COLUMN_SECONDS, _VALUE_SECONDS, _STEM_SECONDS, _PRODUCT_SECONDS = 3e-4, 1.2e-7, 4e-9, 1.4e-10
_SETUP_STEPS = 4  # making the columns and the last passes take as long as their part in so many steps


def default_seconds(values: int) -> float:
    return _BASE_SECONDS * max(1.0, values / _BASE_VALUES) ** _GROWTH_OF_TIME


def is_balanced(axis: Axis, correlated: bool) -> bool:
    """Beside a correlation, a range would gain little, and lose its fair share of runs along the faces."""
    return not axis.discrete and not (correlated and axis.even)


def _can_be_pickled(axes: object) -> bool:
    try:
        pickle.dumps(axes)
    except Exception:  # a caller's distribution may raise anything
        return False
    return True


class Balanced(Restriction):
    def __init__(
        self, problem: Problem, frame: Frame, correlation: np.ndarray | None, blocked: bool, seconds: float
    ) -> None:
        """``frame`` and ``correlation`` have the problem's columns. ``blocked`` values keep their cells."""
        self._axes = {
            k: axis for k, axis in enumerate(frame.axes) if is_balanced(axis, correlation is not None)
        }
        self._keeps_ranks = blocked or correlation is not None
        # Such columns meet their own moments alone.
        self._dependent = (
            np.zeros(problem.d, bool) if correlation is None else (correlation != 0).sum(axis=0) > 1
        )
        self._interrupted, n, d = False, problem.n, problem.d
        columns = d * (_COLUMN_SECONDS + n * _VALUE_SECONDS)
        left, room = seconds - _SETUP_STEPS * columns, _MOMENTS_PER_VALUE * problem.free * d - DEGREE * d

        def step_seconds(kinds: list[Kind]) -> float:
            stems = sum(count_of(kind, d) for kind in stem_kinds(kinds))
            return columns + n * stems * (_STEM_SECONDS + 2 * d * _PRODUCT_SECONDS)

        def fits(kinds: list[Kind]) -> bool:
            return sum(count_of(k, d) for k in kinds) <= room and _FEWEST_STEPS * step_seconds(kinds) <= left

        possible = [kind for kind in KINDS if len(kind) <= d]
        choices = (possible[: count + 1] for count in range(len(possible)))
        self._kinds = max(itertools.takewhile(fits, choices), key=len, default=[])
        self._steps = min(_MOST_STEPS, math.floor(left / step_seconds(self._kinds))) if self._kinds else 0
        self.refine_seconds = _SETUP_STEPS * columns + self._steps * step_seconds(self._kinds)
        self._travels = _can_be_pickled(self._axes)
        self.refined_chains = min(_MOST_CHAINS, int(seconds / self.refine_seconds)) * self._travels

    def __getstate__(self) -> dict[str, Any]:
        """Workers have no need of the factors, unless they refine."""
        return vars(self) if self._travels else vars(self) | {"_axes": {}}

    def refined(self, problem: Problem, design: np.ndarray) -> np.ndarray:
        try:
            return design if self._interrupted else self._balanced(problem, design)
        except KeyboardInterrupt:
            self._interrupted = True
            raise

    def _balanced(self, problem: Problem, design: np.ndarray) -> np.ndarray:
        fixed, design = len(problem.fixed), design.T.copy()
        columns = {k: Column(a, design[k], fixed) for k, a in self._axes.items()}
        still = Polynomials()
        t = np.array([columns[k].start if k in columns else still.variable(u) for k, u in enumerate(design)])
        ranks = {k: t[k, fixed:].argsort() for k in columns if self._keeps_ranks}

        def order_of(k: int, t: np.ndarray) -> np.ndarray:
            return fixed + (ranks[k] if ranks else t[k, fixed:].argsort())

        if self._steps:
            stiffness = np.zeros((problem.d, DEGREE))
            for k, column in columns.items():
                stiffness[k] = column.stiffness * (not self._dependent[k])
            coefficients = np.array([columns.get(k, still).coefficients for k in range(problem.d)])
            moments, metric = Moments(self._kinds, coefficients, stiffness), np.zeros(t.shape, np.float32)
            least, size = np.inf, 1.0
            for _ in range(self._steps):
                for k, column in columns.items():
                    rows = order_of(k, t)
                    t[k][rows], metric[k][rows] = column.settled(t[k].take(rows), 1), column.metric
                error, pulls = moments.measure(t)
                if error < least:
                    least, best, size = error, t, min(1.0, size * _GROWTH)
                    move = moments.slope(t, pulls) * metric * ~self._dependent[:, None]
                else:
                    size *= _SHRINKING
                t = best - size * move
        for k, column in columns.items():
            rows = order_of(k, t)
            design[k][rows] = column.positions(column.settled(t[k].take(rows), _LAST_PASSES))
        return design.T
