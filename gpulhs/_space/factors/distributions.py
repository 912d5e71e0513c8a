"""The axis of a distribution, and adapters that give other objects the methods of SciPy's."""

from __future__ import annotations

import contextlib
import functools
from typing import Any

import numpy as np

from ..pickling import Faithful
from .axis import Axis, numbers_of
from .tolerance import FLOAT32, on_bounds

_KNOT_SCORES, _BETWEEN_KNOTS = np.arange(-7, 8), 32  # give a quantile to about 1e-5 of the spread
_PROBES = (np.arange(100) + 0.5) / 100
_BESIDE = 1e-9  # of a level: nearer than any other level, and further than rounding
_LEAST_MASS = 1e-12  # a level with less is lost in the rounding of a distribution function
_FEW, _TABULATED, _UNLIKELY = 4, 4096, 1e-9  # more values are looked up among so many levels, from this share


def _inverse_of(distribution: Any) -> Any:
    return distribution.ppf if hasattr(distribution, "ppf") else distribution.icdf


def _is_discrete(distribution: Any, median: np.ndarray) -> bool:
    """SciPy's are told by their class, since the pmf of a transformed one recurses without end."""
    classes = type(getattr(distribution, "dist", distribution)).__mro__
    if any(kind.__module__.startswith("scipy.") for kind in classes):
        return any(kind.__name__ in ("rv_discrete", "DiscreteDistribution") for kind in classes)
    return hasattr(distribution, "pmf") and bool(distribution.pmf(median) > 0)


