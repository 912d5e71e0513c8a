"""A correlation that is part of the distribution which a design stands for.

Mixing, or in a region the sample, gives nearly all of it. A price on the miss takes it the rest of the way.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from .._backends.exchange import Exchange, offered_rows
from .._model.criteria import Discrepancy
from .._model.problem import Problem, Restriction
from .._model.random import Stream
from .._space.constraints.region import Region
from .._space.correlation import errors_of, rank_scores
from .._space.frame import Frame
from .correlated import warn_of_miss
from .matching.pairs import MISS_PRICE, Narrow, PairPrice

_FIRST_WIDTH, _WIDENING = 0.02, 1.3  # of a swap in the cube, and its growth in each round
_AIM = 0.009  # the winner's swaps end here
_STERNER, _MOST_ROUNDS = 3, 24  # they raise the price by this factor in each of so many rounds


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

    def _price_of(self, x: np.ndarray) -> PairPrice:
        scores = rank_scores(self._frame.by_size(x.T)).T * math.sqrt(x.shape[1])
        varies = scores.any(axis=1)  # a column that never varies has no correlation to miss
        return PairPrice(list(scores[:, None]), self._target * np.outer(varies, varies))

    def price(self, x: np.ndarray, slots: np.ndarray) -> PairPrice | None:
        return self._price_of(x) if self._cut else None

    def finish(
        self, problem: Problem, slots: np.ndarray, design: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        x, slots = design.T.copy(), slots.copy()
        price = self._price_of(x)

        def miss() -> float:
            return float(abs(price.misses[np.ix_(self._promised, self._promised)]).max(initial=0)) / problem.n

        if miss() > _AIM and problem.n > 1:
            others = replace(problem, restrictions=tuple(r for r in problem.restrictions if r is not self))
            narrow, rng = Narrow(x, _FIRST_WIDTH), Stream.CORRELATION.of(self._seed)
            exchange = Exchange(others, self._criterion, x, slots, rng, price, narrow)
            for _ in range(_MOST_ROUNDS * math.ceil(problem.free / offered_rows(problem))):
                if miss() > _AIM:
                    exchange.round()
                    narrow.width *= _WIDENING
                    price.weight = min(price.weight * _STERNER, MISS_PRICE * _STERNER ** (_MOST_ROUNDS / 2))
            warn_of_miss(problem, miss())
        return slots, x.T
