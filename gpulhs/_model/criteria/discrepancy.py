"""The L2 discrepancies, as roots. kernels/shared/discrepancy.h defines their energy."""

from __future__ import annotations

import copy
import functools
from abc import abstractmethod
from typing import ClassVar

import numpy as np

from ..groups import Groups, Weights
from .base import Constants, Criterion, Energy, Units

_OWN_GROUP = 1.0  # over the root of their number, this makes the groups count about as much as the whole


class Discrepancy(Criterion):
    mean: ClassVar[float]  # of one column's pair factor, over the square

    @staticmethod
    @abstractmethod
    def pair(x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """One column's factor for two rows; x and y are centred on zero."""

    @staticmethod
    @abstractmethod
    def single(x: np.ndarray) -> np.ndarray:
        """One column's factor for one row."""

    @classmethod
    @abstractmethod
    def log_slope(cls, x: np.ndarray, y: np.ndarray, side: np.ndarray) -> np.ndarray:
        """The derivative of log(pair) by x, where ``side`` is the sign of x - y, perhaps rounded."""

    @staticmethod
    @abstractmethod
    def single_slope(x: np.ndarray) -> np.ndarray:
        """The derivative of `single`."""

    @classmethod
    @functools.cache
    def search_gain(cls) -> float:
        """Makes the largest terms, those of a row with itself, about 1 whatever d is."""
        x = np.linspace(-0.495, 0.495, 100)
        return float(np.float32(np.exp(-np.log(cls.pair(x, x)).mean())))

    def weights_for(self, groups: Groups) -> Weights:
        """The square becomes that of the whole design, plus a multiple of each group's own.

        The weights average to 1 over all pairs, so the mean and single terms stay as they are. Where a row's
        mean term with the cube varies, they must do so for each row, or a rare label would be drawn to other
        values than the rest. It then weighs more, which in many factors keeps its few rows nearer the middle.
        """
        shares = groups.for_each_label(1 / groups.sizes)
        varies = self.reference is None and (groups.levels.any() or self.single_slope(np.array([0.25])).any())
        n = groups.labels.shape[1]
        for g, weighted in enumerate(groups.shares):
            if weighted is None:
                continue
            if varies:
                shares[g][:] = np.maximum(weighted, 1 / n)
            elif self.reference is None:  # the labels' counts are only near their shares
                shares[g][:] = ((np.bincount(groups.labels[g]) / n) ** 2).sum()
            else:
                shares[g][:] = weighted @ weighted
        own = _OWN_GROUP / groups.sizes**1.5
        equal = [(1 + extra / share) / (1 + extra) for extra, share in zip(own, shares, strict=True)]
        return Weights(groups.labels, equal, 1 / (1 + own), np.zeros((len(groups.levels), 2)))

    def with_labels(self, labels: np.ndarray | None) -> Discrepancy:
        """The same weights, for other rows."""
        twin = copy.copy(self)
        if self.weights is not None and labels is not None:
            twin.weights = self.weights._replace(labels=labels)
        return twin

    def constants(self, n: int, d: int, search: bool) -> Constants:
        gain = self.search_gain() if search else 1.0
        return Constants(gain, mean=(gain * self.mean) ** d)

    def units(self, n: int, d: int, gain: float) -> Units:
        return Units(gain ** (-d / 2) / n, 2.0, 0.0)

    def value(self, energy: Energy, n: int, d: int, search: bool = False) -> np.ndarray:
        unit = self.units(n, d, self.search_gain() if search else 1.0).unit
        return unit * np.sqrt(np.maximum(energy.total, 0.0))

    def add(self, parts: Energy) -> Energy:
        return Energy(parts.total.sum(axis=-1), parts.scale[..., 0])

    def rounding(self, incumbent: Energy, n: int, d: int) -> tuple[float, float]:
        return 2e-5 + 2e-7 * d, 2e-7 * (d + 2) * n * n * self.constants(n, d, True).mean


class C2(Discrepancy):
    name = "c2"
    kernel = "C2"
    mean = 13 / 12
    relaxed_rows = 100

    @staticmethod
    def pair(x: np.ndarray, y: np.ndarray) -> np.ndarray:
        return 1 + (abs(x) + abs(y) - abs(x - y)) / 2

    @staticmethod
    def single(x: np.ndarray) -> np.ndarray:
        return 1 + (abs(x) - x * x) / 2

    @classmethod
    def log_slope(cls, x: np.ndarray, y: np.ndarray, side: np.ndarray) -> np.ndarray:
        return (np.copysign(1, x) - side) / (2 + 2 * abs(x))

    @staticmethod
    def single_slope(x: np.ndarray) -> np.ndarray:
        return np.copysign(0.5, x) - x


class WrapAround(Discrepancy):
    name = "wrap_around"
    kernel = "WrapAround"
    mean = 4 / 3
    weight = 1.2
    suits_lattices, feels_shifts = True, False

    def torus_factor(self, t: np.ndarray) -> np.ndarray:
        return 1.5 - t * (1 - t)

    @staticmethod
    def pair(x: np.ndarray, y: np.ndarray) -> np.ndarray:
        t = abs(x - y)
        return 1.5 - t * (1 - t)

    @staticmethod
    def single(x: np.ndarray) -> np.ndarray:
        return np.full_like(x, 4 / 3)

    @classmethod
    def log_slope(cls, x: np.ndarray, y: np.ndarray, side: np.ndarray) -> np.ndarray:
        return (2 * (x - y) - side) / cls.pair(x, y)

    @staticmethod
    def single_slope(x: np.ndarray) -> np.ndarray:
        return np.zeros_like(x)


class Mixture(Discrepancy):
    name = "mixture"
    kernel = "Mixture"
    mean = 19 / 12
    weight = 1.6
    suits_lattices = True

    def torus_factor(self, t: np.ndarray) -> np.ndarray:
        return 1.75 - t * (1 - t)

    @staticmethod
    def pair(x: np.ndarray, y: np.ndarray) -> np.ndarray:
        t = abs(x - y)
        return 15 / 8 - (abs(x) + abs(y)) / 4 - 3 * t / 4 + t * t / 2

    @staticmethod
    def single(x: np.ndarray) -> np.ndarray:
        return 5 / 3 - (abs(x) + x * x) / 4

    @classmethod
    def log_slope(cls, x: np.ndarray, y: np.ndarray, side: np.ndarray) -> np.ndarray:
        return (x - y - np.copysign(0.25, x) - 0.75 * side) / cls.pair(x, y)

    @staticmethod
    def single_slope(x: np.ndarray) -> np.ndarray:
        return -np.copysign(0.25, x) - x / 2


def _bowl(x: np.ndarray) -> np.ndarray:
    """The second Bernoulli polynomial, about the centre."""
    return x * x - 1 / 12


class Smooth(Discrepancy):
    """The root mean square error of the mean, for a random response that is smooth and of low order.

    Along each factor, such a response has a slope, a curve and a rough remainder, with the weights below.
    They are small beside 1, so interactions of a few factors count for most. benchmarks/studies.py shows
    why: the other discrepancies spend most of a design on rough responses and high orders.
    """

    name = "smooth"
    kernel = "Smooth"
    mean = 1.0
    weight = 1.7
    for_means = True
    relaxed_columns = 6
    _SLOPE, _CURVE, _ROUGH = 1 / 2, 2, 1 / 8
    _CANCELLING = 1.3  # the other rows can cancel a row's terms for about this many pairs of columns each
    _LEAST_SHARE = 0.1  # of those terms; to leave out less would not repay the slower swaps

    def without_shell(self, n: int, d: int) -> Criterion:
        """A row's term with itself grows with its distance from the centre, so swaps make those alike.

        This leaves out the share of that term which the other rows cannot cancel, by giving each row a group
        of its own. All other pairs weigh a little more, so that the energy keeps its mean.
        """
        share = d**2 / (d**2 + self._CANCELLING * n)
        if share < self._LEAST_SHARE:
            return self
        centres = (np.arange(n) + 0.5) / n - 0.5
        own = float(self.pair(centres, centres).mean()) ** d
        rows, equal, unequal = np.arange(n)[None], np.full(n, 1 - share), 1 + share * min(own / n, 1)
        others = self.weights or Weights(rows[:0], [], np.empty(0), np.zeros((d, 2)))
        twin = copy.copy(self)
        vars(twin).update(_plain=self.plain)
        twin.weights = others._replace(
            labels=np.vstack([others.labels, rows]),
            equal=[*others.equal, equal],
            unequal=np.append(others.unequal, unequal),
        )
        return twin

    @classmethod
    def pair(cls, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        return (
            1 + cls._SLOPE * x * y + cls._CURVE * _bowl(x) * _bowl(y) + cls._ROUGH * _bowl(abs(x - y) - 0.5)
        )

    @staticmethod
    def single(x: np.ndarray) -> np.ndarray:
        return np.ones_like(x)

    @classmethod
    def log_slope(cls, x: np.ndarray, y: np.ndarray, side: np.ndarray) -> np.ndarray:
        slope = cls._SLOPE * y + 2 * cls._CURVE * x * _bowl(y) + cls._ROUGH * (2 * (x - y) - side)
        return slope / cls.pair(x, y)

    @staticmethod
    def single_slope(x: np.ndarray) -> np.ndarray:
        return np.zeros_like(x)
