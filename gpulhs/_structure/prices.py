"""What the host's swaps can lower. Each class here is a `Price`. Designs are (d, rows)."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .._model.criteria import Discrepancy, Repulsion
from .._model.criteria.repulsion import TOUCHING
from .._model.problem import Price

_REPEAT_PRICE = 1e6  # more than any swap could gain
_FOCUS = 4  # a row's turn comes later as this power of its room
_LARGEST_RATIO = 1e3  # of a typical gap to another, so that no power of it overflows
MISS_PRICE = 0.01  # of a squared miss, times the squared rows. "smooth" itself has about 1 / 600


def differences(terms: np.ndarray) -> np.ndarray:
    """For each a and b of a square matrix: terms[a, a] + terms[b, b] - terms[a, b] - terms[b, a]."""
    half = terms.diagonal()[:, None] - terms
    return half + half.T


def level_marks(column: np.ndarray, most: int) -> np.ndarray:
    """(levels, rows): whether each row has each level, less its share. It is empty beyond ``most``."""
    levels = np.unique(column)
    marks = column == levels[: most if len(levels) <= most else 0, None]
    return marks - marks.mean(axis=1, keepdims=True)


class PairPrice(Price):
    """Each column has some *features*, such as its polynomials, its ranks, or a mark for each of its levels.

    The product of two columns' features, summed over the rows, should be 0 or a wanted correlation.
    """

    def __init__(self, features: Sequence[np.ndarray], wanted: np.ndarray | float = 0.0) -> None:
        """``features`` has an array of (features, rows) for each column, and then any that no swap moves."""
        self._features = np.vstack(features)
        self._owners = np.repeat(np.arange(len(features)), [len(own) for own in features])
        self.misses = self._features @ self._features.T - wanted * self._features.shape[1]
        self.weight = MISS_PRICE

    def changes(self, columns: Sequence[int], among: np.ndarray) -> np.ndarray:
        features, moves = self._features[:, self._rows[among]], self._moves(columns)
        moved, rest = features[moves], features[~moves]
        gains = differences(moved.T @ self.misses[moves][:, ~moves] @ rest)
        sizes = differences(moved.T @ moved) * differences(rest.T @ rest)
        return self.weight * (sizes - 2 * gains)

    def swapped(self, columns: Sequence[int], pair: np.ndarray) -> None:
        rows = self._rows[pair]
        before = self._features[:, rows]
        after = np.where(self._moves(columns)[:, None], before[:, ::-1], before)
        self._features[:, rows] = after
        self.misses += after @ after.T - before @ before.T

    def between_columns(self) -> np.ndarray:
        return self.misses[self._owners[:, None] < self._owners]

    def _moves(self, columns: Sequence[int]) -> np.ndarray:
        return (self._owners[:, None] == columns).any(axis=1)


class Narrow(Price):
    """Forbids a swap of values that are more than ``width`` apart, which could make an outlier."""

    def __init__(self, x: np.ndarray, width: float) -> None:
        self._x, self.width = x, width

    def changes(self, columns: Sequence[int], among: np.ndarray) -> np.ndarray:
        values = self._x[np.ix_(columns, self._rows[among])]
        return np.where(abs(values[:, :, None] - values[:, None]).max(axis=0) > self.width, np.inf, 0.0)


class Products(Price):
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

    def changes(self, columns: Sequence[int], among: np.ndarray) -> np.ndarray:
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

    def swapped(self, columns: Sequence[int], pair: np.ndarray) -> None:
        rows = self._rows[pair]
        for factors in (self._factors[k] for k in columns):
            factors[pair] = factors[pair[::-1]]
            factors[:, rows] = factors[:, rows[::-1]]


def discrepancy_price(criterion: Discrepancy, x: np.ndarray) -> Products:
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


def repeats_price(x: np.ndarray, labels: np.ndarray) -> Price:
    """Of rows that are equal in these columns and labels."""

    def weights_of(rows: np.ndarray) -> np.ndarray:
        return _REPEAT_PRICE * (labels[:, rows, None] == labels[:, None]).all(axis=0)

    return Products(lambda first, second: (first == second).astype(float), x, lambda x: x, weights_of)


class Gaps(Price):
    """The terms of a distance criterion, in units of that of the typical offered row and its nearest."""

    def __init__(self, criterion: Repulsion, x: np.ndarray) -> None:
        self._criterion, self._x, self._gain = criterion, x, criterion.gain(x.shape[1], len(x))
        self._nearest = np.zeros(x.shape[1]) + TOUCHING  # each row's smallest gap when it was last offered

    def room(self) -> np.ndarray:
        return (self._nearest / self._nearest.max()) ** _FOCUS

    def _parts(self, rows: np.ndarray) -> np.ndarray:
        """(d, rows, n)"""
        columns = np.arange(len(self._x))[:, None, None]
        return self._criterion.part(self._x[:, rows, None] - self._x[:, None], self._gain, columns)

    def _gaps(self, folded: np.ndarray, rows: np.ndarray) -> np.ndarray:
        return np.maximum(self._criterion.fold_labels(folded, rows, np.arange(self._x.shape[1])), TOUCHING)

    def offer(self, rows: np.ndarray) -> None:
        self._rows = rows
        gaps = self._gaps(self._criterion.combine.reduce(self._parts(rows)), rows[:, None])
        gaps[np.arange(len(rows)), rows] = gaps.max()
        self._nearest[rows] = gaps.min(axis=1)
        self._scale = np.median(self._nearest[rows])

    def changes(self, columns: Sequence[int], among: np.ndarray) -> np.ndarray:
        rows, combine, each = self._rows[among], self._criterion.combine, np.arange(len(among))
        parts = self._parts(rows)
        moved, rest = combine.reduce(parts[columns]), combine.reduce(np.delete(parts, columns, axis=0))
        gaps = self._gaps(combine(rest[:, None], moved), rows[:, None, None])  # a with b's values, to all
        terms = np.minimum(self._scale / gaps, _LARGEST_RATIO) ** min(self._criterion.exponent, 50)
        terms[each, :, rows] = terms[:, each, rows] = 0  # the gap between a and b cannot change
        own = terms[each, each]
        half = terms.sum(axis=2) - own.sum(axis=1)[:, None] + own[:, rows]
        return half + half.T
