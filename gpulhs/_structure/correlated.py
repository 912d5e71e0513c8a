"""An optimised design with a wanted rank correlation.

The search runs where the factors are independent, and the winner's normal scores are then mixed. That keeps
the joint distribution near a normal copula. Optimising under the correlation alone would not, and would
bias a mean.
"""

from __future__ import annotations

import numpy as np

from .. import _checks
from .._backends.descent import Batch, Descent, setup_seconds, swap_seconds
from .._model.criteria import Criterion, Phi, Repulsion
from .._model.problem import Problem, Restriction
from .._model.random import Stream
from .._model.schedule import ROUND
from .._space.correlation import TOLERANCE, errors_of, of_normals, rank_scores, ranks_of, root
from .._space.frame import Frame
from .ranks import matched_ranks

# Mixing brings some rows close. A few narrow swaps part the closest; more would distort the distribution.
_VALUES_PER_ROUND, _POLISH_SECONDS = 4, 0.4  # every row gets a round at least, if there is time
_WIDEST = 0.15  # share of the ranks
_SLACK = 0.008  # the error that they may bring about
_TRIES, _RETRIED_VALUES = 4, 10**5  # a small random design escapes a rare dead end by starting anew
_VALUE_SECONDS = 6e-7  # for the reordering


def _normal_scores(x: np.ndarray, ties: np.ndarray) -> np.ndarray:
    from scipy.special import ndtri

    order = np.lexsort((ties, x), axis=0)
    return ndtri((order.argsort(axis=0) + 0.5) / len(x))


class _KeepsCorrelation:
    def __init__(self, scores: np.ndarray, target: np.ndarray) -> None:
        self._scores, self._errors = scores.T.copy(), errors_of(scores, target)

    def _changes(self, batch: Batch) -> tuple[np.ndarray, np.ndarray]:
        """Each swap's column, and what it adds to that column's correlations."""
        k, apart = batch.columns.argmax(axis=0), self._scores[:, [batch.a]] - self._scores[:, batch.b]
        return k, (-apart[k, np.arange(len(k))] * apart * ~batch.columns).T

    def allows(self, batch: Batch) -> np.ndarray:
        k, changes = self._changes(batch)
        return (abs(self._errors[k] + changes) <= np.maximum(abs(self._errors[k]), _SLACK)).all(axis=1)

    def made(self, batch: Batch, which: int) -> None:
        k, change = (part[which] for part in self._changes(batch))
        self._errors[k] += change
        self._errors[:, k] = self._errors[k]
        pair = [batch.a, batch.b[which]]
        self._scores[k, pair] = self._scores[k, pair[::-1]]


class Correlated(Restriction):
    def __init__(
        self, problem: Problem, frame: Frame, target: np.ndarray, criterion: Criterion | None, seed: int
    ) -> None:
        """``frame`` and ``target`` have the problem's columns. Only a ``criterion`` parts close rows."""
        self._frame, self._target, self._seed, self._fixed = frame, target, seed, problem.fixed
        self._criterion = criterion if isinstance(criterion, Repulsion) else Phi()
        affordable = (_POLISH_SECONDS - setup_seconds(problem)) / swap_seconds(problem) / ROUND
        wanted = problem.free * max(1, problem.d / _VALUES_PER_ROUND) * (criterion is not None)
        self._rounds = int(np.clip(affordable, 0, wanted))
        self._tries = _TRIES if criterion is None and problem.base.size <= _RETRIED_VALUES else 1
        self.finish_seconds = _VALUE_SECONDS * problem.n * problem.d + ROUND * self._rounds * swap_seconds(
            problem
        )

    def independent(self) -> np.ndarray:
        """The fixed rows with the correlation taken out, as the search is to see them."""
        sized, ties = self._frame.by_size(self._fixed), Stream.TIES.of(self._seed).random(self._fixed.shape)
        ranks = ranks_of(_normal_scores(sized, ties) @ root(of_normals(self._target), -0.5))
        return np.take_along_axis(
            np.take_along_axis(self._fixed, sized.argsort(axis=0), axis=0), ranks, axis=0
        )

    def finish(
        self, problem: Problem, slots: np.ndarray, design: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        old, rng, target = len(self._fixed), Stream.CORRELATION.of(self._seed), self._target
        sized, fixed = self._frame.by_size(design), self._frame.by_size(self._fixed)
        order = np.lexsort((slots.T, sized[old:]), axis=0)
        slots, values, positions = (
            np.take_along_axis(a, order, axis=0) for a in (slots.T, sized[old:], design[old:])
        )
        normals = _normal_scores(sized, rng.random(sized.shape))[old:]
        scores = rank_scores(np.concatenate([fixed, values]))
        ranks, miss = matched_ranks(normals, scores[:old], scores[old:], target, rng)
        for _ in range(self._tries - 1):
            if miss > TOLERANCE:
                other = matched_ranks(
                    rng.standard_normal(normals.shape), scores[:old], scores[old:], target, rng
                )
                ranks, miss = min((ranks, miss), other, key=lambda found: found[1])
        scores[old:] = np.take_along_axis(scores[old:], ranks, axis=0)
        if self._rounds:
            x = np.concatenate([fixed, np.take_along_axis(values, ranks, axis=0)]).T.copy()
            columns = [[k] for k in range(problem.d)]
            descent = Descent(
                x, old, self._criterion, columns, _KeepsCorrelation(scores, target), rng, _WIDEST
            )
            for _ in range(self._rounds):
                descent.round()
            ranks, miss = ranks_of(x.T[old:]), abs(errors_of(rank_scores(x.T), target)).max()
        warn_of_miss(problem, miss)
        design = np.concatenate([self._fixed, np.take_along_axis(positions, ranks, axis=0)])
        return np.take_along_axis(slots, ranks, axis=0).T, design


def warn_of_miss(problem: Problem, miss: float) -> None:
    obstacle = "more rows allow a closer match"
    if len(problem.fixed):
        obstacle = "the old rows cannot move, so more new ones allow a closer match"
    elif problem.discrete:
        obstacle = "discrete factors, whose rows share ranks, cannot reach every correlation"
    if miss > TOLERANCE and problem.n > 1:
        _checks.warn(f"the design's Spearman matrix misses correlation by up to {miss:.3f}; {obstacle}")
