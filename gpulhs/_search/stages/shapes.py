"""What a structured start needs beyond a good score: no empty bands, and a new look for each seed."""

from __future__ import annotations

import itertools
import math

import numpy as np

_PROBES_PER_SIDE = 48  # of the square; the mean distance is then good to about 1 %
# From a point of the square to the nearest of n random ones is 0.5 / sqrt(n) on average, and a little more
# with the edges. Swaps move a start slightly, so it must be a little better than that.
_PLAIN_DISTANCE = 0.49


def has_sound_projections(cells: np.ndarray) -> bool:
    """Whether every pair of these (d, n) columns covers its square as well as a plain design does."""
    from scipy.spatial import KDTree  # slow to import

    n, side = cells.shape[1], np.arange(_PROBES_PER_SIDE)
    grid = np.reshape(np.meshgrid(side, side), (2, -1)).T
    probes = (grid + np.random.default_rng(0).random(grid.shape)) / _PROBES_PER_SIDE
    return all(
        KDTree((np.column_stack(pair) + 0.5) / n).query(probes)[0].mean() <= _PLAIN_DISTANCE / math.sqrt(n)
        for pair in itertools.combinations(cells, 2)
    )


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
