"""Moving feasible rows towards their cells, without ever leaving the region. Points are (d, rows)."""

from __future__ import annotations

import numpy as np

from ..._model.relaxation import INTEREST, Walls
from ..._space.cells import cell_of
from ..._space.constraints.region import Region

# What a row tries in turn when its move would take it out: a share of the move, in all its columns or in
# about half of them. The latter lets it slide along a boundary whose direction is unknown.
_SHARES = np.array([0.5, 1.0, 0.25, 0.5, 0.5, 0.125, 1 / 32])[:, None]
_WHOLE = np.array([True, False, True, False, False, True, True])[:, None]
# A value keeps away from the edges of its cell, which are estimates, and where its neighbour may be.
_LEAST_MARGIN = 0.0015  # of the region: twice the error of an edge from 400,000 random points
_WIDEST_MARGIN = 0.25  # of a cell
_SAFETY = 1.5  # a factor on the estimated error of an edge
_DRAWN_CELLS = 3  # at each end of a column; or else no row would lie along a face of the cube
_WIDE = 1.5  # times the mean: such a cell is in a corner, where a drawn place would only add noise
_PULLS, _PATIENCE = 40, 8  # of one settling; it ends after so many that fill no further cell
_FLOAT32_ROOM, _ROOM_POINTS = 1e-3, 256  # some of so many points must be this far from all faces for float32


class RegionCells:
    """The cells of a problem's slots in a region. Points also hold their rows' labels, which never move."""

    def __init__(
        self,
        region: Region,
        places: np.ndarray,
        grid: int,
        centered: bool,
        attracted: np.random.Generator | None,
    ) -> None:
        """``places`` are (columns that move, free rows), as shares of each column's distribution.

        Where a reference attracts the rows, a range's values find their own places, but for the outermost.
        """
        self.centered, self.attracted = centered, attracted is not None
        self.region, self.d, self.free = region, len(region.frame), places.shape[1]
        self.discrete = [k for k in region.frame.discrete if k < len(places)]
        self.continuous = np.array(
            [[not axis.discrete and k < len(places)] for k, axis in enumerate(region.frame.axes)]
        )
        self.ends, self.aims = np.tile(np.array([0.0, 1.0])[:, None, None], (2, 1, self.d, self.free))
        self.unrestricted = ~np.isin(np.arange(self.d), region.restricted)[:, None]
        distributions = any(not (axis.even or axis.discrete) for axis in region.frame.axes[: region.moving])
        self.drawn = self.attracted or distributions  # some places in cells are drawn, and not searched
        self._moved = len(places)
        for k, (column, place) in enumerate(zip(region.columns, places, strict=False)):
            axis, cell = region.marginals.axes[column], cell_of(place, grid)
            doubt = max(_SAFETY * axis.error, _LEAST_MARGIN)
            margin = 0.5 if centered else min(doubt * grid, _WIDEST_MARGIN)
            ends = np.array([cell, cell + 1]) / grid
            aims = np.array([cell + margin, cell + 1 - margin]) / grid
            if not centered:  # the outermost edges have no neighbour to keep away from
                aims[0, cell == 0], aims[1, cell == grid - 1] = 0, 1
            if axis.discrete:
                ends = aims = np.array([place, place])
            elif attracted and region.frame.axes[k].even:
                widths = np.diff([axis.in_cube(end) for end in ends], axis=0)[0]
                outer = (np.minimum(cell, grid - 1 - cell) < _DRAWN_CELLS) & (widths < _WIDE * widths.mean())
                aims[:, outer] = np.clip((cell + attracted.random(len(cell))) / grid, *aims)[outer]
            elif not axis.even:  # its place was drawn
                aims[:] = np.clip(place, *aims)
            self.ends[:, k], self.aims[:, k] = ([axis.in_cube(end) for end in both] for both in (ends, aims))
        self.levels = self.ends[0]  # of the discrete columns

    def missed(self, ordered: np.ndarray) -> int:
        """The cells that these sorted columns leave empty."""
        count = 0
        for k, (column, low, high) in enumerate(zip(ordered[: self._moved], *self.ends, strict=False)):
            held = np.searchsorted(column, high, "right") - np.searchsorted(column, low)
            earlier = np.arange(len(low)) - np.searchsorted(low, low) if k in self.discrete else 0
            count += int(np.count_nonzero(held <= earlier))
        return count


def walls_of(cells: RegionCells) -> Walls | None:
    """If the region is flat, and a cloud's step needs nothing here but the pull and the slide."""
    region, polytope = cells.region, cells.region.polytope
    if cells.drawn or region.frame.discrete or not region.is_flat:
        return None
    room = (polytope.limits - polytope.normals @ region.sample[:, :_ROOM_POINTS]).min(axis=0, initial=1).max()
    if room < _FLOAT32_ROOM:
        return None
    return Walls(
        polytope.normals, polytope.limits, polytope.across, polytope.levels, polytope.slide, cells.aims
    )


