"""A large uniform sample of a region. It takes no seed, so a region's cells are the same in every run.

Where enough of the cube is feasible, it is the feasible part of a Sobol' sequence. Otherwise a population
walks: first through the polytope, and then, if that is mostly infeasible too, through ever smaller
violations of the other rules (subset simulation; Au and Beck 2001).
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator

import numpy as np

from ..copula import sobol_points
from .equalities import Equalities
from .polytope import Polytope
from .rules import Checker, labels
from .walking import Test, Walk

CLOSEST = 1e-15  # to a face of the cube
_BATCH_VALUES, _FEWEST_POINTS, _MOST_POINTS = 2**18, 2**10, 2**14  # the size of a batch or a population
_SAMPLE_BATCHES = 8  # their quantiles are good to 0.002 from a walk, and far better from a sequence
_LEAST_SHARE = 0.04  # of a batch; with less feasible, walking is quicker
_BURN_IN = 16  # sweeps. Each about halves what a point remembers
_SEARCHED_BATCHES = 64  # before rules that give no direction are given up
_ENOUGH_SEEDS = 500  # feasible points from which a walk starts; they also weigh the pieces of a region
_WALKERS_SHARE = 4  # a walk that must test its steps is slow, so it gets this many times fewer points
_KEPT_SHARE, _MOST_ROUNDS, _PATIENCE = 0.15, 60, 3  # of subset simulation
_PROGRESS = 0.98  # a round must lower the violation to this share, or it tries the patience


class Sampler:
    def __init__(
        self, checker: Checker, equalities: Equalities, polytope: Polytope, centre: np.ndarray
    ) -> None:
        self._checker, self._polytope, self._centre = checker, polytope, centre
        self._completed = equalities.completed
        size = int(np.clip(_BATCH_VALUES // len(centre), _FEWEST_POINTS, _MOST_POINTS))
        self._size = 1 << (size.bit_length() - 1)
        self._rng = np.random.default_rng(0)
        self._walk = Walk(polytope, [k for k in checker.columns if k not in equalities.solved], self._rng)
        self._enough = _SAMPLE_BATCHES * self._size

    def sample(self, rows: int, suffices: Callable[[int], bool]) -> tuple[np.ndarray, int]:
        """At least ``rows`` points as (d, points), and how many at the front do not depend on ``rows``.

        It stops short of its usual size if fewer points are said to suffice.
        """
        batches, found = [], 0
        for batch in self._batches():
            batches.append(batch)
            found += batch.shape[1]
            if found >= max(rows, _FEWEST_POINTS) and (found >= self._enough or suffices(found)):
                break
        return np.concatenate(batches, axis=1), min(found, self._enough)

    def _batches(self) -> Iterator[np.ndarray]:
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
            self._enough //= _WALKERS_SHARE
            points = self._walked(self._seeds(first, points), self._feasible)
        for batch in map(self._completed, points):
            yield batch[:, self._meets(batch)]

    def _meets(self, x: np.ndarray) -> np.ndarray:
        within = np.clip(x, CLOSEST, 1 - CLOSEST)  # rounding can take a walker over a face of the cube
        return self._checker(within) & self._polytope.holds(x) & (within == x).all(axis=0)

    def _feasible(self, x: np.ndarray) -> np.ndarray:
        return self._meets(self._completed(x))

    def _sequence(self) -> Iterator[np.ndarray]:
        draw = sobol_points(len(self._centre))
        while True:
            yield draw(self._size).T.copy()

    def _walked(self, x: np.ndarray, test: Test | None) -> Iterator[np.ndarray]:
        for sweep in itertools.count():
            x = self._walk.sweep(x, test)
            if sweep >= _BURN_IN:
                yield x

    def _copies(self, x: np.ndarray, weights: np.ndarray | None = None) -> np.ndarray:
        """A population in which these points have equal shares, or else these."""
        size, order = self._size // _WALKERS_SHARE, self._rng.permutation(x.shape[1])
        totals = np.cumsum(np.ones(len(order)) if weights is None else weights[order])
        return x[:, order[np.searchsorted(totals, (np.arange(size) + 0.5) / size * totals[-1])]]

    def _seeds(self, first: np.ndarray, points: Iterator[np.ndarray]) -> np.ndarray:
        seeds, met = first[:, :0], np.zeros(len(self._checker.rules), bool)
        for batch in map(self._completed, itertools.islice(points, _SEARCHED_BATCHES)):
            holds = self._checker.violations(batch) == 0
            seeds = np.concatenate([seeds, batch[:, holds.all(axis=0)]], axis=1)
            met |= holds.any(axis=1)
            if seeds.shape[1] >= _ENOUGH_SEEDS:
                return self._copies(seeds)
        found, weights = self._from_each_piece(first)
        if found.shape[1] > seeds.shape[1]:
            return self._copies(found, weights)
        if not seeds.shape[1]:
            rules = [rule for rule, seen in zip(self._checker.rules, met, strict=True) if not seen]
            raise ValueError(
                f"none of {_SEARCHED_BATCHES * self._size:,} points meets "
                f"{labels(rules or self._checker.rules)}, so the region is empty or too small to find; "
                "check it, or narrow the factors' ranges around it"
            )
        return self._copies(seeds)

    def _from_each_piece(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Feasible points, and the share of the cube that each stands for.

        One descent for all pieces would go to the piece whose violations have the smallest unit.
        """
        pieces, points, weights = self._checker.pieces(), [], []
        for turn, piece in enumerate(pieces):
            found, share = self._descend(piece, x)
            new = self._meets(found) & piece(found)
            for earlier in pieces[:turn]:
                new &= ~earlier(found)
            points.append(found[:, new])
            weights.append(np.full(new.sum(), share / found.shape[1]))
        return np.concatenate(points, axis=1), np.concatenate(weights)

    def _descend(self, piece: Checker, x: np.ndarray) -> tuple[np.ndarray, float]:
        """The points that following the violations leads to, and the share of the cube that they fill."""

        def violations(x: np.ndarray) -> np.ndarray:
            return piece.violations(self._completed(x))

        def total(x: np.ndarray) -> np.ndarray:
            return (violations(x) / scales[:, None]).sum(axis=0)

        scales = np.array([np.median(row[row > 0]) if row.any() else 1.0 for row in violations(x)])
        bar, patience, share = np.inf, _PATIENCE, 1.0
        for _ in range(_MOST_ROUNDS):
            violation = total(x)
            lower = violation[violation < bar]
            if (violation == 0).mean() >= _KEPT_SHARE or not len(lower) or not patience:
                break
            before, bar = bar, min(float(np.quantile(violation, _KEPT_SHARE, method="lower")), lower.max())
            patience -= bar > _PROGRESS * before
            share *= float((violation <= bar).mean())
            x = self._copies(x[:, violation <= bar])
            for _ in range(2):
                x = self._walk.sweep(x, lambda x, bar=bar: total(x) <= bar)  # type: ignore[misc]
        return self._completed(x), share
