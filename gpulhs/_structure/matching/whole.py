"""A design's values move until its distribution is that of the factors, as far as simple measures can tell.

Discrete columns are swapped. Then each step moves all other values towards the targets, sorts each column,
and puts its values in the cells of their ranks. With low moments that are right, the mean of any response is
exact as far as a polynomial of low degree can stand for it.
"""

from __future__ import annotations

import math
import pickle
from collections.abc import Collection
from typing import Any

import numpy as np

from ..._model.problem import Match, Problem
from ..._model.random import Stream
from ..._space.frame import Frame
from ..._space.polynomials import DEGREE
from .cube import InCube
from .levels import MOST_ROUNDS, round_seconds, swap_levels
from .mixing import Mixing, Parted, RangeMoments, Ranks
from .moments import Kind, Moments
from .plan import MatchPlan
from .radius import Radius
from .shell import Profiles, undo_shell
from .targets import Descent, Placed, Target, View

_SHELL_SHARE = 0.25  # of the steps, at most
_PARTED_ROWS = 256  # in a larger design, parting close rows would cost a mean more than it gains a picture
_MOST_CHAINS = 8  # of more, matching each would take longer than their search
# In so few columns and rows, the search's own arrangement is worth more than the last of a shell. Such a
# design may keep these misses, and a larger one a share of them.
_FEW_COLUMNS, _FEW_ROWS = 6, 100
_RADIUS_SLACK, _RADIUS_SLACK_IN_TAILS, _PROFILE_SLACK = 0.6, 0.15, 20


def _can_be_pickled(axes: object) -> bool:
    try:
        pickle.dumps(axes)
    except Exception:  # a caller's distribution may raise anything
        return False
    return True


class Matching(Match):
    def __init__(
        self,
        problem: Problem,
        frame: Frame,
        labels: np.ndarray,
        balanced: Collection[int],
        mixing: Mixing | None,
        seed: int,
        seconds: float,
    ) -> None:
        """``frame`` has the problem's columns. Only the ``balanced`` ones move within their cells."""
        self._frame, self._labels, self._balanced, self._mixing = frame, labels, balanced, mixing
        self._seed, self._interrupted = seed, False
        self._swapped = [
            k for k in frame.discrete if k < problem.moving and not (mixing and mixing.linked[k])
        ]
        self._still = [*self._swapped, *range(problem.moving, problem.d)]
        self._tails = tails = mixing is not None or not all(axis.even or axis.discrete for axis in frame.axes)
        each = round_seconds(problem, len(self._swapped))
        self._rounds = min(MOST_ROUNDS, math.ceil(seconds / 2 / each)) if each else 0
        swapping = each * self._rounds
        self._plan = MatchPlan(problem, self._still, labels, seconds - swapping, tails)
        self.seconds = swapping + self._plan.seconds
        self._leniency = min(1, (_FEW_COLUMNS / problem.d) ** 2) * min(1, _FEW_ROWS / problem.n) ** 2
        if problem.block:  # blocks hold back a part of every step already
            self._leniency = 0.0
        self._travels = _can_be_pickled(frame.axes)
        if self._travels and not mixing:  # the search's own criterion knows nothing of a correlation
            self.chains = min(_MOST_CHAINS, int(seconds / self.seconds))

    def __getstate__(self) -> dict[str, Any]:
        """Workers have no need of the factors, unless they refine."""
        return vars(self) if self._travels else vars(self) | {"_frame": None}

    def match(self, problem: Problem, x: np.ndarray, slots: np.ndarray, searched: bool) -> None:
        """After an interrupt it does no more than a design needs to be valid."""
        try:
            self._match(problem, x, slots, searched)
        except KeyboardInterrupt:
            self._interrupted = True
            raise

    def _match(self, problem: Problem, x: np.ndarray, slots: np.ndarray, searched: bool) -> None:
        frame, whole = self._frame, not self._interrupted
        steps = self._plan.steps if whole else 0
        if searched:
            slack = 2 * Profiles.slack + self._leniency * _PROFILE_SLACK
            steps -= undo_shell(problem, x, slots, math.ceil(_SHELL_SHARE * steps), slack)
        for k in frame.discrete:  # the search may have seen it at its cells
            x[k] = frame.axes[k].level_at(x[k])
        if whole:
            rng = Stream.MATCHING.of(self._seed)
            swap_levels(problem, frame, self._labels, self._swapped, x, slots, rng, self._rounds)
        if len(self._still) < problem.d and (whole or self._mixing):
            cube = InCube(problem, frame, self._mixing, self._still, x, slots)
            placed = self._balanced_in(cube, problem, x, steps, searched) if steps else cube.start
            cube.finish(placed, self._balanced if whole else ())

    def _balanced_in(
        self, cube: InCube, problem: Problem, x: np.ndarray, steps: int, searched: bool
    ) -> Placed:
        kinds, descent = self._plan.kinds, Descent(cube, cube.scales)
        stiffness = cube.scales.stiffness(cube.coefficients) * problem.free / problem.n
        correlation = self._correlation_targets(problem, x)

        def moments(kinds: list[Kind]) -> list[Target]:
            if self._mixing and self._frame.all_ranges:
                groups = Moments(
                    [], cube.coefficients, stiffness, self._plan.marks, np.zeros(problem.d, bool)
                )
                return [RangeMoments(self._mixing, kinds, problem.n), groups, *correlation]
            return [Moments(kinds, cube.coefficients, stiffness, self._plan.marks, cube.linked), *correlation]

        if not (searched or self._tails):  # it has no shell, and a finer pattern than long steps would keep
            return descent.descended(cube.start, moments(kinds), steps)
        radius = Radius.of_independent(cube.typical_values())
        radius.slack += self._leniency * (_RADIUS_SLACK_IN_TAILS if self._tails else _RADIUS_SLACK)
        targets = [radius, *moments(kinds)]
        if not searched:
            return descent.matched(cube.start, targets, targets[1:], steps)
        profiles = Profiles.of_independent(View(cube.scales, cube.start.variables).shares)
        profiles.slack += self._leniency * _PROFILE_SLACK
        targets.append(profiles)
        if problem.block:  # its values have so little room that any other last steps would bring a shell back
            return descent.matched(cube.start, targets, targets, steps)
        low = [kind for kind in kinds if sum(kind) < DEGREE]
        return descent.matched(cube.start, targets, moments(low), steps)

    def _correlation_targets(self, problem: Problem, x: np.ndarray) -> list[Target]:
        if not self._mixing:
            return []
        ranks = Ranks(self._mixing, self._frame.by_size(x.T))
        in_a_plane = problem.d == 2 and self._mixing.linked.all() and not self._frame.discrete
        if in_a_plane and problem.n <= _PARTED_ROWS:
            return [ranks, Parted(self._mixing, problem.n)]
        return [ranks]
