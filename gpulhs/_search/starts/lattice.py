"""Starting designs from rank-1 lattices, after He, Gong and Li (2025).

Row i of a lattice has the cell (i v_k + shift_k) mod n in column k, where each multiplier v_k is coprime
to n. On a torus every row sees the same neighbours, so the terms between row 0 and rows 1..n/2 score the
whole design. The search changes one multiplier at a time to the best on offer, and then starts again.
An n with many divisors has few multipliers, so a lattice of n + 1 rows, less one, may do better.
"""

from __future__ import annotations

import itertools
from abc import ABC, abstractmethod
from collections.abc import Iterator

import numpy as np

from ..._backends.interface import Backend
from ..._model.criteria import Criterion, Discrepancy, loss_of
from ..._model.problem import Problem
from ..._model.random import Stream
from ..projections import turned
from ..stages.base import Goal, StartSearch

_FEWEST_ROWS = 30  # below this, swaps do as well from any start
_FEWEST_MINDIST_ROWS = 500  # below this, periodic designs and relaxation leave no room for a lattice
_MOST_MINDIST_COLUMNS = 6  # in more, most rows lie near a face of the cube, which a lattice ignores
_ROWS_PER_COLUMN = 10  # with fewer, there are too few multipliers to choose from

_TABLE_TERMS = 2**21  # a larger table of multipliers against rows would leave the cache
_TABLE_SHARE = 0.25  # of the time, for making it
_RICHER = 1.2  # n + 1 is tried as the modulus too, if it has this many times the multipliers
_TRIES_PER_LATTICE = 8  # bounds the search of a tiny size
_FEWEST_OFFERED = 16  # multipliers
_OFFERED_FOR_MINDIST = 512  # at a time; most are ruled out by a few rows
_MOST_SWEEPS = 4  # over the columns; later ones seldom change anything
# Estimated seconds, so that the result follows from the plan and not from the clock.
_CHOICE_SECONDS, _TERM_SECONDS, _REMAINDER_SECONDS = 3.5e-5, 3e-10, 5e-9
_SCORE_CALL_SECONDS = 2e-4
_SHIFTS, _SHIFT_SHARE = 64, 0.25  # at most so many shifted lattices are scored, in this share of the time
_LEADERS, _STARTS = 4, 4  # lattices that get shifts, and designs that are kept


def wants_lattice(problem: Problem, criterion: Criterion) -> bool:
    n, d = problem.n, problem.d
    if not (criterion.suits_lattices and problem.whole_grid and not problem.discrete and d > 1):
        return False
    if criterion.local:
        return n >= _FEWEST_MINDIST_ROWS and d <= _MOST_MINDIST_COLUMNS
    return n >= max(_FEWEST_ROWS, _ROWS_PER_COLUMN * d)


class _Torus(ABC):
    """A criterion on the torus. Lower losses are better."""

    offered: np.ndarray  # the multipliers to start from
    seconds = 0.0  # estimated, for the choices so far

    @abstractmethod
    def choose(self, multipliers: np.ndarray, k: int) -> tuple[int, float]:
        """The best multiplier for column k beside the others, and the loss with it."""

    def prepare(self) -> Iterator[None]:
        yield


