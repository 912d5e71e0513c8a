"""What a rank-1 lattice is worth on a torus, where every row sees the same neighbours.

The terms between row 0 and rows 1..n/2 then score the whole design.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator

import numpy as np

from ..._model.criteria import Criterion, Discrepancy

_TABLE_TERMS = 2**21  # a larger table of multipliers against rows would leave the cache
_TABLE_SHARE = 0.25  # of the time, for making it
FEWEST_OFFERED = 16  # multipliers
_OFFERED_FOR_MINDIST = 512  # at a time; most are ruled out by a few rows
# No search finds a separation above the larger of these, in sides of a row's share of the cube.
_WIDEST, _WIDEST_PER_ROOT = 1.5, 0.34  # the second is times the root of the columns
# Where two rows of a pair of columns are nearer than the root of this over n, the rows form lines with empty
# bands between them.
_BANDED_GAP = 0.42
# Estimated seconds, so that the result follows from the plan and not from the clock.
_CHOICE_SECONDS, _TERM_SECONDS, _REMAINDER_SECONDS = 3.5e-5, 3e-10, 5e-9


class Torus(ABC):
    """A criterion on the torus. Lower losses are better."""

    offered: np.ndarray  # the multipliers to start from
    seconds = 0.0  # estimated, for the choices so far

    @abstractmethod
    def choose(self, multipliers: np.ndarray, k: int) -> tuple[int, float]:
        """The best multiplier for column k beside the others, and the loss with it."""

    def prepare(self) -> Iterator[None]:
        yield

    def first(self, d: int, rng: np.random.Generator) -> np.ndarray | None:
        """Random multipliers to start from, or None if this try found none that will do."""
        return np.r_[1, rng.choice(self.offered, d - 1)]


class Products(Torus):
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
        self.offered = rng.permutation(units)[: max(FEWEST_OFFERED, int(terms / len(self._rows)))]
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


class Separation(Torus):
    """The smallest distance. Only rows that are close in the other columns can decide it.

    If it is ``wary``, it takes only multipliers that leave no bands beside any other column.
    """

    def __init__(self, n: int, d: int, units: np.ndarray, rng: np.random.Generator, wary: bool) -> None:
        self._n, self._rng, self.offered = n, rng, units
        widest = int(max(_WIDEST, _WIDEST_PER_ROOT * math.sqrt(d)) * n ** (1 - 1 / d))
        self._rows, self._largest = np.arange(1, min(n // 2, widest) + 1), widest**2
        self._sound = _sound_ratios(n) if wary else None
        self._counted, self._gaps = np.zeros(d, int), np.zeros(len(self._rows), int)

    def _squares(self, products: np.ndarray) -> np.ndarray:
        cells = products - products // self._n * self._n  # NumPy divides far quicker than it takes remainders
        self.seconds += _REMAINDER_SECONDS * cells.size
        return np.minimum(cells, self._n - cells) ** 2

    def _beside(self, others: np.ndarray) -> np.ndarray:
        """The multipliers that may join these."""
        left = self.offered
        if self._sound is None:
            return left
        for other in others.tolist():
            self.seconds += _CHOICE_SECONDS + 2 * _REMAINDER_SECONDS * len(left)
            left = left[self._sound[left * pow(other, -1, self._n) % self._n]]
        return left

    def first(self, d: int, rng: np.random.Generator) -> np.ndarray | None:
        if self._sound is None:
            return super().first(d, rng)
        multipliers = np.ones(1, int)
        while len(multipliers) < d and len(left := self._beside(multipliers)):
            multipliers = np.append(multipliers, rng.choice(left))
        return multipliers if len(multipliers) == d else None

    def choose(self, multipliers: np.ndarray, k: int) -> tuple[int, float]:
        others = multipliers * (np.arange(len(multipliers)) != k)
        for j in np.flatnonzero(others != self._counted):  # a multiplier of 0 adds nothing
            self._gaps += self._squares(self._rows * others[j]) - self._squares(self._rows * self._counted[j])
        self._counted, near = others, np.flatnonzero(self._gaps < self._largest)
        near = near[self._gaps[near].argsort(kind="stable")]
        rows, gaps, done = self._rows[near], self._gaps[near], 0
        offered = np.r_[
            multipliers[k], self._rng.choice(self._beside(np.delete(multipliers, k)), _OFFERED_FOR_MINDIST)
        ]
        present = (gaps + self._squares(rows * offered[0])).min(initial=self._largest)
        least = np.full(len(offered), self._largest)
        while done < len(rows) and gaps[done] < least.max():  # the closest rows rule out the most
            some = slice(done, done := 2 * done + FEWEST_OFFERED)
            least = np.minimum(least, (gaps[some] + self._squares(offered[:, None] * rows[some])).min(axis=1))
            offered, least = offered[least >= present], least[least >= present]
            self.seconds += _CHOICE_SECONDS
        self.seconds += 2 * _CHOICE_SECONDS + 10 * _REMAINDER_SECONDS * len(rows)
        return int(offered[least.argmax()]), -float(least.max())


def _sound_ratios(n: int) -> np.ndarray:
    """For each r, whether the plane lattice (i, i r mod n) has no short vector (a, b)."""
    sound, square = np.ones(n, bool), int(_BANDED_GAP * n)
    for a in range(1, math.isqrt(square) + 1):
        common = math.gcd(a, n)  # it divides b too, and then a r = b has so many solutions
        period, reach = n // common, math.isqrt(square - a * a) // common
        ratios = np.arange(-reach, reach + 1) * pow(a // common, -1, period) % period
        sound[ratios[:, None] + period * np.arange(common)] = False
    return sound
