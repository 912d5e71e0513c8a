"""What each column offers its new rows: the one way from cells to values."""

from __future__ import annotations

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from .._model.random import Stream
from .._space.cells import voids_of
from .._space.factors.axis import Axis
from .._space.grading import Cells
from .._space.places import spread_rows

_PROBED_LEVELS = 4096  # positions at which the levels of a column are looked for, beside one for each row


class Slots(NamedTuple):
    """The first two are (d, slots), in rising order."""

    places: np.ndarray  # as shares of each column's distribution; rows that share a level have a cell each
    base: np.ndarray  # as in Problem, like the next two
    width: np.ndarray
    counts: np.ndarray
    old: np.ndarray  # the (rows, d) places of the rows that stay
    given: np.ndarray | None = None  # the (d, n) slot of each value of a design that is to be rearranged


def slots_in_cells(
    cells: Cells,
    old: np.ndarray,
    m: int,
    centered: bool,
    seed: int,
    spare: bool,
    balanced: Collection[int] = (),
) -> Slots:
    """For ``m`` rows below the ``old`` positions. With ``spare``, a column offers all its voids.

    The values of columns that are to be ``balanced`` wait in the middle of their cells.
    """
    marginals, shares, grid = cells.marginals, cells.shares(old), len(old) + m
    drawn = marginals.places(grid, None if centered else seed)
    drawn = {k: places for k, places in drawn.items() if k not in balanced}
    taken = marginals.spread(shares, grid, drawn) if len(old) else old
    voids = [voids_of(column, grid) for column in taken.T] if len(old) else [np.arange(m)] * old.shape[1]
    for k, axis in enumerate(marginals.axes if len(old) else ()):
        if axis.discrete:
            rng = Stream.VOIDS.of(seed, k)
            voids[k] = _least_used(voids[k], axis.level_at(drawn[k]), shares[:, k], m, rng)
            if not axis.even and m:
                fair = spread_rows(
                    axis, np.append(shares[:, k], _due_levels(axis, shares[:, k], m, rng)), grid, drawn[k]
                )
                if len(voids_of(fair, grid)) <= len(voids_of(taken[:, k], grid)) - m:  # it is no less Latin
                    taken[:, k], drawn[k], voids[k] = fair[:-m], np.sort(fair[-m:]), np.arange(m)
        elif not spare:
            voids[k] = voids[k][((np.arange(m) + 0.5) * len(voids[k]) / max(m, 1)).astype(int)]
    counts, width = np.array([len(column) for column in voids]), np.zeros(len(voids))
    places, base = np.zeros((2, len(voids), counts.max()))
    for k, (axis, column) in enumerate(zip(marginals.axes, voids, strict=True)):
        places[k, : len(column)] = own = drawn[k][column] if k in drawn else (column + 0.5) / grid
        if k in drawn or centered or k in balanced or cells.of_region:
            base[k, : len(column)] = axis.in_cube(own)
        else:  # each chain draws its own place in the cell
            base[k, : len(column)], width[k] = column / grid, 1 / grid
    return Slots(places, base, width, counts, taken)


def slots_at(cells: Cells, positions: np.ndarray) -> Slots:
    """For a design whose values stay."""
    n, d = positions.shape
    order = np.argsort(positions.T, axis=1, kind="stable")
    base = np.take_along_axis(positions.T, order, axis=1)
    given = np.argsort(order, axis=1).astype(np.int32)
    return Slots(cells.spread(base.T, n).T, base, np.zeros(d), np.full(d, n), positions[:0], given)


def _least_used(
    voids: np.ndarray, levels: np.ndarray, old: np.ndarray, m: int, rng: np.random.Generator
) -> np.ndarray:
    """The m voids of a discrete column whose levels have been used least, for their share of the cells."""
    level, old = levels[voids], np.sort(old)

    def occurrences(ordered: np.ndarray) -> np.ndarray:
        return np.searchsorted(ordered, level, "right") - np.searchsorted(ordered, level)

    uses = occurrences(old) + np.arange(len(voids)) - np.searchsorted(level, level)
    return np.sort(
        voids[np.lexsort((rng.random(len(voids)), (uses + 0.5) / occurrences(levels), uses > 0))[:m]]
    )


def _due_levels(axis: Axis, old: np.ndarray, m: int, rng: np.random.Generator) -> np.ndarray:
    """The levels of m new rows, such that however often a design grows, each has its share on average.

    A level's count is its share of the rows, rounded down after adding a uniform offset. The old count tells
    roughly what that offset is. A rare level that the old rows lack is therefore not due for a while yet.
    """
    probes = _PROBED_LEVELS + len(old) + m
    levels = np.union1d(old, axis.level_at((np.arange(probes) + rng.random()) / probes))
    low, high = axis.span(levels)
    used = np.bincount(levels.searchsorted(old), minlength=len(levels))
    surplus = used - len(old) * (high - low)
    surplus[abs(surplus) >= 1] = 0  # such a count came about in some other way, and tells nothing
    least, most = surplus.clip(min=0), 1 + surplus.clip(max=0)  # of the offset
    whole, part = np.divmod((len(old) + m) * (high - low), 1)
    expected = whole + np.clip((most - 1 + part) / (most - least), 0, 1)
    due = (expected - used).clip(min=0)
    sure = due.astype(int) if due.astype(int).sum() <= m else np.zeros(len(due), int)
    chances, rest = (due - sure).cumsum(), m - sure.sum()
    drawn = chances.searchsorted((np.arange(rest) + rng.random()) / max(rest, 1) * chances[-1])
    return np.append(levels.repeat(sure), levels[drawn])