def clipped(cells: RegionCells, x: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """Each value, or the nearest one between the ``ends`` of the cell of its rank."""
    places = x.argsort(axis=1) + np.arange(0, x.size, cells.free)[:, None]
    within = np.empty(x.shape)
    within.put(places, np.minimum(np.maximum(x.take(places), ends[0]), ends[1]))
    return within


def moved(cells: RegionCells, x: np.ndarray, goal: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """The rows of ``x``, as far towards their goals as stays feasible. Discrete columns do not move."""
    region = cells.region
    if cells.drawn:  # an outermost value has no neighbour to trade ranks with, so only this holds it back
        goal = np.clip(goal, np.minimum(cells.aims[0, :, :1], x), np.maximum(cells.aims[1, :, -1:], x))
    goal = region.polytope.slide(goal)
    goal = region.equalities.balanced(np.where(cells.continuous, goal, x))
    rows = np.flatnonzero(~region.contains(goal))
    if not len(rows):
        return goal
    old = x[:, None, rows]
    taken = _WHOLE | (rng.random((cells.d, len(_SHARES), len(rows))) < 0.5)
    tries = region.flatten((old + _SHARES * taken * (goal[:, None, rows] - old)).reshape(cells.d, -1))
    inside = region.contains(tries).reshape(len(_SHARES), len(rows))
    first = tries[:, inside.argmax(axis=0) * len(rows) + np.arange(len(rows))]
    reached = np.where(inside.any(axis=0), first, old[:, 0])
    goal[:, rows] = np.where(cells.unrestricted, goal[:, rows], reached)
    return goal


def _levelled(cells: RegionCells, x: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Rows at a level that has too many step to the next, where that is feasible."""
    for k in np.setdiff1d(cells.discrete, cells.region.equalities.stepped).astype(int):
        order = np.lexsort((rng.random(cells.free), x[k]))
        wrong = x[k, order] != cells.levels[k]
        if wrong.any():
            rows, x = order[wrong], x.copy()
            tries = x[:, rows]
            tries[k] = cells.levels[k, wrong]
            tries = cells.region.equalities.balanced(tries)
            inside = cells.region.contains(tries)
            x[:, rows[inside]] = tries[:, inside]
    return x


def pulled(
    cells: RegionCells,
    x: np.ndarray,
    goal: np.ndarray,
    pull: float,
    debt: np.ndarray,
    rng: np.random.Generator,
) -> np.ndarray:
    """The rows of ``x`` after a move to their goals, and this share of the way from there into their cells.

    The region may hold a value out of its cell. Its ``debt``, which is updated, then grows until the value
    either gets in or trades ranks with another. It is the multiplier of an augmented Lagrangian.
    """
    aim = clipped(cells, goal + debt, cells.aims)
    x = moved(cells, x, goal + pull * (aim - debt - goal), rng)
    debt += INTEREST * (x - aim) * cells.continuous
    return x


def settled(cells: RegionCells, x: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, int]:
    """The rows after pulling them into their cells, and how many cells stay empty."""
    best, fewest, idle, debt = x, x.size + 1, 0, np.zeros(x.shape)
    for _ in range(_PULLS):
        x = _levelled(cells, x, rng)
        x = pulled(cells, x, x, 1.0, debt, rng)
        idle += 1
        if (missed := cells.missed(np.sort(x, axis=1))) < fewest:
            best, fewest, idle = x, missed, 0
        if not fewest or idle >= _PATIENCE:
            break
    return best, fewest


def stratified(cells: RegionCells, x: np.ndarray, jumps: int, rng: np.random.Generator) -> np.ndarray:
    """Settle, and then let rows that cannot reach their cells jump, as they must between pieces."""
    x, missed = settled(cells, x, rng)
    sample = cells.region.sample
    for _ in range(jumps):
        if not missed:
            break
        wanted = clipped(cells, x, cells.ends)
        k, row = rng.choice(np.argwhere(wanted != x))
        if k in cells.discrete:  # any row of its level will do
            row = rng.choice(np.flatnonzero(x[k] == x[k, row]))
        points = sample[:, rng.integers(sample.shape[1], size=cells.free)]
        points[cells.region.moving :] = x[cells.region.moving :, row, None]
        points = np.column_stack([x[:, row], points[:, cells.region.contains(points)]])
        beyond = (points[k] - wanted[k, row]) * (wanted[k, row] - x[k, row]) >= 0
        jumped = x.copy()
        jumped[:, row] = points[:, np.where(beyond, abs(points[k] - wanted[k, row]), 1).argmin()]
        jumped, still = settled(cells, jumped, rng)
        if still <= missed:
            x, missed = jumped, still
    return x
