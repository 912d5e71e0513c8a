"""Spaces that are not the cube, and responses in them. Each has a sampler that gpulhs has no part in."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

Points = Callable[[np.ndarray], np.ndarray]
STRIP = 0.05  # of a space, along its boundary


class Shaped(NamedTuple):
    name: str
    n: int
    d: int
    keywords: dict[str, Any]
    depth: Points  # how far inside a point is; it is feasible from 0
    mapped: Points = lambda u: u  # from independent uniform columns

    def points(self, count: int, draw: Callable[[int], np.ndarray]) -> np.ndarray:
        """The first feasible ones."""
        found = np.empty((0, self.d))
        while len(found) < count:
            x = self.mapped(draw(1 << count.bit_length()))
            found = np.concatenate([found, x[self.depth(x) >= 0]])
        return found[:count]


def simplex(u: np.ndarray) -> np.ndarray:
    return np.diff(np.sort(u[:, 1:], axis=1), prepend=0, append=1, axis=1)


def banded(d: int, r: float) -> np.ndarray:
    return r ** abs(np.arange(d)[:, None] - np.arange(d))


def copula(spearman: np.ndarray) -> Points:
    mixing = np.linalg.cholesky(2 * np.sin(np.pi / 6 * spearman)).T
    return lambda u: stats.norm.cdf(stats.norm.ppf(u) @ mixing)


def radius(x: np.ndarray) -> np.ndarray:
    return np.linalg.norm(x - 0.5, axis=1)


BALL = "hypot(" + ", ".join(f"x{k} - 0.5" for k in range(1, 5)) + ") <= 0.5"
SPACES = [
    Shaped("a triangle", 50, 2, {"constraints": "x1 + x2 <= 1"}, lambda x: 1 - x.sum(axis=1)),
    Shaped("three in order", 60, 5, {"constraints": "x1 < x2 < x3"}, lambda x: np.diff(x[:, :3]).min(axis=1)),
    Shaped(
        "a curved budget",
        80,
        6,
        {"constraints": "x1 * x2 + x3**2 <= 0.6"},
        lambda x: 0.6 - x[:, 0] * x[:, 1] - x[:, 2] ** 2,
    ),
    Shaped("a ball", 60, 4, {"constraints": BALL}, lambda x: 0.5 - radius(x)),
    Shaped(
        "a hole", 70, 3, {"constraints": "hypot(x1 - 0.5, x2 - 0.5) >= 0.3"}, lambda x: radius(x[:, :2]) - 0.3
    ),
    Shaped(
        "a mixture", 50, 5, {"constraints": "x1 + x2 + x3 + x4 + x5 == 1"}, lambda x: x.min(axis=1), simplex
    ),
    Shaped(
        "a correlation",
        100,
        5,
        {"correlation": banded(5, 0.5)},
        lambda x: 0.5 - abs(x - 0.5).max(axis=1),
        copula(banded(5, 0.5)),
    ),
    Shaped(
        "a correlation, cut",
        90,
        4,
        {"constraints": "x1 + x2 <= 1.3", "correlation": banded(4, 0.6)},
        lambda x: 1.3 - x[:, 0] - x[:, 1],
        copula(banded(4, 0.6)),
    ),
]


def weights(x: np.ndarray) -> np.ndarray:
    return 1 / np.sqrt(1 + np.arange(x.shape[1]))


RESPONSES: dict[str, Points] = {
    "exponential": lambda x: np.exp(x @ weights(x)),
    "oscillating": lambda x: np.cos(1 + 2 * x @ weights(x)),
    "a bell": lambda x: np.exp(-2 * (x - 0.35) ** 2 @ weights(x)),
    "a ratio": lambda x: (1 + x[:, 0] * x[:, -1]) / (0.6 + x[:, 1:] @ weights(x)[1:]),
    "a product": lambda x: (1 + weights(x) * (x - 0.3)).prod(axis=1),
    "a root": lambda x: np.sqrt(0.1 + x**2 @ weights(x)[::-1]),
    "a kink": lambda x: abs(x[:, 0] - x[:, -1] + 0.1) + x @ weights(x),
}
