"""What a structured start needs beyond a good score: no empty bands, and a new look for each seed."""

from __future__ import annotations

import math

import numpy as np

from .._model.bands import mean_gap, widest_gap
from .._model.criteria import Criterion, Phi
from .._model.problem import Problem

_FEWEST_ROWS = 30  # with fewer, any design has wide gaps in its projections
_MOST_COLUMNS = 16  # in more, no search has been seen to find a lattice by itself
# From a point of the square to the nearest of n random ones is 0.5 / sqrt(n) on average. In the worst pair of
# a plain design it is more, by the edges and by chance. Fitted from 30 to 1,000 rows and 3 to 12 columns.
_OFFSET, _CHANCE = -0.37, 0.47
# The aim is 1.05 times that. The swaps that follow add a little, and more to a small design.
_TOLERANCE, _SWAPS_ADD = 1.045, 0.25


def shuns_bands(problem: Problem, criterion: Criterion) -> bool:
    """Someone who asks for mindist wants distance alone, but phi_p stands for a good design in general."""
    plain = not (len(problem.fixed) or problem.discrete or problem.on_host)
    return (
        isinstance(criterion, Phi) and plain and problem.n >= _FEWEST_ROWS and 3 <= problem.d <= _MOST_COLUMNS
    )


def allowed_gap(n: int, d: int, spare: float = 0.0) -> float:
    """The `mean_gap` at which a pair of columns covers its square about as well as a plain design's worst."""
    root, pairs = math.sqrt(n), math.comb(d, 2)
    plain = 0.5 * (1 + (_OFFSET + _CHANCE * math.sqrt(math.log(pairs))) / root) / root
    return plain * (_TOLERANCE - spare - _SWAPS_ADD / root)


def has_sound_projections(cells: np.ndarray) -> bool:
    """Whether no pair of these (d, n) columns has more."""
    d, n = cells.shape
    return widest_gap(cells) <= allowed_gap(n, d)


def is_sound_pair(across: np.ndarray, up: np.ndarray, d: int, spare: float = 0.0) -> bool:
    """Likewise for two of d columns, with this share to spare."""
    return mean_gap(across, up) <= allowed_gap(len(across), d, spare)


def turned(cells: np.ndarray, seed: int) -> np.ndarray:
    """(starts, d, n) cells under a symmetry of the cube, which no built-in criterion feels.

    The seed counts through the symmetries, so that near seeds never get the same one. Mirroring every column
    comes last, since it leaves most lattices as they are.
    """
    _, d, n = cells.shape
    seed, flips = divmod(seed, 2 ** (d - 1))
    unused, order = list(range(d)), []
    while unused:
        seed, choice = divmod(seed, len(unused))
        order.append(unused.pop(choice))
    mirrored = np.array([(flips >> k & 1) ^ (seed & 1) for k in range(d)], bool)
    return np.where(mirrored[:, None], n - 1 - cells[:, order], cells[:, order])
