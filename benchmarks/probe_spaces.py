"""The spaces of benchmarks/probes.py. Each has a sampler that gpulhs has no part in."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import stats
from study_spaces import Points, banded, copula, simplex

import gpulhs


class Factor(NamedTuple):
    given: Any  # to gpulhs
    quantile: Points


def law(distribution: Any) -> Factor:
    return Factor(distribution, distribution.ppf)


def levels(weights: list[float], ordered: bool = True) -> Factor:
    edges = np.cumsum(weights) / sum(weights)
    given = gpulhs.Levels(range(len(weights)), ordered, weights)
    return Factor(given, lambda u: np.searchsorted(edges[:-1], u))


def event(probability: float) -> Factor:
    return Factor(stats.bernoulli(probability), lambda u: u > 1 - probability)


def integers(count: int) -> Factor:
    return Factor(gpulhs.Integers(0, count - 1), lambda u: np.floor(u * count))


class Probed(NamedTuple):
    name: str
    n: int
    factors: list[Factor]
    keywords: dict[str, Any] = {}  # noqa: RUF012
    feasible: Points = lambda x: np.ones(len(x), bool)
    mapped: Points = lambda u: u  # from independent uniform columns
    grown_from: int = 0

    def points(self, count: int, draw: Callable[[int], np.ndarray]) -> np.ndarray:
        """The first feasible ones, in the factors' units."""
        found = np.empty((0, len(self.factors)))
        while len(found) < count:
            shares = self.mapped(draw(1 << (count - 1).bit_length()).clip(1e-15, 1 - 1e-15))
            x = np.column_stack([f.quantile(u) for f, u in zip(self.factors, shares.T, strict=True)])
            found = np.concatenate([found, x[self.feasible(x)]])
        return found[:count]

    def sobol(self, count: int, seed: int) -> np.ndarray:
        return self.points(count, stats.qmc.Sobol(len(self.factors), rng=seed).random)

    def design(self, seed: int, **effort: Any) -> np.ndarray:
        given = [factor.given for factor in self.factors]
        keywords = {"criterion": "smooth", "rng": seed} | effort
        result = gpulhs.anneal(self.grown_from or self.n, given, **keywords | self.keywords)
        if self.grown_from:
            result = gpulhs.augment(result, self.n - self.grown_from, **keywords)
        return np.asarray(result.design, float)


def correlated(name: str, n: int, factors: list[Factor], spearman: np.ndarray, **more: Any) -> Probed:
    return Probed(name, n, factors, {"correlation": spearman}, mapped=copula(spearman), **more)


def all_pairs(d: int, r: float) -> np.ndarray:
    return np.full((d, d), r) + (1 - r) * np.eye(d)


def total(count: int) -> str:
    return " + ".join(f"x{k + 1}" for k in range(count))


RANGE, NORMAL = Factor((0, 1), lambda u: u), law(stats.norm())
LOGNORMAL = law(stats.lognorm(0.5))
SKEWED = [LOGNORMAL, law(stats.expon()), law(stats.triang(0.2)), law(stats.weibull_min(2))]
WEIGHTED = [levels([1, 6, 3]), levels([5, 1, 1, 3]), levels([3, 1], False), levels([2, 1, 4], False)]

PROBED = [
    Probed("2 ranges", 50, [RANGE] * 2),
    Probed("4 ranges", 40, [RANGE] * 4),
    Probed("10 ranges", 100, [RANGE] * 10),
    Probed("12 ranges", 1000, [RANGE] * 12),
    Probed("30 ranges", 300, [RANGE] * 30),
    Probed("60 ranges", 120, [RANGE] * 60),
    Probed("3 normals", 60, [NORMAL] * 3),
    Probed("6 normals", 100, [NORMAL] * 6),
    Probed("8 normals", 16, [NORMAL] * 8),
    Probed("10 normals", 100, [NORMAL] * 10),
    Probed("12 normals", 1000, [NORMAL] * 12),
    Probed("30 normals", 300, [NORMAL] * 30),
    Probed("9 normals, built", 5000, [NORMAL] * 9),
    Probed("10 normals, centred", 100, [NORMAL] * 10, {"centered": True}),
    Probed("8 lognormals", 150, [LOGNORMAL] * 8),
    Probed("12 skewed", 200, SKEWED * 3),
    Probed("2 events and a range", 500, [event(0.3), event(0.1), RANGE]),
    Probed("5 rare events and 5 normals", 200, [event(0.05), event(0.1), *[event(0.2)] * 3, *[NORMAL] * 5]),
    Probed("10 rare events", 150, [event(0.08)] * 10),
    Probed("weighted levels and 4 ranges", 120, WEIGHTED + [RANGE] * 4),
    Probed("10 integers", 100, [integers(5), integers(12)] * 5),
    Probed("integers and normals", 150, [integers(7), law(stats.poisson(3)), NORMAL] * 4),
    correlated("2 normals at 0.95", 1000, [NORMAL] * 2, banded(2, 0.95)),
    correlated("6 skewed at 0.9", 100, (SKEWED * 2)[:6], all_pairs(6, 0.9)),
    correlated("12 normals at 0.5", 256, [NORMAL] * 12, banded(12, 0.5)),
    correlated("10 ranges at 0.2", 100, [RANGE] * 10, all_pairs(10, 0.2)),
    Probed("a triangle", 50, [RANGE] * 2, {"constraints": "x1 + x2 <= 1"}, lambda x: x.sum(axis=1) <= 1),
    Probed(
        "20 ranges in a region",
        150,
        [RANGE] * 20,
        {"constraints": f"{total(4)} <= 2"},
        lambda x: x[:, :4].sum(axis=1) <= 2,
    ),
    Probed(
        "8 normals in a region", 100, [NORMAL] * 8, {"constraints": "x1 < x2"}, lambda x: x[:, 0] < x[:, 1]
    ),
    Probed(
        "events, integers and ranges in a region",
        120,
        [RANGE] * 6 + [integers(5)] * 4 + [event(0.3), event(0.1)],
        {"constraints": "x1 + x7 <= 4.2"},
        lambda x: x[:, 0] + x[:, 6] <= 4.2,
    ),
    Probed("a mixture of 8", 100, [RANGE] * 8, {"constraints": f"{total(8)} == 1"}, mapped=simplex),
    Probed("10 ranges in 4 slices", 120, [RANGE] * 10, {"slices": 4}),
    Probed("8 normals in 10 slices", 100, [NORMAL] * 8, {"slices": 10}),
    Probed("7 normals of strength 2", 121, [NORMAL] * 7, {"strength": 2}),
    Probed("10 normals, doubled", 160, [NORMAL] * 10, grown_from=80),
    Probed("12 ranges, grown by a third", 200, [RANGE] * 12, grown_from=150),
    correlated("6 normals at 0.7, doubled", 200, [NORMAL] * 6, banded(6, 0.7), grown_from=100),
]

# Those of the table of correlated means.
LARGER = [correlated("12 normals at 0.5", n, [NORMAL] * 12, banded(12, 0.5)) for n in (2048, 16_384)]
