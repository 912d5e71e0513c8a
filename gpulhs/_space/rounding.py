"""Designs with few digits: rounding values within their cells, and finding the cells of rounded ones."""

from __future__ import annotations

import numpy as np

from .cells import cell_of
from .domain import Domain
from .factors.axis import Axis
from .factors.conditional import is_missing
from .factors.ranges import Bounds
from .frame import Frame, Table
from .language.expression import factors_in
from .places import furthest_left

MOST_DIGITS = 15
_WRITTEN_DIGITS = 12  # a value with more has not been rounded
_CLEAR = 1e-9  # of the cube's side: so far from an edge, any arithmetic finds the same cell
_FEASIBLE_TRIES = 200  # ways to round a row's values up or down, before it gets another digit


def _exponents(x: np.ndarray) -> np.ndarray:
    """The power of ten of each value's first digit."""
    return np.floor(np.log10(np.where(x == 0, 1, abs(x)))).astype(int)


def _in_units(x: np.ndarray, places: np.ndarray | int) -> np.ndarray:
    return x * 10.0 ** -np.clip(places, -300, 300)


def _written(counts: np.ndarray, places: np.ndarray) -> np.ndarray:
    """counts * 10^places, as the floats that print so."""
    pairs = zip(counts.tolist(), places.tolist(), strict=True)
    return np.array([float(f"{count:.0f}e{place}") for count, place in pairs]) + 0.0


class _Rounder:
    def __init__(self, domain: Domain, table: Table) -> None:
        self._frame = domain.frame
        self._counts: dict[int, int] = {}  # of each column's cells
        self._marginals: dict[int, Axis] = {}
        for columns, cells, x, _ in domain.grading(self._frame.read("the design", table)[1]).pieces:
            for i in cells.graded:
                self._counts[columns[i]] = len(x)
                if cells.of_region:
                    self._marginals[columns[i]] = cells.marginals.axes[i]

    def _positions(self, k: int, x: np.ndarray) -> np.ndarray:
        positions = self._frame.axes[k].position(x)
        return self._marginals[k].position(positions) if k in self._marginals else positions

    def choices(self, k: int, x: np.ndarray, digits: int) -> np.ndarray:
        """(2, rows): the nearest short value in the cell of each x, and the next, or NaN for none."""
        if (lacking := np.isnan(x)).any():
            both = np.full((2, len(x)), np.nan)
            both[:, ~lacking] = self.choices(k, x[~lacking], digits)
            return both
        axis, n = self._frame.axes[k], self._counts.get(k, 1)
        sizes = np.full(len(x), max(map(abs, axis.factor)) * (1 - 1e-12)) if isinstance(axis, Bounds) else x
        places = _exponents(sizes) + 1 - digits
        scaled, cells = _in_units(x, places), cell_of(self._positions(k, x), n)
        nearest = np.round(scaled)
        both = np.array([_written(c, places) for c in (nearest, nearest + np.sign(scaled - nearest))])
        for values in both:
            positions = self._positions(k, values)
            inside = (positions > cells / n + _CLEAR) & (positions < (cells + 1) / n - _CLEAR)
            values[~inside] = np.nan
        return np.where(np.isnan(both), both[::-1], both)


