"""An axis for each kind of factor. It maps one column between the unit interval and its own values."""

from __future__ import annotations

import numbers
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import _checks
from .factors import Integers, Levels
from .grade import cell_of

_PROBES = 100


class Axis(ABC):
    factor: Any  # as a caller describes it
    discrete = False
    numeric = True
    ordered = True
    levels = 0  # how many a discrete axis has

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

    def __repr__(self) -> str:
        return repr(self.factor)

    def typed(self, values: np.ndarray) -> np.ndarray:
        """Allowed values in the factor's own type."""
        return self.quantile(self.position(values)) if self.discrete else _numbers(values)


def _numbers(values: np.ndarray) -> np.ndarray:
    """As float64, with NaN for whatever is not a number."""
    if values.dtype.kind in "iuf":
        return values.astype(np.float64)
    return np.array([v if isinstance(v, numbers.Real) else np.nan for v in values.tolist()], np.float64)


@dataclass(frozen=True)
class Bounds(Axis):
    low: float
    high: float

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
        x = _numbers(values)
        return np.where((x >= self.low) & (x <= self.high), (x - self.low) / (self.high - self.low), np.nan)

    def allowed(self) -> str:
        return f"a number in [{self.low:.15g}, {self.high:.15g}]"


def _equal_spans(positions: np.ndarray, levels: int) -> tuple[np.ndarray, np.ndarray]:
    index = cell_of(positions, levels)
    return index / levels, (index + 1) / levels


class IntegerAxis(Axis):
    discrete = True

    def __init__(self, factor: Integers) -> None:
        self.factor, self.low, self.high = factor, factor.low, factor.high
        if not self.low < self.high:
            raise ValueError(f"low must be below high, but they are {self.low} and {self.high}")
        if max(-self.low, self.high) > 10**14:
            raise ValueError("low and high must lie within 1e14 of zero; use a (low, high) pair instead")
        self.levels = self.high - self.low + 1

    def quantile(self, u: np.ndarray) -> np.ndarray:
        return self.low + cell_of(u, self.levels)

    def position(self, values: np.ndarray) -> np.ndarray:
        x = _numbers(values)
        valid = (x >= self.low) & (x <= self.high) & (x == np.floor(x))
        return np.where(valid, (x - self.low + 0.5) / self.levels, np.nan)

    def span(self, positions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return _equal_spans(positions, self.levels)

    def allowed(self) -> str:
        return f"a whole number in [{self.low}, {self.high}]"


class LevelAxis(Axis):
    discrete = True

    def __init__(self, factor: Levels) -> None:
        self.factor, self.values, self.numeric = factor, factor.values, factor.numeric
        self.levels, self.ordered = len(self.values), factor.ordered
        if not self.values:
            raise ValueError("there are no levels; give at least one")
        if len(set(self.values)) < len(self.values) or any(value != value for value in self.values):
            raise ValueError(
                f"the levels must differ from each other and not be NaN, but are {list(self.values)}"
            )

    def quantile(self, u: np.ndarray) -> np.ndarray:
        plain = self.numeric or all(type(value) is bool for value in self.values)
        levels = np.array(self.values) if plain else np.fromiter(self.values, object, len(self.values))
        return levels[cell_of(u, len(levels))]

    def position(self, values: np.ndarray) -> np.ndarray:
        index = {value: i for i, value in enumerate(self.values)}
        return (np.array([index.get(value, np.nan) for value in values.tolist()], np.float64) + 0.5) / len(
            index
        )

    def span(self, positions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return _equal_spans(positions, len(self.values))

    def allowed(self) -> str:
        return f"one of {_checks.listed(self.values)}"


def _is_discrete(distribution: Any, median: np.ndarray) -> bool:
    """SciPy's are told by their class, since the pmf of a transformed one recurses without end."""
    classes = type(getattr(distribution, "dist", distribution)).__mro__
    if any(kind.__module__.startswith("scipy.") for kind in classes):
        return any(kind.__name__ in ("rv_discrete", "DiscreteDistribution") for kind in classes)
    return hasattr(distribution, "pmf") and bool(distribution.pmf(median) > 0)


class Distribution(Axis):
    """A frozen SciPy distribution, or one of the newer kind such as ``scipy.stats.Normal()``."""

    def __init__(self, distribution: Any) -> None:
        self.factor = distribution
        self._inverse = distribution.ppf if hasattr(distribution, "ppf") else distribution.icdf
        try:
            with np.errstate(all="ignore"):
                median = np.asarray(self._inverse(0.5), float)
        except TypeError as error:
            raise TypeError(
                f"the distribution must be given its parameters, as in norm(5, 1) ({error})"
            ) from None
        if median.ndim:
            raise ValueError("the distribution's parameters must be single numbers, not arrays")
        if not np.isfinite(median):
            raise ValueError("the distribution's parameters are invalid: it has no median")
        self.discrete = _is_discrete(distribution, median)
        listed = getattr(getattr(distribution, "dist", distribution), "xk", 0)
        self._whole = self.discrete and not np.any(np.append(listed, median) % 1)
        if self.discrete:  # of its endless levels, those that a design is likely to meet
            self.levels = max(2, len(np.unique(self.quantile((np.arange(_PROBES) + 0.5) / _PROBES))))

    def quantile(self, u: np.ndarray) -> np.ndarray:
        if not self.discrete:
            return np.asarray(self._inverse(u), np.float64)
        values = np.asarray(self._inverse(np.clip(u, 1e-300, 1 - 2**-53)))  # ppf(0) is below the support
        return values.astype(np.int64 if self._whole else np.float64)

    def position(self, values: np.ndarray) -> np.ndarray:
        x = _numbers(values)
        low, high = self.factor.support()
        valid = np.isfinite(x) & (x >= low) & (x <= high)
        x = np.where(valid, x, self._inverse(0.5))
        position = np.asarray(self.factor.cdf(x), np.float64)
        if self.discrete:
            mass = self.factor.pmf(x)
            position, valid = position - mass / 2, valid & (mass > 0)
        return np.where(valid, np.clip(position, 0, 1), np.nan)

    def span(self, positions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        half = self.factor.pmf(self.quantile(positions)) / 2
        return positions - half, positions + half

    def typed(self, values: np.ndarray) -> np.ndarray:
        return _numbers(values).astype(np.int64 if self._whole else np.float64)

    def allowed(self) -> str:
        low, high = self.factor.support()
        return f"a {'value of the distribution' if self.discrete else 'finite number'} in [{low:g}, {high:g}]"


def axis_of(given: Any) -> Axis:
    if isinstance(given, Axis):
        return given
    if isinstance(given, Integers):
        return IntegerAxis(given)
    if isinstance(given, Levels):
        return LevelAxis(given)
    if hasattr(given, "cdf") and (hasattr(given, "ppf") or hasattr(given, "icdf")):
        return Distribution(given)
    if isinstance(given, tuple | list | np.ndarray) and len(given) == 2:
        return Bounds(_checks.real("low", given[0]), _checks.real("high", given[1]))
    raise TypeError(
        f"it must be a (low, high) pair, a SciPy distribution, Integers(low, high) or Levels([...]), "
        f"not {given!r}"
    )
