"""The L2 discrepancies, as roots. kernels/discrepancy.h defines their energy."""

from __future__ import annotations

import functools
from abc import abstractmethod
from typing import ClassVar

import numpy as np

from .base import Constants, Criterion, Energy, Units


class Discrepancy(Criterion):
    _mean: ClassVar[float]  # of one column's pair factor, over the square

    @staticmethod
    @abstractmethod
    def _pair(x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """One column's factor for two rows; x and y are centred on zero."""

    @staticmethod
    @abstractmethod
    def _single(x: np.ndarray) -> np.ndarray:
        """One column's factor for one row."""

    @classmethod
    @functools.cache
    def _search_gain(cls) -> float:
        """Makes the largest terms, those of a row with itself, about 1 whatever d is."""
        x = np.linspace(-0.495, 0.495, 100)
        return float(np.float32(np.exp(-np.log(cls._pair(x, x)).mean())))

    def _constants(self, n: int, d: int, search: bool) -> Constants:
        gain = self._search_gain() if search else 1.0
        return Constants(gain, mean=(gain * self._mean) ** d)

    def _units(self, n: int, d: int, gain: float) -> Units:
        return Units(gain ** (-d / 2) / n, 2.0, 0.0)

    def _add(self, parts: Energy) -> Energy:
        return Energy(parts.total.sum(axis=-1), parts.scale[..., 0])

    def _rounding(self, incumbent: Energy, n: int, d: int) -> tuple[float, float]:
        return 2e-5 + 2e-7 * d, 2e-7 * (d + 2) * n * n * self._constants(n, d, True).mean


class C2(Discrepancy):
    name = "c2"
    _kernel = "C2"
    _mean = 13 / 12

    @staticmethod
    def _pair(x: np.ndarray, y: np.ndarray) -> np.ndarray:
        return 1 + (abs(x) + abs(y) - abs(x - y)) / 2

    @staticmethod
    def _single(x: np.ndarray) -> np.ndarray:
        return 1 + (abs(x) - x * x) / 2


class WrapAround(Discrepancy):
    name = "wrap_around"
    _kernel = "WrapAround"
    _mean = 4 / 3
    _weight = 1.2

    @staticmethod
    def _pair(x: np.ndarray, y: np.ndarray) -> np.ndarray:
        t = abs(x - y)
        return 1.5 - t * (1 - t)

    @staticmethod
    def _single(x: np.ndarray) -> np.ndarray:
        return np.full_like(x, 4 / 3)


class Mixture(Discrepancy):
    name = "mixture"
    _kernel = "Mixture"
    _mean = 19 / 12
    _weight = 1.6

    @staticmethod
    def _pair(x: np.ndarray, y: np.ndarray) -> np.ndarray:
        t = abs(x - y)
        return 15 / 8 - (abs(x) + abs(y)) / 4 - 3 * t / 4 + t * t / 2

    @staticmethod
    def _single(x: np.ndarray) -> np.ndarray:
        return 5 / 3 - (abs(x) + x * x) / 4
