"""The first stage: a design for each chain."""

from __future__ import annotations

import numpy as np

from ..._model.criteria import Discrepancy
from .base import Designs, Goal
from .digital import digital_starts

_HEAD_START = 0.75  # the share of the schedule that a chain skips, so as not to melt a good start
_DIGITAL_ROWS = 32  # up to here, swaps soon do better than a digital sequence


def start(goal: Goal, first: int, count: int, found: np.ndarray, classic: bool) -> Designs:
    """Chains 1, 3, 5, ... take the ``found`` slots, or treat the caller's design gently.

    The others are free to find something better. A ``classic`` run starts at random.
    """
    problem, criterion, seed = goal
    indices = np.arange(first, first + count)
    slots, values = problem.starts(seed, indices)
    head_start, odd = np.zeros(count), indices % 2 == 1
    digital = isinstance(criterion, Discrepancy) and problem.n > _DIGITAL_ROWS and problem.d > 1
    if problem.initial is not None:
        head_start[odd] = _HEAD_START
    elif digital and problem.whole_grid and not classic:
        slots = digital_starts(slots)
    if len(found):
        chosen = odd & (indices // 2 < len(found))
        slots[chosen], head_start[chosen] = found[indices[chosen] // 2], _HEAD_START
    return Designs(first, slots, values, head_start, np.full(count, np.inf))