def rounded(domain: Domain, table: Table, first: int, digits: int) -> tuple[Table, int]:
    """The table with its rows from ``first`` rounded, and how many of them needed more digits.

    A range gets the decimals that give its largest value so many digits, and a distribution gets so many
    significant ones. Every value stays in its cell, every row feasible, and every condition as it was.
    """
    frame = domain.frame
    rounder, rng = _Rounder(domain, table), np.random.default_rng(0)
    short = {name: column.copy() for name, column in table.items()}
    columns = {
        name: k
        for k, name in enumerate(frame.names)
        if not frame.axes[k].discrete and name not in domain.held
    }
    rows, longer = np.arange(first, len(table[frame.names[0]])), np.zeros(len(table[frame.names[0]]), bool)
    for tried in range(digits, MOST_DIGITS + 1):
        choices = {}
        for name, k in columns.items():
            choices[name] = both = rounder.choices(k, table[name][rows], tried)
            for more in range(tried + 1, MOST_DIGITS + 2):  # its cell holds no value that is so short
                if not (lacking := np.isnan(both[0]) & ~np.isnan(table[name][rows])).any():
                    break
                exact, longer[rows[lacking]] = table[name][rows[lacking]], True
                both[:, lacking] = rounder.choices(k, exact, more) if more <= MOST_DIGITS else exact
        left = np.arange(len(rows))
        for attempt in range(_FEASIBLE_TRIES):
            for name, both in choices.items():
                short[name][rows[left]] = both[rng.integers(2, size=len(left)) * bool(attempt), left]
            tried_rows = {name: column[rows[left]] for name, column in short.items()}
            holds = domain.feasible(tried_rows)
            for name, condition in frame.conditions.items():
                holds &= condition.holds(tried_rows) != is_missing(tried_rows[name])
            if not len(left := left[~holds]):
                return short, int(longer.sum())
        rows = rows[left]
        longer[rows] = True
    for name in columns:
        short[name][rows] = table[name][rows]
    return short, int(longer.sum())


def _rounding(x: np.ndarray) -> np.ndarray:
    """Half the last place that each value was written to, as far as its column shows it.

    Writers drop zeros at the end, so 0.25 beside 0.3171 has four decimals too.
    """
    exponents, digits = _exponents(x), np.full(len(x), _WRITTEN_DIGITS + 1)
    for count in range(_WRITTEN_DIGITS, 0, -1):
        scaled = _in_units(x, exponents + 1 - count)
        digits[abs(scaled - np.round(scaled)) <= 4 * np.spacing(abs(scaled))] = count
    short = (digits <= _WRITTEN_DIGITS) & (x != 0)
    if not short.any():
        return 4 * np.spacing(abs(x))
    # The column has so many decimals, or else so many significant digits.
    by_decimals = min((exponents + 1 - digits)[short].min(), 0)
    places = np.maximum(by_decimals, np.where(x == 0, by_decimals, exponents + 1 - digits[short].max()))
    return np.where(digits <= _WRITTEN_DIGITS, 0.5 * 10.0**places, 4 * np.spacing(abs(x)))


def _unrounded(axis: Axis, x: np.ndarray) -> np.ndarray:
    n, positions = len(x), axis.position(x)
    own = cell_of(positions, n)
    if (held := len(np.unique(own))) == n:
        return x
    order, slack = np.argsort(positions, kind="stable"), _rounding(x)
    ends = np.array([axis.position(x - slack), axis.position(x + slack)])
    ends = np.where(np.isnan(ends), positions, ends)
    ends = np.where(ends[1] - ends[0] > 1 / n + _CLEAR, positions, ends)  # too coarse to say anything
    first, last = cell_of(ends[:, order], n)
    cells, matched = furthest_left(first, last, np.ones(n, int))
    if matched.sum() <= held:
        return x
    moves = (matched > 0) & (cells != own[order])
    rows, cells, moved = order[moves], cells[moves], x.copy()
    moved[rows] = axis.quantile(np.clip(positions[rows], cells / n + _CLEAR, (cells + 1) / n - _CLEAR))
    return moved


def unrounded(frame: Frame, table: Table) -> Table:
    """Move each value that shares a cell into a free one, if that is within its rounding.

    A value that a condition reads stays, since the condition might change.
    """
    read = {name for condition in frame.conditions.values() for name in factors_in(condition.tree)}
    table = {name: x.copy() for name, x in table.items()}
    for name, x in table.items():
        if not frame.axis[name].discrete and name not in read and (active := ~np.isnan(x)).any():
            x[active] = _unrounded(frame.axis[name], x[active])
    return table
