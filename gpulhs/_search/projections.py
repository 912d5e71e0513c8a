"""What a structured start needs beyond a good score: no empty bands, and a new look for each seed."""

from __future__ import annotations

import functools
import math

import numpy as np

from .._model.criteria import Criterion, Phi
from .._model.problem import Problem

_FEWEST_ROWS = 30  # with fewer, any design has wide gaps in its projections
_MOST_COLUMNS = 16  # in more, no search has been seen to find a lattice by itself
# Only the pairs of columns with most empty squares are measured. That count says less in a small design.
_FEWEST_SUSPECTS, _SUSPECT_ROWS, _ROWS_PER_SQUARE = 3, 1600, (1.2, 2, 3.5)
_PROBES_PER_SIDE = 40  # of the unit square; the mean distance is then good to about 1 %
_WINDOW = 2.5  # a probe's nearest row is looked for this far along one column, in units of 1 / sqrt(n)
_NEAR = 0.8  # and first only this far, which is enough for most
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


def has_sound_projections(cells: np.ndarray) -> bool:
    """Whether every pair of these (d, n) columns covers its square about as well as a plain design's do."""
    d, n = cells.shape
    pairs = np.transpose(np.triu_indices(d, 1))
    filled = np.zeros(len(pairs))
    for rows in _ROWS_PER_SQUARE:
        side = int(math.sqrt(n / rows))
        coarse = cells.astype(np.int64) * side // n
        filled += [np.count_nonzero(np.bincount(coarse[a] * side + coarse[b])) / side**2 for a, b in pairs]
    suspects = pairs[np.argsort(filled, kind="stable")[: max(_FEWEST_SUSPECTS, _SUSPECT_ROWS // n)]]
    return all(is_sound_pair(cells[a], cells[b], d) for a, b in suspects)


def is_sound_pair(across: np.ndarray, up: np.ndarray, d: int, spare: float = 0.0) -> bool:
    """Likewise for two of d columns, with this share to spare."""
    root, pairs = math.sqrt(len(across)), math.comb(d, 2)
    plain = 0.5 * (1 + (_OFFSET + _CHANCE * math.sqrt(math.log(pairs))) / root) / root
    return _mean_distance(across, up) <= plain * (_TOLERANCE - spare - _SWAPS_ADD / root)


@functools.cache
def _probes() -> np.ndarray:
    """(2, probes): one at random in each small square."""
    grid = np.indices((_PROBES_PER_SIDE, _PROBES_PER_SIDE)).reshape(2, -1)
    return ((grid + np.random.default_rng(0).random(grid.shape)) / _PROBES_PER_SIDE).astype(np.float32)


def _mean_distance(across: np.ndarray, up: np.ndarray) -> float:
    """From a point of the square to the nearest row. Each cell across holds one row, so no tree is needed."""
    n, heights = len(across), np.empty(len(across), np.float32)
    heights[across] = up
    probes, near = _probes() * n - 0.5, int(_NEAR * math.sqrt(n))
    distances = _nearest(heights, probes, near)
    unsure = distances > near - 1
    distances[unsure] = _nearest(heights, probes[:, unsure], int(_WINDOW * math.sqrt(n)))
    return float(distances.mean()) / n


def _nearest(heights: np.ndarray, probes: np.ndarray, reach: int) -> np.ndarray:
    """The distances to the nearest rows within this many cells across."""
    (x, y), n, width = probes[..., None], len(heights), min(len(heights), 2 * reach)
    first = np.clip(x[:, 0].astype(int) - width // 2, 0, n - width)
    windows = np.lib.stride_tricks.sliding_window_view(heights, width)[first]
    windows -= y
    along = np.arange(width, dtype=np.float32) - (x - first[:, None].astype(np.float32))
    gaps = np.add(np.square(windows, out=windows), np.square(along, out=along), out=windows)
    return np.sqrt(gaps.min(axis=1))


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
