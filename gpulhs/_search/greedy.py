"""Choosing rows of a table one by one, each to suit those before it."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._model.criteria import Criterion, Discrepancy, Repulsion
from .._model.criteria.repulsion import TOUCHING
from .._space.copula import sobol_points
from .._space.domain import Domain
from .._space.frame import Frame
from .._space.grading import filled
from .._structure.labels import as_measured

_BLOCK_ROWS = 2**16  # few enough for a column's temporaries to stay in cache
_LOOKAHEAD_ROWS = 500  # the first row matters in a small design, where trying all takes time in n³
_NEGLIGIBLE_LOG = 12  # a term so far below a sum is lost in the rounding of the gaps
_FLOAT32_COLUMNS = 20  # in more, a product could leave its range


def greedy_order(
    domain: Domain, positions: np.ndarray, n: int, kept: int, criterion: Criterion
) -> np.ndarray:
    """``n`` of these rows, of which the first ``kept`` stay first. Repeats come after all distinct rows."""
    firsts, twins, repeats = _repeats(filled(positions))
    frame = Frame(domain.frame.axis) if domain.branches else domain.main.frame
    x = _with_stand_ins(positions)[firsts]
    merits: _Herding | _Repelling
    if isinstance(criterion, Discrepancy):
        if domain.main.rules or domain.correlation is not None:
            x = _beside_reference(domain, x, n)
        merits = _Herding(*as_measured(frame, x, criterion), len(firsts))
    else:
        merits = _Repelling(*as_measured(frame, x, criterion))
    turns = np.full(len(firsts), len(firsts))
    for turn in range(min(n, len(firsts))):
        row = turn if firsts[turn] < kept else merits.best(turn)
        merits.take(row)
        turns[row] = turn
    return np.append(np.arange(kept), kept + np.lexsort((turns[twins[kept:]], repeats[kept:])))[:n]


def _with_stand_ins(positions: np.ndarray) -> np.ndarray:
    """Spread values for what rows lack. With one value, the rows that have fewest factors would come last."""
    n, d = positions.shape
    if not np.isnan(positions).any():
        return positions
    return np.where(np.isnan(positions), sobol_points(d)(1 << n.bit_length())[:n], positions)


def _beside_reference(domain: Domain, positions: np.ndarray, n: int) -> np.ndarray:
    """These rows in the box of the reference, and below them its own, with borrowed conditional values."""
    frame, reference = domain.main.frame, domain.main.reference(n)
    borrowed = np.random.default_rng(0).permutation(len(reference.points)) % len(positions)
    x = np.vstack([positions, positions[borrowed]])
    if frame.moved:
        x[:, frame.moved] = np.vstack([reference.scaled(positions[:, frame.moved]), reference.points])
    x[len(positions) :, frame.unordered] = frame.positions_of(reference.labels)
    return x


def _repeats(positions: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The rows that are the first of their kind; and for every row, which of those it is, and its repeat."""
    rows = np.arange(len(positions))
    if len(np.unique(positions[:, 0])) == len(rows):
        return rows, rows, 0 * rows
    _, firsts, kinds = np.unique(positions, axis=0, return_index=True, return_inverse=True)
    twins = firsts.argsort().argsort()[kinds.ravel()]
    order, repeats = twins.argsort(kind="stable"), np.empty_like(rows)
    repeats[order] = rows - np.searchsorted(twins[order], twins[order])
    return np.sort(firsts), twins, repeats


class _Candidates:
    def __init__(self, x: np.ndarray, criterion: Any) -> None:
        self._criterion, (n, d) = criterion, x.shape
        self._z = np.array(x.T - 0.5, np.float32 if d <= _FLOAT32_COLUMNS else np.float64, order="C")
        self._gain = criterion.constants(n, d, True).gain
        self._load = np.zeros(n)  # what the chosen rows put on each; infinite once it is chosen itself

    def _folded(self, row: int) -> np.ndarray:
        """This row's folded pair with every row."""
        z = self._z
        blocks = [self._fold(z[:, row], z[:, j : j + _BLOCK_ROWS]) for j in range(0, z.shape[1], _BLOCK_ROWS)]
        return self._criterion.fold_labels(np.concatenate(blocks), np.array(row), np.arange(z.shape[1]))

    def _fold(self, point: np.ndarray, others: np.ndarray) -> np.ndarray:
        raise NotImplementedError


