"""Whole numbers, evenly or on a logarithmic scale."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ... import _checks
from ..cells import cell_of
from .axis import Axis, numbers_of
from .tolerance import rounds_to


@dataclass(frozen=True)
class Integers:
    """The whole numbers from ``low`` to ``high``, both included, used equally often.

    With ``log=True`` each doubling is used equally often instead, as suits a batch size or a mesh count.

    Parameters
    ----------
    low, high : int
        The least and the greatest value.
    log : bool, default False
        Use each doubling equally often.

    Examples
    --------
    >>> sorted(sample(4, [Integers(1, 4)]).ravel().tolist())
    [1.0, 2.0, 3.0, 4.0]
    """

    low: int
    high: int
    log: bool = False
    discrete = True
    numeric = True

    def __post_init__(self) -> None:
        for name in ("low", "high"):
            if not _checks.is_whole(value := getattr(self, name)):
                raise TypeError(f"Integers needs whole numbers, but {name} is {_checks.brief(value)}")
            object.__setattr__(self, name, int(value))
        object.__setattr__(self, "log", _checks.flag("log", self.log))

    def __repr__(self) -> str:
        return f"Integers(low={self.low}, high={self.high}{', log=True' * self.log})"


class IntegerAxis(Axis):
    discrete = even = True

    def __init__(self, factor: Integers) -> None:
        self.factor, self.low, self.high = factor, factor.low, factor.high
        if self.low > self.high:
            raise ValueError(f"low must be below high, but they are {self.low} and {self.high}")
        if max(-self.low, self.high) > 10**14:
            raise ValueError("low and high must lie within 1e14 of zero; use a (low, high) pair instead")
        self.levels = self.high - self.low + 1

    def quantile(self, u: np.ndarray) -> np.ndarray:
        return self.low + cell_of(u, self.levels)

    def _whole(self, values: np.ndarray) -> np.ndarray:
        """As floats, with NaN for what is not a level."""
        x = numbers_of(values)
        whole = np.clip(np.round(x), self.low, self.high)
        return np.where(rounds_to(x, whole, 1.0, values.dtype), whole, np.nan)

    def position(self, values: np.ndarray) -> np.ndarray:
        return (self._whole(values) - self.low + 0.5) / self.levels

    def nearest(self, values: np.ndarray) -> np.ndarray:
        return (np.clip(np.round(values), self.low, self.high) - self.low + 0.5) / self.levels

    def line(self) -> tuple[float, float, float]:
        return (self.low - 0.5, self.high + 0.5, 0.5) if self.even else super().line()

    def typed(self, values: np.ndarray) -> np.ndarray:
        return self._whole(values).astype(np.int64)

    def allowed(self) -> str:
        return f"a whole number in [{self.low}, {self.high}]"


class LogIntegerAxis(IntegerAxis):
    """The whole part of a number that is log-uniform from low to high + 1."""

    even = False

    def __init__(self, factor: Integers) -> None:
        super().__init__(factor)
        if self.low < 1 or self.high > 10**12:
            raise ValueError(
                f"with log, low and high must lie from 1 to 1e12, not at {self.low} and {self.high}"
            )
        self._octaves = math.log2((self.high + 1) / self.low)

    def _edge(self, whole: np.ndarray) -> np.ndarray:
        return np.log2(whole / self.low) / self._octaves

    def quantile(self, u: np.ndarray) -> np.ndarray:
        return np.minimum(self.low * 2 ** (u * self._octaves), self.high).astype(np.int64)

    def position(self, values: np.ndarray) -> np.ndarray:
        whole = self._whole(values)
        return (self._edge(whole) + self._edge(whole + 1)) / 2

    def span(self, positions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        whole = self.quantile(positions)
        return self._edge(whole), self._edge(whole + 1)
