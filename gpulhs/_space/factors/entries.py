"""Factors as plain data: the entries of a factors file, and what ``settings`` holds so that JSON can."""

from __future__ import annotations

import inspect
import json
import math
from collections.abc import Mapping
from decimal import Decimal
from typing import Any

import numpy as np

from ... import _checks
from ..pickling import PROBES
from .conditional import When
from .distributions import Distribution, Truncated
from .integers import Integers
from .levels import Levels

_FORMS = (
    '[low, high], a number, {integers = [low, high]}, {levels = [...]} or {distribution = "norm", loc = 5}'
)
_OPTIONS = {
    "low": ("high", "log", "step"),
    "integers": ("log", "step"),
    "levels": ("ordered", "weights"),
}
_MOST_STEPS = 100_000


def from_plain(entry: Any) -> Any:
    match entry:
        case int() | float():
            return entry
        case [int() | float() as low, int() | float() as high] if not isinstance(low, bool):
            return low, high
        case {"when": condition, **factor}:
            return When(condition, from_plain(factor))
        case {"distribution": str(family), **parameters}:
            return _distribution(entry, family, parameters)
        case {"range": [low, high], **options}:
            return from_plain(options | {"low": low, "high": high})
        case {"low": low, "high": high}:
            return _range(_checks.real("low", low), _checks.real("high", high), *_spacing(entry, "low"))
        case {"integers": [low, high]}:
            log, step = _spacing(entry, "integers")
            whole = Integers(low, high, log)
            return whole if step is None else _stepped(whole.low, whole.high, _checks.count("step", step))
        case {"levels": [*levels]}:
            _check_options(entry, "levels")
            return Levels(levels, entry.get("ordered", True), entry.get("weights"))
        case str() | [_, *_] if not isinstance(entry[0], list | Mapping):
            levels_ = json.dumps(
                [entry] if isinstance(entry, str) else entry, ensure_ascii=False, default=str
            )
            raise ValueError(
                f"a range is two numbers, [low, high]; for a list of values, write "
                f"{{ levels = {_checks.shortened(levels_, 120)} }}"
            )
    raise ValueError(f"it must be {_FORMS}, not {_checks.brief(entry)}")


def _check_options(entry: Mapping[str, Any], kind: str) -> None:
    if unknown := [key for key in entry if key not in (kind, *_OPTIONS[kind])]:
        advice = "; narrow the range instead" if unknown[0] == "truncate" else ""
        raise ValueError(
            f"beside {kind} it may have {', '.join(_OPTIONS[kind])} and when, "
            f"not {_checks.brief(unknown[0])}{advice}"
        )


def _spacing(entry: Mapping[str, Any], kind: str) -> tuple[bool, Any]:
    _check_options(entry, kind)
    log, step = _checks.flag("log", entry.get("log", False)), entry.get("step")
    if log and step is not None:
        raise ValueError("log does not go with step; list the values with levels = [...]")
    return log, step


def _range(low: float, high: float, log: bool, step: Any) -> Any:
    if low >= high:
        return low, high
    if log:
        from scipy import stats

        return stats.loguniform(_checks.positive("with log, low", low), high)
    return (low, high) if step is None else _stepped(low, high, _checks.positive("step", step))


def _stepped(low: float, high: float, step: float) -> Levels:
    """In decimal arithmetic, so that the third level of a step of 0.1 is 0.3."""
    first, last, stride = (Decimal(repr(value)) for value in (low, high, step))
    count = (last - first) / stride
    if not 0 <= count <= _MOST_STEPS:
        raise ValueError(f"there must be from 0 to {_MOST_STEPS:,} steps from low to high, not {count:,.0f}")
    if not math.isclose(count, round(count), rel_tol=1e-9):
        ends = " or ".join(
            f"{(first + steps * stride).normalize():f}" for steps in (int(count), int(count) + 1)
        )
        raise ValueError(f"steps of {step:g} from {low:g} miss high = {high:g}; make it {ends}")
    kind = int if first % 1 == stride % 1 == 0 else float
    return Levels([kind(first + i * stride) for i in range(round(count))] + [kind(last)])


def to_plain(factor: Any) -> Any:
    """The entry for a checked factor, or the factor itself if no entry can describe it."""
    if isinstance(factor, When):
        entry = to_plain(factor.factor)
        entry = dict(zip(("low", "high"), entry, strict=True)) if isinstance(entry, list) else entry
        return entry | {"when": factor.condition} if isinstance(entry, dict) else factor
    if isinstance(factor, tuple):
        return list(factor)
    if isinstance(factor, Integers):
        return {"integers": [factor.low, factor.high]} | ({"log": True} if factor.log else {})
    if isinstance(factor, Levels):
        plain = all(isinstance(level, str | int | float | None) for level in factor.values)
        entry = {"levels": list(factor.values)} | ({} if factor.ordered else {"ordered": False})
        entry |= {} if factor.weights is None else {"weights": [float(weight) for weight in factor.weights]}
        return entry if plain else factor
    try:
        entry = _describe(factor)
        return entry if np.array_equal(_quantiles(from_plain(entry)), _quantiles(factor)) else factor
    except (AttributeError, TypeError, ValueError):  # not one of SciPy's named families
        return factor


def _quantiles(distribution: Any) -> np.ndarray:
    return (distribution.ppf if hasattr(distribution, "ppf") else distribution.icdf)(PROBES)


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


def _distribution(entry: Mapping[str, Any], name: str, parameters: dict[Any, Any]) -> Any:
    ends = parameters.pop("truncate", None)
    law = _frozen(name, parameters)
    match ends:
        case None:
            return law
        case [int() | float() as low, int() | float() as high] if low < high:
            return Distribution(Truncated(law, low, high), dict(entry))
    raise ValueError(f"truncate must be [low, high] with low below high, not {_checks.brief(ends)}")


def _frozen(name: str, parameters: dict[Any, Any]) -> Any:
    from scipy import stats

    family: Any = vars(stats).get(name)
    newer = isinstance(family, type) and hasattr(family, "icdf")
    if not newer and not isinstance(family, stats.rv_continuous | stats.rv_discrete):
        raise ValueError(
            f"{_checks.brief(name)} is not a distribution of scipy.stats, such as 'norm', "
            "'loguniform' or 'poisson'"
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