class _Herding(_Candidates):
    """For a discrepancy. See kernels/shared/discrepancy.h for the energy that a new row adds to."""

    def __init__(self, x: np.ndarray, criterion: Any, rows: int) -> None:
        """The first ``rows`` are the candidates. They are to stand for the others, or else for the cube."""
        super().__init__(x, criterion)
        self._own, self._single = np.ones((2, len(x)))
        for z in x.T - 0.5:
            self._own *= self._gain * criterion.pair(z, z)
            self._single *= self._gain * criterion.single(z)
        self._own = criterion.fold_labels(self._own, *[np.arange(len(x))] * 2)
        self._mean = criterion.constants(len(x), x.shape[1], True).mean
        if rows < len(x):
            self._single = sum(map(self._folded, range(rows, len(x))), np.zeros(len(x))) / (len(x) - rows)
            self._mean = self._single[rows:].mean()
        self._z, self._load = self._z[:, :rows], self._load[:rows]
        self._own, self._single = self._own[:rows], self._single[:rows]

    def _fold(self, point: np.ndarray, others: np.ndarray) -> np.ndarray:
        product = np.ones_like(others[0])
        for value, column in zip(point, others, strict=True):
            product *= self._criterion.pair(value, column)
        return product * self._gain ** len(point)

    def _merits(self, load: np.ndarray, turn: int) -> np.ndarray:
        return self._own / 2 + load - (turn + 1) * self._single

    def _best_first(self) -> int:
        """Try every row as the first, and judge each order by its first quarter and its first half."""
        n = self._z.shape[1]
        pairs, each = np.array([self._folded(row) for row in range(n)], float), np.arange(n)
        loads, (doubles, singles), rows, losses = np.zeros((n, n)), np.zeros((2, n)), each, np.ones(n)
        for size in range(1, n // 2 + 1):
            doubles += self._own[rows] + 2 * loads[each, rows]
            singles += self._single[rows]
            if size in (n // 4, n // 2):
                losses *= doubles - 2 * size * singles + size**2 * self._mean
            loads += pairs[rows]
            loads[each, rows] = np.inf
            rows = self._merits(loads, size).argmin(axis=1)
        return int(losses.argmin())

    def best(self, turn: int) -> int:
        looks_ahead = turn == 0 and len(self._load) <= _LOOKAHEAD_ROWS
        return self._best_first() if looks_ahead else int(self._merits(self._load, turn).argmin())

    def take(self, row: int) -> None:
        self._load += self._folded(row)
        self._load[row] = np.inf


class _Repelling(_Candidates):
    """The load is the logarithm of a sum of terms, which no exponent can overflow."""

    def __init__(self, x: np.ndarray, criterion: Any) -> None:
        assert isinstance(criterion, Repulsion)
        super().__init__(x, criterion)
        self._load[:] = -np.inf

    def _fold(self, point: np.ndarray, others: np.ndarray) -> np.ndarray:
        criterion = self._criterion
        gaps = np.full_like(others[0], criterion.combine.identity)
        for k, (value, column) in enumerate(zip(point, others, strict=True)):
            criterion.combine(gaps, criterion.part(column - value, self._gain, k), gaps)
        return gaps

    def best(self, turn: int) -> int:
        """The first row is the nearest to the centre, since one row has no pairs to judge it by."""
        return int((self._load if turn else (self._z**2).sum(axis=0)).argmin())

    def take(self, row: int) -> None:
        terms = -self._criterion.exponent * np.log(np.maximum(self._folded(row), TOUCHING), dtype=float)
        felt = np.flatnonzero(terms > self._load - _NEGLIGIBLE_LOG)
        add = np.maximum if self._criterion.maximize else np.logaddexp
        self._load[felt] = add(self._load[felt], terms[felt])
        self._load[row] = np.inf
