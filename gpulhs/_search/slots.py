"""What each column offers its new rows: the one way from cells to values."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._model.random import Stream
from .._space.cells import voids_of
from .._space.grading import Cells


class Slots(NamedTuple):
    """The first two are (d, slots), in rising order."""

    places: np.ndarray  # as shares of each column's distribution; rows that share a level have a cell each
    base: np.ndarray  # as in Problem, like the next two
    width: np.ndarray
    counts: np.ndarray
    old: np.ndarray  # the (rows, d) places of the rows that stay
    given: np.ndarray | None = None  # the (d, n) slot of each value of a design that is to be rearranged


def slots_in_cells(
    cells: Cells, old: np.ndarray, m: int, centered: bool, seed: int, spare: bool, balanced: bool = False
) -> Slots:
    """For ``m`` rows below the ``old`` positions. With ``spare``, a column offers all its voids.

    Values that are to be ``balanced`` wait in the middle of their cells.
    """
    marginals, shares, grid = cells.marginals, cells.shares(old), len(old) + m
    drawn = marginals.places(grid, None if centered else seed)
    drawn = {k: places for k, places in drawn.items() if marginals.axes[k].discrete or not balanced}
    taken = marginals.spread(shares, grid, drawn) if len(old) else old
    voids = [voids_of(column, grid) for column in taken.T] if len(old) else [np.arange(m)] * old.shape[1]
    for k, axis in enumerate(marginals.axes if len(old) else ()):
        if axis.discrete:
            voids[k] = _least_used(
                voids[k], axis.level_at(drawn[k]), shares[:, k], m, Stream.VOIDS.of(seed, k)
            )
        elif not spare:
            voids[k] = voids[k][((np.arange(m) + 0.5) * len(voids[k]) / max(m, 1)).astype(int)]
    counts, width = np.array([len(column) for column in voids]), np.zeros(len(voids))
    places, base = np.zeros((2, len(voids), counts.max()))
    for k, (axis, column) in enumerate(zip(marginals.axes, voids, strict=True)):
        places[k, : len(column)] = own = drawn[k][column] if k in drawn else (column + 0.5) / grid
        if k in drawn or centered or balanced or cells.of_region:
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