class _Products(_Torus):
    """A sum of products over the columns: one product of a table with a vector scores every multiplier."""

    def __init__(
        self, n: int, criterion: Criterion, units: np.ndarray, rng: np.random.Generator, seconds: float
    ) -> None:
        self._n, self._rows = n, np.arange(1, n // 2 + 1)
        self._weights = np.where(2 * self._rows == n, 0.5, 1.0)  # row n/2 is its own mirror image
        factors = criterion.torus_factor(np.arange(1, n) / n)
        factors /= np.exp(np.log(factors).mean())  # keeps long products in range
        self._factors = np.r_[0.0, factors]
        self._centre = factors.mean() if isinstance(criterion, Discrepancy) else 0.0
        terms = min(_TABLE_TERMS, _TABLE_SHARE * seconds / (2 * _REMAINDER_SECONDS))
        self.offered = rng.permutation(units)[: max(_FEWEST_OFFERED, int(terms / len(self._rows)))]
        self._table = np.empty((len(self.offered), len(self._rows)), np.float32)
        self._held: dict[int, np.ndarray] = {}

    def prepare(self) -> Iterator[None]:
        for i, multiplier in enumerate(self.offered):
            self._table[i] = self._factors[self._rows * multiplier % self._n] - self._centre
            self.seconds += 2 * _REMAINDER_SECONDS * len(self._rows)
            yield

    def _column(self, multiplier: int) -> np.ndarray:
        return self._factors[self._rows * multiplier % self._n]

    def choose(self, multipliers: np.ndarray, k: int) -> tuple[int, float]:
        self._held = {v: self._held[v] if v in self._held else self._column(v) for v in multipliers.tolist()}
        rest = self._weights.copy()
        for multiplier in np.delete(multipliers, k).tolist():
            rest *= self._held[multiplier]
        # Taking the means off keeps the digits that matter. einsum, unlike BLAS, adds in one order.
        varying = (rest - rest.mean() * bool(self._centre)) / rest.max()
        best = int(self.offered[np.einsum("ij,j->i", self._table, varying.astype(np.float32)).argmin()])
        self.seconds += _CHOICE_SECONDS + _TERM_SECONDS * (
            self._table.size + 4 * len(rest) * len(multipliers)
        )
        return best, float((rest * self._column(best)).sum())


class _Separation(_Torus):
    """The smallest distance. Only rows that are close in the other columns can decide it."""

    def __init__(self, n: int, d: int, units: np.ndarray, rng: np.random.Generator) -> None:
        self._n, self._rng, self.offered = n, rng, units
        self._reach = min(n // 2, int(1.5 * n ** (1 - 1 / d)))  # no lattice is separated by more
        self._rows = np.arange(1, self._reach + 1)

    def _squares(self, products: np.ndarray) -> np.ndarray:
        cells = products % self._n
        self.seconds += _REMAINDER_SECONDS * 2 * cells.size
        return np.minimum(cells, self._n - cells) ** 2

    def choose(self, multipliers: np.ndarray, k: int) -> tuple[int, float]:
        rows, gaps = self._rows, self._rows**2  # the first multiplier is 1
        for multiplier in np.delete(multipliers, [0, k]):
            gaps = gaps + self._squares(rows * multiplier)
            rows, gaps = rows[gaps < self._reach**2], gaps[gaps < self._reach**2]
        offered = np.r_[multipliers[k], self._rng.choice(self.offered, _OFFERED_FOR_MINDIST)]
        present = (gaps + self._squares(rows * offered[0])).min(initial=self._reach**2)
        least, order, done = np.full(len(offered), self._reach**2), np.argsort(gaps, kind="stable"), 0
        while done < len(order) and gaps[order[done]] < least.max():  # the closest rows rule out the most
            some = order[done : 2 * done + _FEWEST_OFFERED]
            least = np.minimum(least, (gaps[some] + self._squares(offered[:, None] * rows[some])).min(axis=1))
            offered, least, done = offered[least >= present], least[least >= present], done + len(some)
            self.seconds += _CHOICE_SECONDS
        self.seconds += 2 * _CHOICE_SECONDS
        return int(offered[least.argmax()]), -float(least.max())


def _units(modulus: int) -> np.ndarray:
    """The multipliers. Those past the half would only give mirror images."""
    half = np.arange(1, modulus // 2 + 1)
    return half[np.gcd(half, modulus) == 1]


class LatticeSearch(StartSearch):
    name = "lattice"

    def __init__(self, goal: Goal, seconds: float, host: Backend) -> None:
        super().__init__(goal, seconds, host)
        self._n, self._d, self._criterion = goal.problem.n, goal.problem.d, goal.criterion
        self._seconds, self._host, self._seed = seconds, host, goal.seed
        self._rng = Stream.LATTICE.of(goal.seed)
        # The multipliers that were found: by modulus, and then by loss, which lattices of one shape share.
        self._lattices: dict[int, dict[float, np.ndarray]] = {self._n: {}}
        self._scored: list[tuple[float, np.ndarray]] = []

    def found(self) -> np.ndarray:
        unscored = (self._design(self._n, multipliers) for multipliers in self._leaders(self._n)[:1])
        designs = [design for _, design in self._scored] or list(unscored)
        return turned(np.array(designs, np.int32).reshape(-1, self._d, self._n), self._seed)

    def _leaders(self, modulus: int) -> list[np.ndarray]:
        lattices = self._lattices[modulus]
        return [lattices[loss] for loss in sorted(lattices)[:_LEADERS]]

    def _design(self, modulus: int, multipliers: np.ndarray) -> np.ndarray:
        """At a random shift. A lattice with a row too many loses its row 0, and the cells close up."""
        shifts = self._rng.integers(modulus, size=(self._d, 1))
        cells = (multipliers[:, None] * np.arange(modulus - self._n, modulus) + shifts) % modulus
        return (cells - (cells > shifts) * (modulus > self._n)).astype(np.int32)

    def _search(self) -> Iterator[None]:
        n, d, criterion = self._n, self._d, self._criterion
        score_seconds = self._host.costs(n, d, criterion).score + _SCORE_CALL_SECONDS
        scores = min(_SHIFTS, int(_SHIFT_SHARE * self._seconds / score_seconds))
        if scores >= 2 * _LEADERS and not criterion.local and len(_units(n + 1)) > _RICHER * len(_units(n)):
            self._lattices[n + 1] = {}
        elif scores < 2 or not criterion.feels_shifts:
            scores = 0
        for modulus in self._lattices:
            yield from self._try_modulus(
                modulus, (self._seconds - scores * score_seconds) / len(self._lattices)
            )
        leaders = [(modulus, each) for modulus in self._lattices for each in self._leaders(modulus)]
        for modulus, multipliers in itertools.islice(itertools.cycle(leaders), scores):
            design = self._design(modulus, multipliers)
            value = self._host.values((design.T[None] + 0.5) / n, criterion)[0]
            self._scored.append((float(np.float32(loss_of(criterion, value))), design))
            self._scored = sorted(self._scored, key=lambda pair: pair[0])[:_STARTS]
            yield

    def _try_modulus(self, modulus: int, seconds: float) -> Iterator[None]:
        d, units = self._d, _units(modulus)
        torus: _Torus
        if self._criterion.local:
            torus = _Separation(modulus, d, units, self._rng)
        else:
            torus = _Products(modulus, self._criterion, units, self._rng, seconds)
        yield from torus.prepare()
        for _ in range(_TRIES_PER_LATTICE * len(units) ** min(d - 2, 3) + len(units) // _FEWEST_OFFERED):
            multipliers = np.r_[1, self._rng.choice(torus.offered, d - 1)]
            loss, unchanged = np.inf, 0
            for k in list(range(1, d)) * _MOST_SWEEPS:
                multiplier, new_loss = torus.choose(multipliers, k)
                if new_loss < loss:
                    multipliers[k], loss, unchanged = multiplier, new_loss, 0
                unchanged += 1
                yield
                if unchanged == d - 1 or torus.seconds > seconds:
                    break
            self._lattices[modulus].setdefault(float(f"{loss:.12g}"), multipliers)
            if torus.seconds > seconds:
                return
