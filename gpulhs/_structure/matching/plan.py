"""Which moments a design is matched in, and in how many steps."""

from __future__ import annotations

import math
from collections.abc import Collection

import numpy as np

from ..._model.problem import Problem
from ..._space.polynomials import DEGREE
from .moments import KINDS, Kind, count_of, stem_kinds

FEWEST_ROWS = 8  # that are matched; fewer have no distribution to speak of
_MOMENTS_PER_VALUE = 0.25  # more bend a design so far that other responses lose
FEWEST_BALANCED_ROWS = 20  # so that a column's own moments are within that share
# In a tail, these moments rest on a few far rows. To make them exact in a smaller design distorts the rest.
_ROWS_FOR_TAILS: dict[Kind, int] = {(2, 2): 128, (1, 3): 400, (1, 1, 2): 400}
_GROUP_ROWS = 8  # a group with fewer keeps the means that the search gave it
_FEWEST_STEPS, _MOST_STEPS = 3, 48  # a kind of moment is left out if it cannot have the first
# The default time: enough for every step of a small design, and for the fewest of a very large one.
_BASE_SECONDS, _BASE_VALUES, _GROWTH_OF_TIME = 1.0, 320_000, 0.75
_CORRELATED_SECONDS = 3.0  # mixing leaves more to mend
# Estimated seconds, so that the result follows from the plan and not from the clock.
_COLUMN_SECONDS, _VALUE_SECONDS, _STEM_SECONDS, _PRODUCT_SECONDS = 3e-4, 1.2e-7, 4e-9, 1.4e-10
_SETUP_STEPS = 4  # making the columns and the last passes take as long as their part in so many steps


def default_seconds(values: int, correlated: bool) -> float:
    least = _CORRELATED_SECONDS if correlated else _BASE_SECONDS
    return max(least, _BASE_SECONDS * (values / _BASE_VALUES) ** _GROWTH_OF_TIME)


def _group_marks(labels: np.ndarray) -> np.ndarray:
    """(marks, rows), orthonormal within a grouping: what tells its larger groups from the rest."""
    found = [np.empty((0, labels.shape[1]))]
    for column in labels:
        counts = np.bincount(column)
        large = np.flatnonzero(counts >= _GROUP_ROWS)[: np.count_nonzero(counts) - 1]
        marks = np.column_stack([np.ones(len(column)), column[:, None] == large])
        found.append(np.linalg.qr(marks).Q.T[1:] * math.sqrt(len(column)))
    return np.vstack(found)


class MatchPlan:
    def __init__(
        self,
        problem: Problem,
        still: Collection[int],
        labels: np.ndarray,
        seconds: float,
        tails: bool,
    ) -> None:
        """The ``still`` columns do not move. ``tails`` says whether a variable is unbounded."""
        n, d = problem.n, problem.d
        columns = d * (_COLUMN_SECONDS + n * _VALUE_SECONDS)
        left = seconds - _SETUP_STEPS * columns

        def step_seconds(kinds: list[Kind]) -> float:
            stems = sum(count_of(kind, d) for kind in stem_kinds(kinds))
            return columns + n * stems * (_STEM_SECONDS + 2 * d * _PRODUCT_SECONDS)

        room_of_a_column = max(_MOMENTS_PER_VALUE * problem.free - DEGREE, 0)
        self.marks = _group_marks(labels)[: int(room_of_a_column / 4)]  # each takes two, of half the room
        room = (room_of_a_column - 2 * len(self.marks)) * (d - len(still))
        self.kinds: list[Kind] = []
        for kind in KINDS:
            count = count_of(kind, d) - count_of(kind, len(still))
            has_room = count <= room or (kind == KINDS[0] and d < problem.free)
            has_rows = not tails or n >= _ROWS_FOR_TAILS.get(kind, 0)
            if count and has_room and has_rows and _FEWEST_STEPS * step_seconds([*self.kinds, kind]) <= left:
                self.kinds.append(kind)
                room -= count
        self.steps = int(np.clip(left / step_seconds(self.kinds), 0, _MOST_STEPS))
        self.seconds = _SETUP_STEPS * columns + self.steps * step_seconds(self.kinds)
