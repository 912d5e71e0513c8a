"""The host's swaps under a discrepancy with a reference.

A discrepancy is a sum of products over the columns, so one matrix product gives the change of every swap of a
column among some rows. Each row then takes its best partner, if that still gains when its turn comes.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from .._model.criteria import Discrepancy
from .._model.problem import Price, Problem

_FEWEST_ROWS, _MOST_ROWS = 8, 128  # that are offered at a time
_MOST_FACTORS = 2**22  # of those rows with all others, so that they stay in the cache
_NEGLIGIBLE = 1e-9  # a gain that may be rounding
_VISIT_SECONDS, _ROW_SECONDS, _FACTOR_SECONDS = 4e-4, 2e-5, 1.2e-8  # a column's visit; for each row, and pair


def offered_rows(problem: Problem) -> int:
    fitting = _MOST_FACTORS // (problem.d * (problem.n + problem.attracting))
    return min(problem.free, max(_FEWEST_ROWS, min(_MOST_ROWS, fitting)))


def exchange_seconds(problem: Problem) -> float:
    """For one row in one column, which counts as a swap that is tried."""
    rows, vetting = offered_rows(problem), sum(r.test_seconds for r in problem.restrictions)
    pairs = _FACTOR_SECONDS * (problem.n + problem.attracting) * (1 + problem.d / 8)
    return (_VISIT_SECONDS + vetting * (1 + rows**2 / 1000)) / rows + _ROW_SECONDS + pairs


class Products:
    """The price of a weighted sum, over pairs of rows, of the product of ``factor`` over the columns."""

    def __init__(
        self,
        factor: Callable[[np.ndarray, np.ndarray], np.ndarray],
        x: np.ndarray,
        seen: Callable[[np.ndarray], np.ndarray],
        weights_of: Callable[[np.ndarray], np.ndarray],
    ) -> None:
        """``seen`` adds any other rows to the (d, n) design. ``weights_of`` some rows are those with all."""
        self._factor, self._x, self._seen, self._weights_of = factor, x, seen, weights_of

    def offer(self, rows: np.ndarray) -> None:
        self._rows, self._weights = rows, self._weights_of(rows)
        self._factors = [self._factor(column[rows, None], column) for column in self._seen(self._x)]

    def changes(self, columns: list[int], among: np.ndarray) -> np.ndarray:
        some: Any = slice(None) if len(among) == len(self._rows) > 2 else among
        rest, moved = self._weights[some].copy(), self._factors[columns[0]][some]
        for k, factors in enumerate(self._factors):
            if k not in columns:
                rest *= factors[some]
            elif k != columns[0]:
                moved = moved * factors[some]
        # Row a with b's factors, less a with its own; and then its terms with a and b are put right.
        sums, q, f = rest @ moved.T, rest[:, self._rows[among]], moved[:, self._rows[among]]
        own_q, own_f = q.diagonal()[:, None], f.diagonal()[:, None]
        half = 2 * (sums - sums.diagonal()[:, None] - (own_q - q) * (f - own_f)) + own_q * (own_f.T - own_f)
        return half + half.T

    def swapped(self, columns: list[int], pair: np.ndarray) -> None:
        rows = self._rows[pair]
        for factors in (self._factors[k] for k in columns):
            factors[pair] = factors[pair[::-1]]
            factors[:, rows] = factors[:, rows[::-1]]


def _discrepancy(criterion: Discrepancy, x: np.ndarray) -> Products:
    reference, n = criterion.reference, x.shape[1]
    assert reference is not None
    size = len(reference.points)

    def weights_of(rows: np.ndarray) -> np.ndarray:
        weights = np.tile(np.append(np.ones(n), np.full(size, -n / size)), (len(rows), 1))
        if criterion.weights is not None:
            weights[:, :n] = criterion.fold_labels(weights[:, :n], rows[:, None], np.arange(n))
            # The sample has no slices, whose weights average to 1.
            weights[:, n:] = criterion.weights.fold(
                weights[:, n:], rows[:, None], np.arange(size), False, reference.labels
            )
        return weights

    def seen(x: np.ndarray) -> np.ndarray:
        return np.vstack([reference.scaled(x.T), reference.points]).T.copy() - 0.5

    return Products(criterion.pair, x, seen, weights_of)


class Exchange:
    def __init__(
        self,
        problem: Problem,
        criterion: Discrepancy | None,
        x: np.ndarray,
        slots: np.ndarray,
        rng: np.random.Generator,
        *prices: Price,
        columns: list[int] | None = None,
    ) -> None:
        """The (d, n) design and the slots of its free rows are changed in place. ``columns`` limits that."""
        self._x, self._slots, self._rng, self._fixed = x, slots, rng, len(problem.fixed)
        self.rows, self._vetoes = offered_rows(problem), [r for r in problem.restrictions if r.on_host]
        self._blocks = [list(block) for block in problem.tied_columns() if len(block) < problem.d]
        self._blocks += [list(range(problem.d))] * problem.labelled  # each row takes the other's labels
        if columns is not None:
            self._blocks = [[k] for k in columns]
        self._prices: list[Price] = [
            *prices,
            *filter(None, (r.price(x, slots) for r in problem.restrictions)),
        ]
        self._prices += [_discrepancy(criterion, x)] if criterion else []

    def round(self) -> int:
        """Returns the number of swaps that it made."""
        rows = self._fixed + self._rng.permutation(self._slots.shape[1])[: self.rows]
        for price in self._prices:
            price.offer(rows)
        return sum(self._visit(rows, self._blocks[i]) for i in self._rng.permutation(len(self._blocks)))

    def _visit(self, rows: np.ndarray, columns: list[int]) -> int:
        each, points, block = np.arange(len(rows)), self._x[:, rows], np.array(columns)[:, None]
        changes: Any = sum(price.changes(columns, each) for price in self._prices)
        changes[
            ~self._allowed(rows, columns) | (points[columns, :, None] == points[columns, None]).all(axis=0)
        ] = np.inf
        partners, used = changes.argmin(axis=1), np.zeros(len(rows), bool)
        least = changes[each, partners]
        for a in least.argsort()[: np.count_nonzero(least < -_NEGLIGIBLE)]:
            pair = np.array([a, partners[a]])
            if used[pair].any() or sum(price.changes(columns, pair)[0, 1] for price in self._prices) >= 0:
                continue
            for array, places in ((self._x, rows[pair]), (self._slots, rows[pair] - self._fixed)):
                array[block, places] = array[block, places[::-1]]
            for price in self._prices:
                price.swapped(columns, pair)
            used[pair] = True
        return int(used.sum()) // 2

    def _allowed(self, rows: np.ndarray, columns: list[int]) -> np.ndarray:
        """A square matrix: whether each of two rows may take the other's values."""
        if not self._vetoes:
            return np.ones((len(rows), len(rows)), bool)
        points, allowed = self._x[:, rows].repeat(len(rows), axis=1), np.ones(len(rows) ** 2, bool)
        points[columns] = np.tile(self._x[:, rows][columns], len(rows))
        for restriction in self._vetoes:
            allowed &= restriction.allows(points, rows.repeat(len(rows)) - self._fixed)
        return allowed.reshape(len(rows), -1) & allowed.reshape(len(rows), -1).T
