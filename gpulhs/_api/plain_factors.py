"""Factors as plain data: the entries of a factors file, and what ``settings`` holds so that JSON can."""

from __future__ import annotations

import inspect
from typing import Any

import numpy as np

from .. import _checks
from .factors import Integers, Levels

_FORMS = (
    '[low, high], {integers = [low, high]}, {levels = [...]} or {distribution = "norm", loc = 5, scale = 1}'
)
_PROBES = np.array([0.01, 0.3, 0.5, 0.8, 0.99])  # two distributions that agree here are taken to be one


def from_plain(entry: Any) -> Any:
    match entry:
        case [low, high] | {"low": low, "high": high} if len(entry) == 2:
            return low, high
        case {"integers": [low, high]} if len(entry) == 1:
            return Integers(low, high)
        case {"levels": [*levels]} if len(entry) == 1:
            return Levels(levels)
        case {"levels": [*levels], "ordered": ordered} if len(entry) == 2:
            return Levels(levels, ordered)
        case {"distribution": str(family), **parameters}:
            return _distribution(family, parameters)
    raise ValueError(f"it must be {_FORMS}, not {entry!r}")


def to_plain(factor: Any) -> Any:
    """The entry for a checked factor, or the factor itself if no entry can describe it."""
    if isinstance(factor, tuple):
        return list(factor)
    if isinstance(factor, Integers):
        return {"integers": [factor.low, factor.high]}
    if isinstance(factor, Levels):
        plain = all(isinstance(level, str | int | float | None) for level in factor.values)
        entry = {"levels": list(factor.values)} | ({} if factor.ordered else {"ordered": False})
        return entry if plain else factor
    try:
        entry = _describe(factor)
        return entry if np.array_equal(_quantiles(from_plain(entry)), _quantiles(factor)) else factor
    except (AttributeError, TypeError, ValueError):  # not one of SciPy's named families
        return factor


def _quantiles(distribution: Any) -> np.ndarray:
    return (distribution.ppf if hasattr(distribution, "ppf") else distribution.icdf)(_PROBES)


def _parameters(family: Any) -> tuple[list[str], list[str]]:
    """The names that a family needs, and those that it may have."""
    from scipy import stats

    if not hasattr(family, "shapes"):  # a class of the newer kind, such as Normal
        declared = inspect.signature(family.__init__).parameters.values()
        return [], [p.name for p in declared if p.kind is p.KEYWORD_ONLY]
    shapes = family.shapes.split(", ") if family.shapes else []
    return shapes, ["loc", "scale"] if isinstance(family, stats.rv_continuous) else ["loc"]


def _describe(distribution: Any) -> dict[str, Any]:
    if hasattr(distribution, "dist"):
        name, (needed, optional) = distribution.dist.name, _parameters(distribution.dist)
        values = dict(zip(needed + optional, distribution.args, strict=False)) | distribution.kwds
    else:
        name = type(distribution).__name__.removeprefix("Standard")
        values = {key: getattr(distribution, key) for key in _parameters(type(distribution))[1]}
    return {"distribution": name} | {key: np.asarray(value).item() for key, value in values.items()}


def _distribution(name: str, parameters: dict[Any, Any]) -> Any:
    from scipy import stats

    family: Any = vars(stats).get(name)
    newer = isinstance(family, type) and hasattr(family, "icdf")
    if not newer and not isinstance(family, stats.rv_continuous | stats.rv_discrete):
        raise ValueError(
            f"{name!r} is not a distribution of scipy.stats, such as 'norm', 'loguniform' or 'poisson'"
        )
    needed, optional = _parameters(family)
    if not set(needed) <= set(parameters) <= {*needed, *optional}:
        needs = f"needs {' and '.join(needed)}, and " if needed else ""
        raise ValueError(
            f"{name} {needs}may have {' and '.join(optional) or 'no parameter'}, "
            f"but was given {', '.join(parameters) or 'nothing'}"
        )
    for key, value in parameters.items():
        _checks.real(key, value)
    return family(**parameters)
