"""Responses that show whether a design stands for its space. They are made from a true sample of it alone."""

from __future__ import annotations

import itertools
from collections.abc import Iterator

import numpy as np
from study_spaces import Points

_PAIRS, _TRIPLES, _WAVES = 12, 4, 6
_FLAT = 1e-9  # a direction with less variance is that of an equality


class Views:
    """Ways to look at (rows, d) points, given a true sample."""

    def __init__(self, sample: np.ndarray) -> None:
        self.sample, self.d = sample, sample.shape[1]
        self._centre, self._spread = sample.mean(axis=0), sample.std(axis=0)
        self._sorted = np.sort(sample.T)
        self._own_shares = self.shares(sample.copy())
        variances, directions = np.linalg.eigh(np.corrcoef(sample.T))
        self._whitening = directions[:, variances > _FLAT] / np.sqrt(variances[variances > _FLAT])

    def standard(self, x: np.ndarray) -> np.ndarray:
        return (x - self._centre) / self._spread

    def column(self, x: np.ndarray, k: int) -> np.ndarray:
        return (x[:, k] - self._centre[k]) / self._spread[k]

    def white(self, x: np.ndarray) -> np.ndarray:
        """The thinnest direction comes first."""
        return self.standard(x) @ self._whitening

    def radius(self, x: np.ndarray) -> np.ndarray:
        return np.sqrt((self.white(x) ** 2).mean(axis=1))

    def share(self, x: np.ndarray, k: int) -> np.ndarray:
        """Of the sample below each value of column k."""
        return np.searchsorted(self._sorted[k], x[:, k]) / len(self.sample)

    def shares(self, x: np.ndarray) -> np.ndarray:
        if x is self.sample:
            return self._own_shares
        return np.column_stack([self.share(x, k) for k in range(self.d)])

    def beyond(self, measure: Points, share: float) -> Points:
        edge = np.quantile(measure(self.sample), share) + _FLAT  # which must not lie on a level
        return lambda x: measure(x) > edge


def probes(views: Views) -> Iterator[tuple[str, Points]]:
    """Simple responses, each of which a search could bias in its own way."""
    rng = np.random.default_rng(0)
    measures: dict[str, Points] = {
        "the radius": views.radius,
        "the factors in their top tenth": lambda x: (views.shares(x) > 0.9).sum(axis=1),
        "the factors in their middle fifth": lambda x: (abs(views.shares(x) - 0.5) < 0.1).sum(axis=1),
        "the sum": lambda x: views.standard(x)[:, 1:].sum(axis=1),
        "half of the radius": lambda x: (views.standard(x)[:, : (views.d + 1) // 2] ** 2).sum(axis=1),
    }
    for (name, measure), share in itertools.product(measures.items(), (0.1, 0.3, 0.7, 0.9)):
        yield f"{name} over its {share:.0%} point", views.beyond(measure, share)
    yield "the largest factor over its 20% point", views.beyond(lambda x: views.standard(x).max(axis=1), 0.2)
    yield "the thinnest direction, squared", lambda x: views.white(x)[:, 0] ** 2

    def product(columns: np.ndarray) -> Points:
        return lambda x: np.prod([views.column(x, k) for k in columns], axis=0)

    def all_high(columns: np.ndarray) -> Points:
        tests = [views.beyond(lambda x, k=k: views.column(x, k), 0.69) for k in columns]
        return lambda x: np.all([test(x) for test in tests], axis=0)

    for size, count in ((2, _PAIRS), (3, _TRIPLES)):
        for columns in rng.permutation(list(itertools.combinations(range(views.d), size)))[:count]:
            name = " ".join(f"x{k + 1}" for k in columns)
            yield f"the product of {name}", product(columns)
            yield f"the size of {name}", lambda x, columns=columns: np.tanh(product(columns)(x) / 2) ** 2
            yield f"{name} all high", all_high(columns)
    for turn, wave in enumerate(rng.normal(size=(_WAVES, views.d)) * 1.5 / views.d**0.5, 1):
        yield f"wave {turn}", lambda x, wave=wave: np.cos(views.standard(x) @ wave)


def responses(views: Views) -> Iterator[tuple[str, Points]]:
    """Such as a study might have. The last five are the hardest for a design that matches moments."""
    z = views.standard
    weights = 1 / np.sqrt(1 + np.arange(views.d))
    weights /= np.linalg.norm(weights)
    yield "growth", lambda x: np.exp(0.4 * z(x).clip(max=6) @ weights)
    yield "a wave", lambda x: np.cos(1 + z(x) @ weights[::-1])
    yield "a bell", lambda x: np.exp(-0.3 * (z(x) - 0.5) ** 2 @ weights**2)
    yield "a product", lambda x: (1 + 0.3 * weights * z(x)).prod(axis=1)
    yield "a logistic", lambda x: 1 / (1 + np.exp(0.5 - 1.5 * z(x) @ weights))
    yield "a chain", lambda x: np.hypot(2 + z(x)[:, 1:], 3 + z(x)[:, :-1]).sum(axis=1)
    yield "a kink", lambda x: np.maximum(z(x) @ weights - 0.3, 0)
    yield "the radius", views.radius
    yield "a peak at the centre", lambda x: np.exp(-2 * views.radius(x) ** 2)
    yield "the largest factor", lambda x: z(x).max(axis=1)
    yield "a steep edge", lambda x: 1 / np.sqrt(0.002 + views.share(x, 0)) + z(x) @ weights
    yield "steep edges", lambda x: sum(np.log(0.001 + views.share(x, k)) for k in range(views.d))


class Truths:
    """Some responses, with their true means and standard deviations. Constant ones are left out."""

    def __init__(self, named: Iterator[tuple[str, Points]], sample: np.ndarray) -> None:
        self.names, self._functions, self._means, self._deviations = [], [], [], []
        for name, function in named:
            y = function(sample).astype(float)
            if y.std() > _FLAT:
                self.names.append(name)
                self._functions.append(function)
                self._means.append(y.mean())
                self._deviations.append(y.std())

    def errors(self, designs: list[np.ndarray]) -> np.ndarray:
        """(designs, responses), in standard errors of a random sample."""
        means = np.array([[function(x).mean() for function in self._functions] for x in designs])
        return (means - self._means) / self._deviations * np.sqrt(len(designs[0]))

    def worst_bias(self, designs: list[np.ndarray]) -> tuple[float, str]:
        biases = abs(self.errors(designs).mean(axis=0))
        return float(biases.max()), self.names[biases.argmax()]

    def typical_errors(self, designs: list[np.ndarray]) -> np.ndarray:
        return np.sqrt((self.errors(designs) ** 2).mean(axis=0))
