"""How the levels of a discrete column share out its cells.

A level is an interval of the unit column, so it overlaps one cell or several. A new design gives each cell
one of the levels that overlap it. Rows that are given at their levels must be matched to cells again.
"""

from __future__ import annotations

import numpy as np

from .factors.axis import Axis

_SLACK = 1e-7  # of a cell: an overlap smaller than this is rounding


def places_in_cells(axis: Axis, cells: int, rng: np.random.Generator | None) -> np.ndarray:
    """A position in each cell, whose level the cell takes: the centre, or with ``rng`` a random one.

    Each is uniform in its cell, so a level is as likely as its share. A level that crosses from one cell
    to a later one takes the first or the last of them in such a way that its count is its share, rounded up
    or down; this is ordered pivotal sampling (Deville and Tillé 1998).
    """
    if rng is None:
        return (np.arange(cells) + 0.5) / cells
    if not axis.discrete:
        return (np.arange(cells) + np.clip(rng.random(cells), _SLACK, 1 - _SLACK)) / cells
    low, high = axis.span(axis.level_at(np.arange(1, cells) / cells))  # of the level at each edge
    edges = np.arange(1, cells)
    tails, heads = np.clip(edges - low * cells, 0, 1), np.clip(high * cells - edges, 0, 1)
    offsets = rng.random(cells).tolist()
    fresh = rng.random((cells - 1, 2)).tolist() if cells > 1 else []
    carried = offsets[0]
    for cell, (tail, head, (first, second)) in enumerate(
        zip(tails.tolist(), heads.tolist(), fresh, strict=True), 1
    ):
        # Only whether the last cell took the crossing level is carried over; the rest is drawn anew.
        if tail < 1:
            took = offsets[cell - 1] > 1 - tail
            carried = 1 - tail * first if took else (1 - tail) * first
        offsets[cell] = head * second if carried < head else head + (1 - head) * second
    return (np.arange(cells) + np.clip(offsets, _SLACK, 1 - _SLACK)) / cells


def furthest_left(first: np.ndarray, last: np.ndarray, counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For levels in order, the first cell of each one's rows and how many of them get a cell of their own."""
    starts, matched, free = [], [], 0
    for low, high, count in zip(first.tolist(), last.tolist(), counts.tolist(), strict=True):
        start = max(free, low)
        starts.append(start)
        matched.append(max(0, min(count, high + 1 - start)))
        free = start + matched[-1]
    return np.array(starts), np.array(matched)


def spread_rows(axis: Axis, positions: np.ndarray, cells: int, places: np.ndarray) -> np.ndarray:
    """Move rows within their levels, so that as many as possible have a cell to themselves.

    Where there is a choice, they go to the cells whose ``places`` are in their own level.
    """
    levels, level_of, counts = np.unique(positions, return_inverse=True, return_counts=True)
    low, high = axis.span(levels)
    first = np.minimum(np.floor(low * cells + _SLACK), cells - 1).astype(np.int64)
    last = np.maximum(np.ceil(high * cells - _SLACK).astype(np.int64) - 1, first)
    leftmost, matched = furthest_left(first, last, counts)
    # The same from the other end gives how far right each level's rows can start.
    mirrored, _ = furthest_left(cells - 1 - last[::-1], cells - 1 - first[::-1], matched[::-1])
    rightmost = cells - mirrored[::-1] - matched
    before = np.cumsum(matched) - matched
    wanted = np.clip(np.searchsorted(places, low), leftmost, np.maximum(leftmost, rightmost))
    starts = np.maximum.accumulate(np.where(matched > 0, wanted - before, 0)) + before

    order = np.argsort(level_of, kind="stable")
    turn = np.empty_like(order)
    turn[order] = np.arange(len(order)) - np.repeat(np.cumsum(counts) - counts, counts)
    own = starts[level_of] + turn % np.maximum(matched, 1)[level_of]
    cell = np.where(matched[level_of] > 0, own, first[level_of])
    centre, low, high = (cell + 0.5) / cells, low[level_of], high[level_of]
    overlap = (np.maximum(low, cell / cells) + np.minimum(high, (cell + 1) / cells)) / 2
    return np.where((low < centre) & (centre < high), centre, overlap)
