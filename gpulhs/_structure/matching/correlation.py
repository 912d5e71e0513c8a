"""Giving a design its Spearman matrix, where no other target is matched along with it.

The search runs where the factors are independent, and the winner's normal scores are then mixed (Iman and
Conover 1982). Optimising under the correlation would distort the joint distribution, and so bias a mean.
"""

from __future__ import annotations

import math

import numpy as np

from ... import _checks
from ..._model.criteria import Criterion, Phi, Repulsion
from ..._model.problem import Match, Problem
from ..._model.random import Stream
from ..._space.constraints.region import Region
from ..._space.correlation import TOLERANCE, errors_of, of_normals, rank_scores, ranks_of, root
from ..._space.frame import Frame
from ..exchange import Exchange, offered_rows
from ..prices import MISS_PRICE, Narrow, PairPrice
from .mixing import Mixing

_AIM = 0.009  # swaps end at this miss
_REORDERINGS, _DAMPING = 20, 0.7  # the steering is damped after each that did not help
_FIRST_WIDTH, _WIDENING = 0.02, 1.3  # of a swap in the cube, and its growth in each round
_MOST_SWEEPS = 32  # over the rows, of those swaps. The price of a miss doubles in each round
# Mixing brings some rows close. A few narrow swaps part the closest; more would distort the distribution.
_PARTING_WIDTH, _PARTING_SWEEPS, _PARTED_ROWS = 0.15, 16, 2048
_PARTING = Phi(12)  # a steeper distance would outbid any price of a miss


def _rank_price(frame: Frame, x: np.ndarray, spearman: np.ndarray) -> PairPrice:
    scores = rank_scores(frame.by_size(x.T)).T * math.sqrt(x.shape[1])
    varies = scores.any(axis=1)  # a column that never varies has no correlation to miss
    return PairPrice(list(scores[:, None]), spearman * np.outer(varies, varies))


class Reordering(Match):
    def __init__(self, frame: Frame, mixing: Mixing, criterion: Criterion | None, seed: int) -> None:
        """``frame`` has the problem's columns. Only a ``criterion`` parts close rows."""
        self._frame, self._mixing, self._criterion, self._seed = frame, mixing, criterion, seed

    def match(self, problem: Problem, x: np.ndarray, slots: np.ndarray, searched: bool) -> None:
        fixed, rng = len(problem.fixed), Stream.CORRELATION.of(self._seed)
        x[:, :fixed] = self._mixing.old.T
        sized = self._frame.by_size(x.T)
        rising = np.lexsort((slots.T, sized[fixed:]), axis=0)
        ranks = self._steered(rank_scores(sized), rising, np.lexsort((rng.random(slots.shape), x[:, fixed:])))
        order = np.take_along_axis(rising, ranks, axis=0).T
        x[:, fixed:] = np.take_along_axis(x[:, fixed:], order, axis=1)
        slots[:] = np.take_along_axis(slots, order, axis=1)
        if self._criterion and 2 < problem.n <= _PARTED_ROWS:
            price = _rank_price(self._frame, x, self._mixing.spearman)
            price.weight = (
                4 / (problem.n * _AIM)
            ) ** 2  # a quarter of that miss costs as much as a close pair
            steep = self._criterion.local or not isinstance(self._criterion, Repulsion)
            exchange = Exchange(
                problem,
                _PARTING if steep else self._criterion,
                x,
                slots,
                rng,
                price,
                Narrow(x, _PARTING_WIDTH),
            )
            for _ in range(
                min(_PARTING_SWEEPS * problem.free // exchange.rows, _PARTED_ROWS // problem.d // 4)
            ):
                exchange.round()

    def _steered(self, scores: np.ndarray, rising: np.ndarray, orders: np.ndarray) -> np.ndarray:
        """The new rows' ranks. Ranks, ties and old rows each undo some of the mixing, so it is steered."""
        from scipy.special import ndtri

        spearman, (old, new) = self._mixing.spearman, np.split(scores, [len(self._mixing.old)])
        normals = ndtri((orders.argsort().T + 0.5) / len(new))
        offered = np.take_along_axis(new, rising, axis=0)
        mixing, gain = of_normals(spearman), len(scores) / len(new)
        best, least = rising, math.inf
        for _ in range(_REORDERINGS):
            ranks = ranks_of(normals @ root(mixing, 0.5))
            errors = errors_of(np.vstack([old, np.take_along_axis(offered, ranks, axis=0)]), spearman)
            if abs(errors).max() < least:
                best, least = ranks, abs(errors).max()
            else:
                gain *= _DAMPING
            if least <= _AIM / 4:
                break
            mixing = np.clip(mixing - gain * errors, -1, 1)
        return best


class RankSwaps(Match):
    """Mixing, or in a region the sample, gives nearly all of a correlation. These mend what is left."""

    def __init__(
        self,
        frame: Frame,
        spearman: np.ndarray,
        region: Region | None,
        criterion: Criterion | None,
        seed: int,
    ) -> None:
        """A region changes the correlations of the columns that it shifts, so those are not promised."""
        self._frame, self._spearman, self._criterion, self._seed = frame, spearman, criterion, seed
        self._promised = np.ones(len(frame), bool)
        if region:
            self._promised[[k for k in region.shifted if k < len(frame)]] = False
            sample = frame.by_size(region.sample[: len(frame), : region.points].T)
            shift = errors_of(rank_scores(sample), spearman)
            self._spearman = spearman + shift * np.outer(~self._promised, ~self._promised)

    def price(self, x: np.ndarray) -> PairPrice | None:
        return _rank_price(self._frame, x, self._spearman) if self._criterion else None

    def match(self, problem: Problem, x: np.ndarray, slots: np.ndarray, searched: bool) -> None:
        price, narrow = _rank_price(self._frame, x, self._spearman), Narrow(x, _FIRST_WIDTH)

        def miss() -> float:
            return float(abs(price.misses[np.ix_(self._promised, self._promised)]).max(initial=0)) / problem.n

        if miss() <= _AIM or problem.n == 1:
            return
        rng = Stream.CORRELATION.of(self._seed)
        exchange = Exchange(problem, self._criterion, x, slots, rng, price, narrow)
        for turn in range(_MOST_SWEEPS * math.ceil(problem.free / offered_rows(problem, self._criterion))):
            if miss() <= _AIM:
                return
            price.weight = MISS_PRICE * 2 ** min(turn, _MOST_SWEEPS / 2)
            exchange.round()
            narrow.width = min(narrow.width * _WIDENING, 1)
        if miss() > TOLERANCE:
            _warn_of_miss(problem, miss())


def _warn_of_miss(problem: Problem, miss: float) -> None:
    obstacle = "more rows allow a closer match"
    if len(problem.fixed):
        obstacle = "the old rows cannot move, so more new ones allow a closer match"
    elif problem.discrete:
        obstacle = "discrete factors, whose rows share ranks, cannot reach every correlation"
    _checks.warn(f"the design's Spearman matrix misses correlation by up to {miss:.3f}; {obstacle}")
