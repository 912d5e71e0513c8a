"""A list of values, in order or as categories. A constant is a list of one."""

from __future__ import annotations

import datetime
import decimal
import functools
import numbers
from collections.abc import Iterable, Mapping, Set
from dataclasses import dataclass
from typing import Any

import numpy as np

from ... import _checks
from ..cells import cell_of
from .axis import Axis, numbers_of
from .tolerance import rounds_to

_LEAST_SHARE = 1e-9  # of a level; the cube cannot tell a narrower one from its neighbours
_SIZED = numbers.Real | decimal.Decimal, datetime.datetime, datetime.timedelta  # levels that rank by value


def plain_value(value: Any) -> Any:
    """One of Python's own values for one of NumPy's, which would itself give a number for nanoseconds."""
    if isinstance(value, np.datetime64 | np.timedelta64) and isinstance(value.item(), int):
        coarser = value.astype(f"{value.dtype.kind}8[us]")
        return coarser.item() if coarser == value else value
    return value.item() if isinstance(value, np.generic) else value


@dataclass(frozen=True, init=False)
class Levels:
    """A list of values, used equally often unless they have weights.

    By default their order matters, as for small, medium and large: the first is nearer to the second than to
    the third. With ``ordered=False`` they are categories, and no two are nearer than any other two.

    Parameters
    ----------
    values : iterable
        Text, numbers, Booleans or dates, all different.
    ordered : bool, default True
        Whether their order matters.
    weights : iterable of float, optional
        One above 0 for each value. Its count is then its share of the runs, rounded up or down.

    Examples
    --------
    >>> sorted(sample(2, [Levels(["steel", "brass"], ordered=False)]).ravel())
    ['brass', 'steel']
    """

    values: tuple[Any, ...]
    ordered: bool = True
    weights: tuple[float, ...] | None = None
    discrete = True

    def __init__(
        self, values: Iterable[Any], ordered: bool = True, weights: Iterable[float] | None = None
    ) -> None:
        if isinstance(values, str | bytes | Set | Mapping) or not isinstance(values, Iterable):
            raise TypeError(
                f"Levels needs a list of values, such as Levels(['a', 'b']), not {_checks.brief(values)}"
            )
        object.__setattr__(self, "values", tuple(map(plain_value, values)))
        object.__setattr__(self, "ordered", _checks.flag("ordered", ordered))
        if weights is not None:
            if isinstance(weights, str | bytes | Set | Mapping) or not isinstance(weights, Iterable):
                raise TypeError(
                    f"weights must be a list of numbers, one for each level, not {_checks.brief(weights)}"
                )
            object.__setattr__(self, "weights", tuple(map(plain_value, weights)))

    def __repr__(self) -> str:
        weights = "" if self.weights is None else f", weights={self.weights!r}"
        return f"Levels(values={self.values!r}{'' if self.ordered else ', ordered=False'}{weights})"

    @property
    def numeric(self) -> bool:
        """Whether float64 holds every level exactly."""
        return all(
            type(value) is float or (type(value) is int and abs(value) <= 2**53) for value in self.values
        )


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
        return self._array[self.index(u)]

    def position(self, values: np.ndarray) -> np.ndarray:
        items = values if values.dtype.kind in "mM" else values.tolist()
        index = np.array([self._index.get(_key(value), np.nan) for value in items], np.float64)
        if self.numeric and len(missed := np.flatnonzero(np.isnan(index))):
            index[missed] = self._rounded_levels(values[missed])
        return self.middle(index)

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
        uneven = abs(self._array - np.linspace(first, last, self.levels)).max()
        return first - half, last + half, abs(half) + uneven

    def by_size(self, positions: np.ndarray, back: bool = False) -> np.ndarray:
        index = cell_of(positions, self.levels)
        return positions + ((self._rising if back else self._rising.argsort())[index] - index) / self.levels

    def allowed(self) -> str:
        return f"one of {_checks.listed(self.values)}"


class WeightedLevelAxis(LevelAxis):
    """Each level's interval is as wide as its share."""

    even = False
    level_shares: np.ndarray

    def __init__(self, factor: Levels, weights: list[float]) -> None:
        super().__init__(factor)
        shares = np.array(weights) / max(weights)
        self.level_shares = shares = shares / shares.sum()
        if shares.min() < _LEAST_SHARE:
            raise ValueError(
                f"each weight must be at least {_LEAST_SHARE:g} of their sum; leave out such a level"
            )
        self._starts = np.cumsum(shares) - shares

    def index(self, u: np.ndarray) -> np.ndarray:
        return np.searchsorted(self._starts[1:], u, "right")

    def middle(self, index: np.ndarray) -> np.ndarray:
        return np.interp(index, np.arange(self.levels), self._starts + self.level_shares / 2)

    def level_at(self, u: np.ndarray) -> np.ndarray:
        return self.middle(self.index(u))

    def span(self, positions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        index = self.index(positions)
        return self._starts[index], self._starts[index] + self.level_shares[index]

    def line(self) -> tuple[float, float, float]:
        return Axis.line(self)

    def by_size(self, positions: np.ndarray, back: bool = False) -> np.ndarray:
        rising = self.level_shares[self._rising]
        starts = np.cumsum(rising) - rising
        if back:
            rank = np.searchsorted(starts[1:], positions, "right")
            return positions - starts[rank] + self._starts[self._rising[rank]]
        index = self.index(positions)
        return positions - self._starts[index] + starts[self._rising.argsort()[index]]


def level_axis(factor: Levels) -> LevelAxis:
    if factor.weights is None:
        return LevelAxis(factor)
    if len(factor.weights) != len(factor.values):
        raise ValueError(
            f"there are {len(factor.values)} levels, but {len(factor.weights)} weights; give one for each"
        )
    weights = [_checks.positive("each weight", weight) for weight in factor.weights]
    return WeightedLevelAxis(factor, weights) if len(set(weights)) > 1 else LevelAxis(factor)
