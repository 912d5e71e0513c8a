"""The first stage: a design for each chain."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._model.criteria import Discrepancy
from .base import Designs, Goal
from .digital import digital_starts

_HEAD_START = 0.75  # the share of the schedule that a chain skips, so as not to melt a good start
_DIGITAL_ROWS = 32  # up to here, swaps soon do better than a digital sequence


class Found(NamedTuple):
    """The slots of good starts, each (starts, d, n) with the best first."""

    periodic: np.ndarray = np.empty(0)
    lattice: np.ndarray = np.empty(0)
    array: np.ndarray = np.empty(0)  # for strength 2; it gives only the blocks


def start(goal: Goal, chains: range, sharing: int, found: Found, classic: bool) -> tuple[Designs, np.ndarray]:
    """The designs, and the number of each one's cloud, or -1 if it is not to be relaxed.

    Each ``sharing`` chains start alike and share a cloud; with 0 there is no relaxation. Chains 1, 3, 5
    and so on take a good start gently, and leave the others free to find a better one. A ``classic`` run
    starts at random.
    """
    problem, criterion, seed = goal
    indices, head_start = np.arange(chains.start, chains.stop), np.zeros(len(chains))
    odd = slice(1 - chains.start % 2, None, 2)
    periodic = slice(odd.start, max(0, 2 * len(found.periodic) - chains.start), 2)
    clouds = indices // sharing if sharing else np.full(len(chains), -1)
    clouds[periodic] = -1
    slots, values = problem.starts(
        seed, np.where(clouds < 0, indices, clouds * sharing) if sharing else indices
    )
    orders, structured = slots[:, -1].copy(), bool(len(found.lattice) or len(found.periodic))
    digital = isinstance(criterion, Discrepancy) and problem.n > _DIGITAL_ROWS and problem.d > 1
    if problem.initial is not None:
        head_start[odd] = _HEAD_START
    elif digital and problem.whole_grid and not classic:
        slots, structured = digital_starts(slots), True
    if len(found.lattice):
        # Relaxation does better from a lattice than from anything else, so every cloud takes one.
        chosen, turn = (clouds >= 0, clouds) if sharing else (odd, indices // 2)
        slots[chosen], head_start[chosen] = found.lattice[turn[chosen] % len(found.lattice)], _HEAD_START
    if len(found.periodic):
        slots[periodic], head_start[periodic] = found.periodic[indices[periodic] // 2], _HEAD_START
    if structured:  # its rows come sorted, so they take the order of a column of the random start
        for design, order in zip(slots, orders, strict=True):
            design[:] = design.take(order, axis=1)
    return Designs(chains.start, slots, values, head_start, np.full(len(chains), np.inf)), clouds
