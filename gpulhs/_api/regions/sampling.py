"""A large uniform sample of a region. It takes no seed, so a region's cells are the same in every run.

Where enough of the cube is feasible, it is the feasible part of a Sobol' sequence. Otherwise a population
walks: first through the polytope, and then, if that is mostly infeasible too, through ever smaller
violations of the other rules (subset simulation; Au and Beck 2001).
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator

import numpy as np

from ..._model.polytope import EDGE, Polytope
from .rules import Checker, labels
from .walking import Test, Walk

_BATCH_VALUES, _FEWEST_POINTS, _MOST_POINTS = 2**18, 2**10, 2**14  # the size of a batch or a population
_SAMPLE_BATCHES = 8  # their quantiles are good to 0.002 from a walk, and far better from a sequence
_LEAST_SHARE = 0.04  # of a batch; with less feasible, walking is quicker
_BURN_IN = 16  # sweeps. Each about halves what a point remembers
_SEARCHED_BATCHES = 64  # before rules that give no direction are given up
_ENOUGH_SEEDS = 500  # feasible points from which a walk starts; they also weigh the pieces of a region
_WALKERS_SHARE = 4  # a walk that must test its steps is slow, so it gets this many times fewer points
_KEPT_SHARE, _MOST_ROUNDS, _PATIENCE = 0.15, 60, 3  # of subset simulation
_PROGRESS = 0.98  # a round must lower the violation to this share, or it tries the patience


def feasible_sample(
    checker: Checker, polytope: Polytope, centre: np.ndarray, rows: int
) -> tuple[np.ndarray, int]:
    """At least ``rows`` points as (d, points), and how many at the front do not depend on ``rows``."""
    size = 1 << (int(np.clip(_BATCH_VALUES // len(centre), _FEWEST_POINTS, _MOST_POINTS)).bit_length() - 1)
    source = _Source(checker, polytope, centre, size)
    batches, found = [], 0
    for batch in source.batches():
        batches.append(batch)
        found += batch.shape[1]
        if found >= max(rows, source.enough):
            break
    return np.concatenate(batches, axis=1), source.enough


class _Source:
    def __init__(self, checker: Checker, polytope: Polytope, centre: np.ndarray, size: int) -> None:
        self._checker, self._polytope, self._centre, self._size = checker, polytope, centre, size
        self._rng = np.random.default_rng(0)
        self._walk = Walk(polytope, checker.columns, self._rng)
        self.enough = _SAMPLE_BATCHES * size

    def batches(self) -> Iterator[np.ndarray]:
        """Feasible points, without end."""
        sources = [] if len(self._polytope.across) else [self._sequence()]
        if len(self._polytope.normals) or not sources:
            sources.append(self._walked(self._centre.repeat(self._size, axis=1), None))
        for source in sources:
            first = next(source)
            points: Iterator[np.ndarray] = itertools.chain([first], source)
            if self._feasible(first).mean() >= _LEAST_SHARE:
                break
        else:
            self.enough //= _WALKERS_SHARE
            points = self._walked(self._seeds(first, points), self._feasible)
        return (batch[:, self._feasible(batch)] for batch in points)

    def _feasible(self, x: np.ndarray) -> np.ndarray:
        return self._checker(x) & self._polytope.holds(x)

    def _sequence(self) -> Iterator[np.ndarray]:
        from scipy.stats import qmc

        engine = qmc.Sobol(len(self._centre), seed=0)
        while True:
            yield engine.random(self._size).T.copy() + EDGE

    def _walked(self, x: np.ndarray, test: Test | None) -> Iterator[np.ndarray]:
        for sweep in itertools.count():
            x = self._walk.sweep(x, test)
            if sweep >= _BURN_IN:
                yield x

    def _copies(self, x: np.ndarray) -> np.ndarray:
        """A population in which these points have equal shares."""
        return x[:, np.resize(self._rng.permutation(x.shape[1]), self._size // _WALKERS_SHARE)]

    def _seeds(self, first: np.ndarray, points: Iterator[np.ndarray]) -> np.ndarray:
        seeds, met = first[:, :0], np.zeros(len(self._checker.rules), bool)
        for batch in itertools.islice(points, _SEARCHED_BATCHES):
            holds = self._checker.violations(batch) == 0
            seeds = np.concatenate([seeds, batch[:, holds.all(axis=0)]], axis=1)
            met |= holds.any(axis=1)
            if seeds.shape[1] >= _ENOUGH_SEEDS:
                return self._copies(seeds)
        seeds = max(seeds, self._descend(first), key=lambda x: x.shape[1])
        if not seeds.shape[1]:
            rules = [rule for rule, seen in zip(self._checker.rules, met, strict=True) if not seen]
            raise ValueError(
                f"none of {_SEARCHED_BATCHES * self._size:,} points meets "
                f"{labels(rules or self._checker.rules)}, so the region is empty or too small to find; "
                "check it, or narrow the factors' ranges around it"
            )
        return self._copies(seeds)

    def _descend(self, x: np.ndarray) -> np.ndarray:
        """The feasible points that following the violations leads to."""
        scales = np.array(
            [np.median(row[row > 0]) if row.any() else 1.0 for row in self._checker.violations(x)]
        )

        def total(x: np.ndarray) -> np.ndarray:
            return (self._checker.violations(x) / scales[:, None]).sum(axis=0)

        bar, patience = np.inf, _PATIENCE
        for _ in range(_MOST_ROUNDS):
            violation = total(x)
            lower = violation[violation < bar]
            if (violation == 0).mean() >= _KEPT_SHARE or not len(lower) or not patience:
                break
            before, bar = bar, min(float(np.quantile(violation, _KEPT_SHARE, method="lower")), lower.max())
            patience -= bar > _PROGRESS * before
            x = self._copies(x[:, violation <= bar])
            for _ in range(2):
                x = self._walk.sweep(x, lambda x, bar=bar: total(x) <= bar)  # type: ignore[misc]
        return x[:, self._feasible(x)]
