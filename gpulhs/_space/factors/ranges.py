"""A continuous range, given as a (low, high) pair."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ... import _checks
from .axis import EDGE, Axis, numbers_of
from .tolerance import on_bounds


@dataclass(frozen=True)
class Bounds(Axis):
    low: float
    high: float
    even = True

    def __post_init__(self) -> None:
        if not _checks.real("low", self.low) < _checks.real("high", self.high):
            raise ValueError(f"low must be below high, but they are {self.low} and {self.high}")
        _checks.real("high - low", self.high - self.low)

    @property
    def factor(self) -> tuple[float, float]:
        return self.low, self.high

    def quantile(self, u: np.ndarray) -> np.ndarray:
        return np.minimum(self.low + u * (self.high - self.low), self.high)

    def position(self, values: np.ndarray) -> np.ndarray:
        width = self.high - self.low
        return (on_bounds(numbers_of(values), self.low, self.high, width, values.dtype) - self.low) / width

    def nearest(self, values: np.ndarray) -> np.ndarray:
        return np.clip((values - self.low) / (self.high - self.low), EDGE, 1 - EDGE)

    def line(self) -> tuple[float, float, float]:
        return self.low, self.high, 0.0

    def allowed(self) -> str:
        return f"a number in [{self.low:.15g}, {self.high:.15g}]"
