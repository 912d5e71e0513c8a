"""An optimised design with a wanted rank correlation.

The search runs where the factors are independent, and the winner's normal scores are then mixed. That keeps
the joint distribution near a normal copula. Optimising under the correlation alone would not, and would
bias a mean.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from .. import _checks
from .._model.criteria import Criterion, Phi, Repulsion
from .._model.schedule import ROUND
from .._search.outcome import Outcome
from .._search.stages import vetted
from .correlation import errors_of, matched_ranks, of_normals, rank_scores, ranks_of, root, warn_of_miss
from .study import Study

# Mixing brings some rows close. A few narrow swaps part the closest; more would distort the distribution.
_VALUES_PER_ROUND, _POLISH_SECONDS = 4, 0.4  # every row gets a round at least, if there is time
_WIDEST = 0.15  # share of the ranks
_SLACK = 0.008  # the error that they may bring about
_VALUE_SECONDS = 6e-7  # for the reordering
_TESTED_ROWS = 2000  # of an old design, which show well enough whether it is correlated
_CHANCE = 1e-3  # with which an independent design is taken for a correlated one
_NOTICEABLE = 0.05  # a loss of correlation


def _normal_scores(x: np.ndarray, ties: np.ndarray) -> np.ndarray:
    from scipy.special import ndtri

    order = np.lexsort((ties, x), axis=0)
    return ndtri((order.argsort(axis=0) + 0.5) / len(x))


class _KeepsCorrelation:
    def __init__(self, scores: np.ndarray, target: np.ndarray) -> None:
        self._scores, self._errors = scores.T.copy(), errors_of(scores, target)

    def _changes(self, batch: vetted.Batch) -> tuple[np.ndarray, np.ndarray]:
        """Each swap's column, and what it adds to that column's correlations."""
        k, apart = batch.columns.argmax(axis=0), self._scores[:, [batch.a]] - self._scores[:, batch.b]
        return k, (-apart[k, np.arange(len(k))] * apart * ~batch.columns).T

    def allows(self, batch: vetted.Batch) -> np.ndarray:
        k, changes = self._changes(batch)
        return (abs(self._errors[k] + changes) <= np.maximum(abs(self._errors[k]), _SLACK)).all(axis=1)

    def made(self, batch: vetted.Batch, which: int) -> None:
        k, change = (part[which] for part in self._changes(batch))
        self._errors[k] += change
        self._errors[:, k] = self._errors[k]
        pair = [batch.a, batch.b[which]]
        self._scores[k, pair] = self._scores[k, pair[::-1]]


@dataclass(frozen=True, kw_only=True)
class CorrelatedStudy(Study):
    """The fixed rows of its problem are the old ones with the correlation taken out."""

    target: np.ndarray
    fixed: np.ndarray  # as they really are
    criterion: Criterion | None
    seed: int

    @property
    def closing_seconds(self) -> float:
        swapping = ROUND * self._rounds() * vetted.swap_seconds(self.problem)
        return _VALUE_SECONDS * self.problem.n * self.problem.d + swapping

    def _rounds(self) -> int:
        if self.criterion is None:
            return 0
        affordable = (_POLISH_SECONDS - vetted.setup_seconds(self.problem)) / vetted.swap_seconds(
            self.problem
        )
        wanted = self.problem.free * max(1, self.problem.d / _VALUES_PER_ROUND)
        return int(np.clip(affordable / ROUND, 0, wanted))

    def finished(self, outcome: Outcome) -> Outcome:
        old, rng = len(self.fixed), np.random.default_rng([self.seed, 4])
        sized, fixed = self.frame.by_size(outcome.design), self.frame.by_size(self.fixed)
        order = np.lexsort((outcome.slots.T, sized[old:]), axis=0)
        slots, values, positions = (
            np.take_along_axis(a, order, axis=0) for a in (outcome.slots.T, sized[old:], outcome.design[old:])
        )
        normals = _normal_scores(sized, rng.random(sized.shape))[old:]
        scores = rank_scores(np.concatenate([fixed, values]))
        ranks, _ = matched_ranks(normals, scores[:old], scores[old:], self.target, rng)
        design = np.concatenate([fixed, np.take_along_axis(values, ranks, axis=0)])
        scores[old:] = np.take_along_axis(scores[old:], ranks, axis=0)
        if rounds := self._rounds():
            measure = self.criterion
            if not isinstance(measure, Repulsion) or (self.problem.discrete and not measure.allows_ties):
                measure = Phi()
            x, columns = design.T.copy(), [[k] for k in range(self.problem.d)]
            descent = vetted.Descent(
                x, old, measure, columns, _KeepsCorrelation(scores, self.target), rng, _WIDEST
            )
            for _ in range(rounds):
                descent.round()
            ranks, scores = ranks_of(x.T[old:]), rank_scores(x.T)
        warn_of_miss(abs(errors_of(scores, self.target)).max() * (len(design) > 1), self._obstacle())
        slots = np.take_along_axis(slots, ranks, axis=0).T
        design = np.concatenate([self.fixed, np.take_along_axis(positions, ranks, axis=0)])
        return replace(outcome, slots=slots, design=design).unscored()

    def _obstacle(self) -> str:
        if len(self.fixed):
            return "the old rows cannot move, so more new ones allow a closer match"
        if self.problem.discrete:
            return "discrete factors, whose rows share ranks, cannot reach every correlation"
        return "more rows allow a closer match"


def correlated(study: Study, target: np.ndarray, criterion: Criterion | None, seed: int) -> CorrelatedStudy:
    fixed = study.problem.fixed
    ties = np.random.default_rng([seed, 5]).random(fixed.shape)
    sized = study.frame.by_size(fixed)
    ranks = ranks_of(_normal_scores(sized, ties) @ root(of_normals(target), -0.5))
    rising = np.take_along_axis(fixed, sized.argsort(axis=0), axis=0)
    problem = replace(study.problem, fixed=np.take_along_axis(rising, ranks, axis=0))
    fields = vars(replace(study, problem=problem))
    return CorrelatedStudy(**fields, target=target, fixed=fixed, criterion=criterion, seed=seed)


def warn_if_correlated(names: tuple[object, ...], old: np.ndarray, m: int) -> None:
    """Growth without ``correlation`` evens out what the old rows have. Chance alone is not worth a word."""
    tested, d = old[:: math.ceil(len(old) / _TESTED_ROWS)], old.shape[1]
    spearman = errors_of(rank_scores(tested), np.eye(d))
    i, j = np.unravel_index(abs(spearman).argmax(), spearman.shape)
    # Fisher's transform is about normal, and few rows cannot tell order from chance however it comes out.
    evidence = math.atanh(min(abs(spearman[i, j]), 1 - 1 / len(tested))) * math.sqrt(max(len(tested) - 3, 0))
    by_chance = math.erfc(evidence / math.sqrt(2)) * d * (d - 1) / 2
    if by_chance < _CHANCE and abs(spearman[i, j]) * m / (len(old) + m) > _NOTICEABLE:
        _checks.warn(
            f"in the old rows {names[i]!r} and {names[j]!r} have a rank correlation of {spearman[i, j]:.2f}, "
            "which will be lost; give correlation= to keep it, or constraints= if it comes from those"
        )
