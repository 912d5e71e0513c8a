"""How well two columns of a design cover their square. kernels/relax/bands.h measures the same.

The measure is the mean distance from some probes to their nearest rows. An empty band makes it large.
"""

from __future__ import annotations

import functools
import math

import numpy as np

LINE_PROBES = 32  # kLineProbes in kernels/shared/jobs.h
# The mean is good to about 1 % with the fewest lines. More rows have finer differences to tell apart.
_FEWEST_LINES, _MOST_LINES, _LINES_PER_ROOT = 50, 256, 2
# NumPy measures only the pairs with most empty squares. That count says less in a small design.
_FEWEST_SUSPECTS, _SUSPECT_ROWS, _ROWS_PER_SQUARE = 3, 1600, (1.2, 2, 3.5)
_WINDOW = 2.5  # it looks this far from a line for a probe's nearest row, in units of 1 / sqrt(n)
_NEAR = 0.8  # and first only this far, which is enough for most


@functools.lru_cache(8)
def probes(n: int) -> np.ndarray:
    """(lines, 1 + LINE_PROBES), in cells: where each line crosses one column, and its probes in the other."""
    lines = int(np.clip(_LINES_PER_ROOT * math.sqrt(n), _FEWEST_LINES, _MOST_LINES))
    rng = np.random.default_rng(0)
    across = (np.arange(lines) + rng.random(lines)) / lines
    along = (np.arange(LINE_PROBES) + rng.random((lines, LINE_PROBES))) / LINE_PROBES
    return (np.column_stack([across, along]) * n - 0.5).astype(np.float32)


def widest_gap(cells: np.ndarray) -> float:
    """The largest `mean_gap` of a pair of these (d, n) columns."""
    d, n = cells.shape
    pairs = np.transpose(np.triu_indices(d, 1))
    filled = np.zeros(len(pairs))
    for rows in _ROWS_PER_SQUARE:
        side = int(math.sqrt(n / rows))
        coarse = cells.astype(np.int64) * side // n
        filled += [np.count_nonzero(np.bincount(coarse[a] * side + coarse[b])) / side**2 for a, b in pairs]
    suspects = pairs[np.argsort(filled, kind="stable")[: max(_FEWEST_SUSPECTS, _SUSPECT_ROWS // n)]]
    return max(mean_gap(cells[a], cells[b]) for a, b in suspects)


def mean_gap(across: np.ndarray, up: np.ndarray) -> float:
    """From a point of the square to the nearest row. Each cell across holds one row, so no tree is needed."""
    n, heights = len(across), np.empty(len(across), np.float32)
    heights[across] = up
    x, y = probes(n)[:, 0].repeat(LINE_PROBES), probes(n)[:, 1:].ravel()
    near = int(_NEAR * math.sqrt(n))
    distances = _nearest(heights, x, y, near)
    unsure = distances > near - 1
    distances[unsure] = _nearest(heights, x[unsure], y[unsure], int(_WINDOW * math.sqrt(n)))
    return float(distances.mean()) / n


def _nearest(heights: np.ndarray, x: np.ndarray, y: np.ndarray, reach: int) -> np.ndarray:
    """The distances to the nearest rows within this many cells across."""
    n, width = len(heights), min(len(heights), 2 * reach)
    first = np.clip(x.astype(int) - width // 2, 0, n - width)
    windows = np.lib.stride_tricks.sliding_window_view(heights, width)[first]
    windows -= y[:, None]
    along = np.arange(width, dtype=np.float32) - (x - first.astype(np.float32))[:, None]
    gaps = np.add(np.square(windows, out=windows), np.square(along, out=along), out=windows)
    return np.sqrt(gaps.min(axis=1))
