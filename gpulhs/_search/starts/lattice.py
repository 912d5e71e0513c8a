"""Starting designs from rank-1 lattices, after He, Gong and Li (2025).

Row i of a lattice has the cell (i v_k + shift_k) mod n in column k, where each multiplier v_k is coprime
to n. The search changes one multiplier at a time to the best on offer, and then starts again.
An n with many divisors has few multipliers, so a lattice of n + 1 rows, less one, may do better.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator

import numpy as np

from ..._backends.interface import Backend
from ..._model.criteria import Criterion, loss_of
from ..._model.problem import Problem
from ..._model.random import Stream
from ..projections import shuns_bands, turned
from ..stages.base import Goal, StartSearch
from .torus import FEWEST_OFFERED, Products, Separation, Torus

_FEWEST_ROWS = 30  # below this, swaps do as well from any start
_FEWEST_MINDIST_ROWS = 500  # below this, periodic designs and relaxation leave no room for a lattice
_MOST_MINDIST_COLUMNS = 6  # in more, most rows lie near a face, and a long relaxation beats a lattice
# Relaxation catches up with a lattice in about the first number of steps, or in many columns in the second.
_CATCHING_UP, _MANY_COLUMNS = (32, 2), 16
_SLOWEST_MACHINE = (
    3  # times the estimates. In few columns, where a lattice costs little, a clock allows for it
)
_ROWS_PER_COLUMN = 10  # with fewer, there are too few multipliers to choose from

_RICHER = 1.2  # n + 1 is tried as the modulus too, if it has this many times the multipliers
_TRIES_PER_LATTICE = 8  # bounds the search of a tiny size
_MOST_SWEEPS = 4  # over the columns; later ones seldom change anything
_SCORE_CALL_SECONDS = 2e-4
_SHIFTS, _SHIFT_SHARE = 64, 0.25  # at most so many shifted lattices are scored, in this share of the time
_LEADERS, _STARTS = 4, 4  # lattices that get shifts, and designs that are kept


def is_hurried(problem: Problem, criterion: Criterion, relax: int, timed: bool) -> bool:
    """Whether so few steps would do less for a random start than a lattice does."""
    caution = _SLOWEST_MACHINE if timed and problem.d <= _MOST_MINDIST_COLUMNS else 1
    few = relax < caution * _CATCHING_UP[problem.d > _MANY_COLUMNS]
    return few and criterion.local and wants_lattice(problem, criterion, hurried=True)


def wants_lattice(problem: Problem, criterion: Criterion, hurried: bool = False) -> bool:
    n, d = problem.n, problem.d
    if not (problem.whole_grid and not problem.discrete and d > 1):
        return False
    if criterion.local:
        lasting = criterion.suits_lattices and d <= _MOST_MINDIST_COLUMNS
        return n >= _FEWEST_MINDIST_ROWS and (hurried or lasting)
    return criterion.suits_lattices and n >= max(_FEWEST_ROWS, _ROWS_PER_COLUMN * d)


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
        self._wary = shuns_bands(goal.problem, goal.criterion)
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
        losses = sorted(lattices)[:_LEADERS]
        return [lattices[loss] for loss in losses if loss < np.inf or len(losses) == 1]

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
        torus: Torus
        if self._criterion.local:
            torus = Separation(modulus, d, units, self._rng, self._wary)
        else:
            torus = Products(modulus, self._criterion, units, self._rng, seconds)
        yield from torus.prepare()
        for _ in range(_TRIES_PER_LATTICE * len(units) ** min(d - 2, 3) + len(units) // FEWEST_OFFERED):
            if (multipliers := torus.first(d, self._rng)) is None:
                yield
                if torus.seconds > seconds:
                    return
                continue
            loss, unchanged = np.inf, 0
            self._lattices[modulus].setdefault(loss, multipliers)  # in case the clock ends the first try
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
