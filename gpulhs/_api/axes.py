"""An axis for each kind of factor. It maps one column between the unit interval and its own values."""

from __future__ import annotations

import datetime
import decimal
import functools
import math
import numbers
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import _checks
from .._model.polytope import EDGE
from .cells import cell_of
from .factors import Integers, Levels, plain_value
from .precision import on_bounds, rounds_to

_SIZED = numbers.Real | decimal.Decimal, datetime.datetime, datetime.timedelta  # levels that rank by value


class Axis(ABC):
    factor: Any  # as a caller describes it
    discrete = False
    numeric = True
    ordered = True
    levels = 0  # how many a discrete axis has
    even = False  # whether equal parts of the unit interval hold equally many of its values

    @property
    def constant(self) -> bool:
        return self.levels == 1

    @abstractmethod
    def quantile(self, u: np.ndarray) -> np.ndarray:
        """The values at these positions, in the factor's own type."""

    @abstractmethod
    def position(self, values: np.ndarray) -> np.ndarray:
        """Where values lie in [0, 1], or NaN for one that the factor cannot take.

        A level lies in the middle of the interval that maps to it.
        """

    @abstractmethod
    def allowed(self) -> str:
        """Completes "it must be ..."."""

    def span(self, positions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The ends of the intervals of the levels at these positions. Only a discrete axis has levels."""
        raise NotImplementedError

    def nearest(self, values: np.ndarray) -> np.ndarray:
        """The positions of its nearest values to these numbers. Only an `even` axis can tell."""
        raise NotImplementedError

    def line(self) -> tuple[float, float, float]:
        """The values at 0 and 1 of a line that follows `quantile`, and how far from it a number can be."""
        low, high = self.quantile(np.array([0.0, 1.0])).tolist()
        return (low + high) / 2, (low + high) / 2, (high - low) / 2 if not self.discrete else math.inf

    def by_size(self, positions: np.ndarray) -> np.ndarray:
        """The positions that these values would have if the axis listed its values in rising order."""
        return positions

    def __repr__(self) -> str:
        return repr(self.factor)

    def typed(self, values: np.ndarray) -> np.ndarray:
        """Allowed values in the factor's own type."""
        return self.quantile(self.position(values)) if self.discrete else numbers_of(values)


def numbers_of(values: np.ndarray) -> np.ndarray:
    """As float64, with NaN for whatever is not a number."""
    if values.dtype.kind in "iuf":
        return values.astype(np.float64)
    return np.array([v if isinstance(v, numbers.Real) else np.nan for v in values.tolist()], np.float64)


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


def _equal_spans(positions: np.ndarray, levels: int) -> tuple[np.ndarray, np.ndarray]:
    index = cell_of(positions, levels)
    return index / levels, (index + 1) / levels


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

    def span(self, positions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return _equal_spans(positions, self.levels)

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


def _key(value: Any) -> Any:
    """A day is the same level as its midnight, which is how tables and workbooks hold it."""
    value = plain_value(value)
    if isinstance(value, datetime.date) and not isinstance(value, datetime.datetime):
        return datetime.datetime.combine(value, datetime.time())
    return value


class LevelAxis(Axis):
    discrete = even = True

    def __init__(self, factor: Levels) -> None:
        self.factor, self.values, self.numeric = factor, factor.values, factor.numeric
        self.levels, self.ordered = len(self.values), factor.ordered
        if not self.values:
            raise ValueError("there are no levels; give at least one")
        self._index = {_key(value): i for i, value in enumerate(self.values)}
        if len(self._index) < self.levels or any(value != value for value in self.values):
            raise ValueError(
                "the levels must differ from each other and not be NaN, "
                f"but are {_checks.listed(self.values)}"
            )
        plain = self.numeric or all(type(value) is bool for value in self.values)
        self._array = np.array(self.values) if plain else np.fromiter(self.values, object, self.levels)

    def quantile(self, u: np.ndarray) -> np.ndarray:
        return self._array[cell_of(u, self.levels)]

    def position(self, values: np.ndarray) -> np.ndarray:
        items = values if values.dtype.kind in "mM" else values.tolist()
        index = np.array([self._index.get(_key(value), np.nan) for value in items], np.float64)
        if self.numeric and len(missed := np.flatnonzero(np.isnan(index))):
            index[missed] = self._rounded_levels(values[missed])
        return (index + 0.5) / self.levels

    @functools.cached_property
    def _rising(self) -> np.ndarray:
        """The levels' indices in the order of their sizes. Text has no size, and stays as it is listed."""
        keys = list(self._index)
        sized = any(all(isinstance(key, kind) for key in keys) for kind in _SIZED)
        return np.array(sorted(range(self.levels), key=keys.__getitem__) if sized else range(self.levels))

    def _nearest_rank(self, x: np.ndarray) -> np.ndarray:
        rising = self._array[self._rising].astype(float)
        return np.searchsorted((rising[1:] + rising[:-1]) / 2, x)

    def _rounded_levels(self, values: np.ndarray) -> np.ndarray:
        x, rising = numbers_of(values), self._array[self._rising].astype(float)
        rank = self._nearest_rank(x)
        gaps = np.diff(rising, prepend=-np.inf, append=np.inf)
        room = np.minimum(gaps[1:], gaps[:-1]) if self.levels > 1 else abs(rising)
        return np.where(rounds_to(x, rising[rank], room[rank], values.dtype), self._rising[rank], np.nan)

    def nearest(self, values: np.ndarray) -> np.ndarray:
        return (self._rising[self._nearest_rank(values)] + 0.5) / self.levels

    def line(self) -> tuple[float, float, float]:
        first, last = float(self.values[0]), float(self.values[-1])
        half = (last - first) / max(self.levels - 1, 1) / 2
        return (
            first - half,
            last + half,
            abs(half) + abs(self._array - np.linspace(first, last, self.levels)).max(),
        )

    def by_size(self, positions: np.ndarray) -> np.ndarray:
        return (self._rising.argsort()[cell_of(positions, self.levels)] + 0.5) / self.levels

    def span(self, positions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return _equal_spans(positions, self.levels)

    def allowed(self) -> str:
        return f"one of {_checks.listed(self.values)}"
