"""Swaps that Python must allow, such as those that keep rows feasible or a correlation in place.

The kernels cannot ask, and asking is slow, so each round vets a batch of swaps for one crowded row, and makes
the best of them if it gains. Every column keeps its values.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from .._model.criteria import Repulsion
from .._model.criteria.repulsion import TOUCHING
from .._model.problem import Problem
from .._model.schedule import ROUND

_ROUND_SECONDS, _PAIR_SECONDS = 2.5e-4, 3e-9  # Python's part of a round; one column of one pair
_BLOCK_TERMS = 2**17  # small enough for the temporaries to stay in cache
_FOCUS = 4  # a row is drawn by its nearest gap, times a uniform variate to this power over the exponent


class Batch(NamedTuple):
    """Swaps of row ``a`` with each of the rows ``b``."""

    a: int
    b: np.ndarray
    columns: np.ndarray  # (d, swaps): True where the two exchange their values
    new_a: np.ndarray  # (d, swaps)
    new_b: np.ndarray


class Referee(Protocol):
    def allows(self, batch: Batch) -> np.ndarray: ...

    def made(self, batch: Batch, which: int) -> None: ...


def setup_seconds(problem: Problem) -> float:
    return _PAIR_SECONDS * problem.free * problem.n * problem.d


def swap_seconds(problem: Problem) -> float:
    """For one swap that is tried."""
    vetting = sum(r.test_seconds for r in problem.restrictions)
    python = _ROUND_SECONDS * (1 + problem.stepped) + vetting  # a step takes about two rounds' time
    return python / ROUND + 3 * _PAIR_SECONDS * problem.n * (problem.d + 4)


class Descent:
    def __init__(
        self,
        x: np.ndarray,
        fixed: int,
        criterion: Repulsion,
        blocks: Sequence[Sequence[int]],
        referee: Referee,
        rng: np.random.Generator,
        widest: float = 1.0,
    ) -> None:
        """``x`` is (d, n), and is changed in place. The columns of a block are swapped together.

        ``widest`` limits the distance between the ranks of a swap, as a share of the free rows.
        """
        d, n = x.shape
        self._x, self._fixed, self._criterion, self._referee, self._rng = x, fixed, criterion, referee, rng
        self._widest = max(2.0, widest * (n - fixed))
        self._gain, self._leaders = criterion.gain(n, d), np.array([block[0] for block in blocks])
        self._blocks = np.array([np.isin(np.arange(d), block) for block in blocks]).T
        self._sort()
        self._nearest = np.full(n, np.inf)  # of each free row: its smallest gap, or less
        size = max(1, _BLOCK_TERMS // x.size)
        for first in range(fixed, n, size):
            rows = np.arange(first, min(first + size, n))
            self._nearest[rows] = self._gaps(x[:, rows], rows).min(axis=1)

    def _sort(self) -> None:
        self._order = self._x[:, self._fixed :].argsort(axis=1, kind="stable") + self._fixed
        self._ranks = np.zeros(self._x.shape, int)
        self._ranks[:, self._fixed :] = self._order.argsort(axis=1)

    def _gaps(
        self, points: np.ndarray, rows: np.ndarray, partners: np.ndarray | int | None = None
    ) -> np.ndarray:
        """(points, n): the gaps of these rows at these points, but for those to their partners."""
        criterion, (d, n), each = self._criterion, self._x.shape, np.arange(len(rows))
        parts = criterion.part(
            points[:, :, None] - self._x[:, None, :], self._gain, np.arange(d)[:, None, None]
        )
        gaps = criterion.fold_labels(criterion.combine.reduce(parts, axis=0), rows[:, None], np.arange(n))
        gaps = np.maximum(gaps, TOUCHING)
        gaps[each, rows] = gaps[each, rows if partners is None else partners] = np.inf
        return gaps

    def _propose(self) -> Batch:
        x, rng, free = self._x, self._rng, self._order.shape[1]
        a = int(
            (self._nearest * rng.random(len(self._nearest)) ** (_FOCUS / self._criterion.exponent)).argmin()
        )
        block = rng.integers(len(self._leaders), size=ROUND)
        k, columns = self._leaders[block], self._blocks[:, block]
        distances = (self._widest ** rng.random(ROUND)).astype(int) * rng.choice((-1, 1), ROUND)
        b = self._order[k, (self._ranks[k, a] + distances) % free]
        return Batch(
            a, b, columns, np.where(columns, x[:, b], x[:, [a]]), np.where(columns, x[:, [a]], x[:, b])
        )

    def round(self) -> None:
        x, batch = self._x, self._propose()
        a, own = batch.a, self._gaps(x[:, [batch.a]], np.array([batch.a]))
        self._nearest[a] = own.min()
        tried = np.flatnonzero(self._referee.allows(batch) & (batch.new_a != x[:, [a]]).any(axis=0))
        if not len(tried):
            return
        b = batch.b[tried]
        before = np.array([own.repeat(len(b), axis=0), self._gaps(x[:, b], b, a)])
        before[0, np.arange(len(b)), b] = np.inf  # the gap between a and b cannot change
        after = np.array(
            [self._gaps(batch.new_a[:, tried], 0 * b + a, b), self._gaps(batch.new_b[:, tried], b, a)]
        )
        with np.errstate(all="ignore"):
            old, new = (
                ((before.min() / gaps) ** self._criterion.exponent).sum(axis=(0, 2))
                for gaps in (before, after)
            )
        gains = old - new
        if self._criterion.maximize:
            gains[after.min(axis=(0, 2)) < before.min(axis=(0, 2))] = 0
        if gains[best := int(gains.argmax())] > 0:
            self._make(batch, int(tried[best]))

    def _make(self, batch: Batch, which: int) -> None:
        pair, columns = np.array([batch.a, batch.b[which]]), np.flatnonzero(batch.columns[:, which])[:, None]
        self._referee.made(batch, which)
        self._x[columns, pair] = self._x[columns, pair[::-1]]
        self._ranks[columns, pair] = self._ranks[columns, pair[::-1]]
        self._order[columns, self._ranks[columns, pair]] = pair
        gaps, fixed = self._gaps(self._x[:, pair], pair), self._fixed
        self._nearest[fixed:] = np.minimum(self._nearest, gaps.min(axis=0))[fixed:]
        self._nearest[pair] = gaps.min(axis=1)

    def moved(self, row: int) -> None:
        """Take note that this row has new values."""
        self._sort()
        self._nearest[row] = 0
