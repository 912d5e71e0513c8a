"""A correlation that is part of the distribution which a design stands for.

The criterion's reference gives nearly all of it. A price on the miss takes it the rest of the way.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from .._backends.exchange import Exchange, offered_rows
from .._model.criteria import Discrepancy
from .._model.problem import Problem, Restriction, Starts
from .._model.random import Stream
from .._space.constraints.region import Region
from .._space.copula import Copula
from .._space.correlation import errors_of, rank_scores, ranks_of
from .._space.factors.axis import EDGE
from .._space.frame import Frame
from .correlated import warn_of_miss

_PRICE = 0.01  # of a squared miss, times the squared rows. "smooth" itself has about 1 / 600
_AIM = 0.009  # the winner's swaps end here
_STERNER, _MOST_ROUNDS = 3, 12  # they raise the price by this factor in each of so many rounds


class _Misses:
    def __init__(self, sized: np.ndarray, target: np.ndarray) -> None:
        self._scores = rank_scores(sized)
        self.errors, self.weight = errors_of(self._scores, target), _PRICE * len(sized) ** 2

    def offer(self, rows: np.ndarray) -> None:
        self._rows = rows

    def changes(self, columns: list[int], among: np.ndarray) -> np.ndarray:
        scores, total = self._scores[self._rows[among]], np.zeros((len(among), len(among)))
        others = np.delete(scores, columns, axis=1)
        products = others @ others.T
        gaps = products.diagonal() + products.diagonal()[:, None] - 2 * products
        for k in columns:
            apart, pulls = scores[:, k, None] - scores[:, k], others @ np.delete(self.errors[k], columns)
            total += apart * (apart * gaps - 2 * (pulls[:, None] - pulls))
        return self.weight * total

    def swapped(self, columns: list[int], pair: np.ndarray) -> None:
        rows = self._rows[pair]
        before = self._scores[rows]
        self._scores[np.ix_(rows, columns)] = before[::-1, columns]
        self.errors += self._scores[rows].T @ self._scores[rows] - before.T @ before


class Represented(Restriction):
    def __init__(
        self,
        frame: Frame,
        target: np.ndarray,
        region: Region | None,
        criterion: Discrepancy | None,
        seed: int,
    ) -> None:
        """``frame`` and ``target`` have the problem's columns. A region changes the pairs that it shifts."""
        self._frame, self._criterion, self._seed, self._cut = frame, criterion, seed, region is not None
        self._promised = np.ones(len(frame), bool)
        if region:
            self._promised[[k for k in region.shifted if k < len(frame)]] = False
            found = errors_of(
                rank_scores(frame.by_size(region.sample[: len(frame), : region.points].T)), target
            )
            target = target + found * np.outer(~self._promised, ~self._promised)
        self._target = target

    def start(
        self, problem: Problem, starts: Starts, rngs: Iterable[np.random.Generator], seconds: float
    ) -> Starts:
        """The ranks of scrambled Sobol' points of the copula. A region has given its own start."""
        from scipy.stats import qmc

        copula, size = Copula(self._frame, self._target), 1 << (problem.free - 1).bit_length()
        for slots, values, rng in zip(starts.slots, starts.values, () if self._cut else rngs, strict=False):
            x = copula.applied(qmc.Sobol(problem.d, seed=rng).random(size)[: problem.free] + EDGE)
            rising = self._frame.by_size(values.T).argsort(axis=0, kind="stable")
            slots[:] = np.take_along_axis(rising, ranks_of(self._frame.by_size(rng.permutation(x))), axis=0).T
        return starts

    def price(self, x: np.ndarray, slots: np.ndarray) -> _Misses:
        return _Misses(self._frame.by_size(x.T), self._target)

    def finish(
        self, problem: Problem, slots: np.ndarray, design: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        x, slots = design.T.copy(), slots.copy()
        misses = self.price(x, slots)

        def miss() -> float:
            return float(abs(misses.errors[np.ix_(self._promised, self._promised)]).max(initial=0))

        if miss() > _AIM and problem.n > 1:
            others = replace(problem, restrictions=tuple(r for r in problem.restrictions if r is not self))
            exchange = Exchange(others, self._criterion, x, slots, Stream.CORRELATION.of(self._seed), misses)
            for _ in range(_MOST_ROUNDS * math.ceil(problem.free / offered_rows(problem))):
                if miss() > _AIM:
                    exchange.round()
                    misses.weight = min(
                        misses.weight * _STERNER, _PRICE * problem.n**2 * _STERNER**_MOST_ROUNDS
                    )
            warn_of_miss(problem, miss())
        return slots, x.T
