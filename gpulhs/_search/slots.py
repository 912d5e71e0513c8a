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
from .brief import Brief

_PROBED_LEVELS = 4096  # positions at which the levels of a column are looked for, beside one for each row


class Slots(NamedTuple):
    """The first two are (d, slots), in rising order."""

    places: np.ndarray  # as shares of each column's distribution; rows that share a level have a cell each
    base: np.ndarray  # as in Problem, like the next two
    width: np.ndarray
    counts: np.ndarray
    old: np.ndarray  # the (rows, d) places of the rows that stay
    given: dict[int, np.ndarray]  # for a column whose values are known: the slot of each


def slots_in_cells(
    cells: Cells, old: np.ndarray, brief: Brief, given: dict[int, np.ndarray], balanced: Collection[int]
) -> Slots:
    """For the brief's rows, below the ``old`` positions. The values of the ``given`` columns are known.

    Those of columns that are to be ``balanced`` wait in the middle of their cells.
    """
    marginals, shares, m, grid = cells.marginals, cells.shares(old), brief.rows, brief.all_rows
    drawn = marginals.places(grid, None if brief.centered else brief.seed)
    drawn = {k: places for k, places in drawn.items() if k not in balanced}
    taken = marginals.spread(shares, grid, drawn) if len(old) else old
    places, base, width, ranks = [], [], np.zeros(len(marginals)), {}
    for k, axis in enumerate(marginals.axes):
        voids = voids_of(taken[:, k], grid)
        if k in given:
            ranks[k] = given[k].argsort(kind="stable").argsort()
            places.append(np.sort(given[k]))
            base.append(places[-1])
            continue
        if axis.discrete and len(old) and m:
            taken[:, k], own = _grown(
                axis, shares[:, k], taken[:, k], drawn[k], Stream.VOIDS.of(brief.seed, k)
            )
        else:
            if cells.of_region or axis.discrete:  # only the kernels' swaps can choose among spare voids
                voids = voids[((np.arange(m) + 0.5) * len(voids) / max(m, 1)).astype(int)]
            own = drawn[k][voids] if k in drawn else (voids + 0.5) / grid
        places.append(own)
        if k in drawn or brief.centered or k in balanced or cells.of_region:
            base.append(axis.in_cube(own))
        else:  # each chain draws its own place in the cell
            base.append(voids / grid)
            width[k] = 1 / grid
    counts = np.array([len(column) for column in base])
    if brief.initial:
        places = list(cells.spread(np.transpose(base), grid).T)
    return Slots(_padded(places, counts.max()), _padded(base, counts.max()), width, counts, taken, ranks)


def _padded(columns: list[np.ndarray], size: int) -> np.ndarray:
    table = np.zeros((len(columns), size))
    for row, column in zip(table, columns, strict=True):
        row[: len(column)] = column
    return table


def _grown(
    axis: Axis, old: np.ndarray, taken: np.ndarray, drawn: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """The places of a discrete column's old rows and its new ones, given a place in each cell."""
    grid, m = len(drawn), len(drawn) - len(old)
    voids = voids_of(taken, grid)
    if not axis.even:
        fair = spread_rows(axis, np.append(old, _due_levels(axis, old, m, rng)), grid, drawn)
        if len(voids_of(fair, grid)) <= len(voids) - m:  # it is no less Latin
            return fair[:-m], np.sort(fair[-m:])
    return taken, drawn[_least_used(voids, axis.level_at(drawn), old, m, rng)]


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