class Distribution(Axis):
    """A frozen SciPy distribution, one of the newer kind such as ``scipy.stats.Normal()``, or an adapter."""

    def __init__(self, distribution: Any, factor: Any = None) -> None:
        self._law, self.factor = distribution, distribution if factor is None else factor
        self._inverse = _inverse_of(distribution)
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
        self.discrete, self._median = _is_discrete(distribution, median), float(median)
        if self.discrete:  # of its endless levels, those that a design is likely to meet
            likely = np.unique(self._inverse(_PROBES))
            listed = getattr(getattr(distribution, "dist", distribution), "xk", 0)
            self._whole, self.levels = not np.any(np.append(listed, likely) % 1), max(2, len(likely))
        else:
            self._whole = False

    def __reduce__(self) -> tuple[Any, ...]:
        """Workers get it with the constraints."""
        return Distribution, (Faithful(self._law), Faithful(self.factor))

    def quantile(self, u: np.ndarray) -> np.ndarray:
        if not self.discrete:
            return np.asarray(self._inverse(u), np.float64)
        u = np.clip(u, 1e-300, 1 - 2**-53)  # ppf(0) is below the support
        if self._whole and u.size > _FEW:
            levels, tops = self._likely_levels
            index = np.searchsorted(tops, u)
            values, beyond = levels.take(index, mode="clip"), (index == 0) | (index == len(levels))
            if beyond.any():
                values[beyond] = self._inverse(u[beyond])
            return values
        return np.asarray(self._inverse(u)).astype(np.int64 if self._whole else np.float64)

    def quick_quantile(self, u: np.ndarray) -> np.ndarray:
        from scipy.special import ndtri

        if self._curve is None:
            return self.quantile(u)
        return self._curve(np.clip(ndtri(u), *self._curve.x[[0, -1]]))

    @functools.cached_property
    def _curve(self) -> Any:
        """From normal scores to values, where SciPy has no formula and would search for each value."""
        from scipy import interpolate, special, stats

        family = getattr(getattr(self._law, "whole", self._law), "dist", None)
        if getattr(type(family), "_ppf", None) is not getattr(stats.rv_continuous, "_ppf"):  # noqa: B009
            return None
        knots = []
        for share in special.ndtr(_KNOT_SCORES):
            with contextlib.suppress(ValueError, RuntimeError):  # its search may fail far out
                knots.append(float(self._inverse(share)))
        values = np.unique(np.linspace(knots[:-1], knots[1:], _BETWEEN_KNOTS))
        scores = special.ndtri(self._law.cdf(values))
        finite = np.isfinite(scores)
        scores, first = np.unique(np.maximum.accumulate(scores[finite]), return_index=True)
        return interpolate.PchipInterpolator(scores, values[finite][first])

    @functools.cached_property
    def atoms(self) -> list[tuple[float, float, float]]:
        if self.discrete:
            return []
        probes = _PROBES if self._curve is not None else (np.arange(_TABULATED) + 0.5) / _TABULATED
        values, counts = np.unique(self.quantile(probes), return_counts=True)
        repeated, beside = values[counts > 1], _BESIDE * np.ptp(values)
        if not len(repeated):
            return []
        found = zip(*(self._law.cdf(repeated + side) for side in (0, -beside, beside)), strict=True)
        return [(at, low, high) for at, low, high in found if (high - low) * len(probes) > 0.5]

    @functools.cached_property
    def _likely_levels(self) -> tuple[np.ndarray, np.ndarray]:
        """Consecutive levels and the tops of their intervals. SciPy's ppf searches anew for every value."""
        low, high = np.nan_to_num(self._inverse(np.array([_UNLIKELY, 0.5])))
        first = int(max(low - 1, high - _TABULATED))
        levels = np.arange(first, first + min(_TABULATED, 16 * (int(high) - first + 4)))
        return levels, np.maximum.accumulate(self._law.cdf(levels))

    def _interval(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The top of each level's interval, and its width."""
        if self._whole:
            return self._law.cdf(x), self._law.pmf(x)
        # With a fractional loc, SciPy's pmf misses the very values that its ppf gives.
        beside = _BESIDE * np.maximum(abs(x), abs(self._median))
        top = self._law.cdf(x + beside)
        return top, top - self._law.cdf(x - beside - np.finfo(float).tiny)

    def position(self, values: np.ndarray) -> np.ndarray:
        x, (low, high) = numbers_of(values), self._law.support()
        if ((x < low) | (x > high)).any():
            x = on_bounds(x, low, high, float(np.ptp(self._inverse(_PROBES[[0, -1]]))), values.dtype)
        valid = np.isfinite(x)
        x = np.where(valid, x, self._median)
        if not self.discrete:
            return np.where(valid, np.clip(self._law.cdf(x), 0, 1), np.nan)
        levels, which = np.unique(self._unrounded(x), return_inverse=True)
        top, mass = (part[which] for part in self._interval(levels))
        return np.where(valid & (mass > 0), np.clip(top - mass / 2, 0, 1), np.nan)

    def _unrounded(self, x: np.ndarray) -> np.ndarray:
        """A level that is no whole number may have been rounded to float32."""
        if self._whole:
            return x
        levels = self.quantile(self._law.cdf(x + FLOAT32 * abs(x)) - _LEAST_MASS)
        missed = self._interval(x)[1] == 0
        return np.where(missed & (abs(levels - x) <= FLOAT32 * abs(x)), levels, x)

    def span(self, positions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        half = self._interval(self.quantile(positions))[1] / 2
        return positions - half, positions + half

    def typed(self, values: np.ndarray) -> np.ndarray:
        return numbers_of(values).astype(np.int64 if self._whole else np.float64)

    def allowed(self) -> str:
        low, high = self._law.support()
        return f"a {'value of the distribution' if self.discrete else 'finite number'} in [{low:g}, {high:g}]"


class Truncated:
    """The part of a SciPy distribution from ``low`` to ``high``, both included."""

    def __init__(self, law: Any, low: float, high: float) -> None:
        self._law, self._discrete = law, Distribution(law).discrete
        self._ends = max(low, float(law.support()[0])), min(high, float(law.support()[1]))
        # In the upper tail the distribution function rounds to 1, so there its complement serves.
        if not self._discrete and law.cdf(low) > 0.5:
            old = hasattr(law, "sf")
            self._share, self._inverse = (law.sf, law.isf) if old else (law.ccdf, law.iccdf)
        else:
            self._share, self._inverse = law.cdf, _inverse_of(law)
        self._first = float(self._share(low) - (law.pmf(low) if self._discrete else 0))
        self._width = float(self._share(high)) - self._first
        if abs(self._width) > max(_LEAST_MASS * self._first, np.finfo(float).tiny):
            return
        in_a_tail = not _LEAST_MASS < self._first < 1 - _LEAST_MASS
        if in_a_tail and self._ends[0] < self._ends[1]:
            raise ValueError(
                f"too little of the distribution lies from {low:g} to {high:g} to compute with; its median "
                f"is {float(_inverse_of(law)(0.5)):g}. Widen truncate, which is in the factor's own units"
            )
        raise ValueError(f"the distribution has no values from {low:g} to {high:g}; widen truncate")

    @property
    def whole(self) -> Any:
        return self._law

    def support(self) -> tuple[float, float]:
        return self._ends

    def ppf(self, u: Any) -> np.ndarray:
        u = np.clip(u, _BESIDE, 1 - _BESIDE) if self._discrete else u  # an end is also the next level's
        return np.clip(self._inverse(self._first + u * self._width), *self._ends)

    def cdf(self, x: Any) -> np.ndarray:
        return np.clip((self._share(x) - self._first) / self._width, 0, 1)

    def pmf(self, x: Any) -> np.ndarray:
        return self._law.pmf(x) / self._width if self._discrete else np.zeros_like(x)


def is_from_openturns(given: Any) -> bool:
    return all(hasattr(given, method) for method in ("computeQuantile", "computeCDF", "getDimension"))


class OpenTurns:
    """An OpenTURNS distribution of one variable."""

    def __init__(self, law: Any) -> None:
        if law.getDimension() != 1:
            raise ValueError(f"it has {law.getDimension()} variables; give it as the whole of factors")
        self._law = law

    def support(self) -> tuple[float, float]:
        ends = self._law.getRange()
        low = ends.getLowerBound()[0] if ends.getFiniteLowerBound()[0] else -np.inf
        return low, ends.getUpperBound()[0] if ends.getFiniteUpperBound()[0] else np.inf

    def ppf(self, u: Any) -> np.ndarray:
        return np.reshape(self._law.computeQuantile(np.ravel(u).tolist()), np.shape(u))

    def cdf(self, x: Any) -> np.ndarray:
        return self._at(self._law.computeCDF, x)

    def pmf(self, x: Any) -> np.ndarray:
        return self._at(self._law.computePDF, x) if self._law.isDiscrete() else np.zeros_like(x)

    @staticmethod
    def _at(method: Any, x: Any) -> np.ndarray:
        points = np.array(x, float).reshape(-1, 1)
        return np.reshape(method(points) if len(points) else [], np.shape(x))


def marginals_of_joint(joint: Any) -> dict[str, Any] | list[Any]:
    """The factors of an OpenTURNS distribution, by name if its variables were given names."""
    if not joint.hasIndependentCopula():
        copula = joint.getCopula()
        name = getattr(copula, "getImplementation", lambda: copula)().getClassName()
        raise ValueError(
            f"factors has the copula {name}, but the factors of a design are independent; "
            "give its marginals, "
            "with correlation= for their rank correlation"
        )
    names = list(joint.getDescription())
    marginals = [joint.getMarginal(k) for k in range(joint.getDimension())]
    if len(set(names)) < len(names) or names == [f"X{k}" for k in range(len(names))]:
        return marginals
    return dict(zip(names, marginals, strict=True))
