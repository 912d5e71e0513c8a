"""The factors file: TOML, read as data and never evaluated."""

from __future__ import annotations

import re
import tomllib
import unicodedata
from collections.abc import Callable
from typing import Any

from .. import _checks
from .._factors import Integers, Levels
from .._space import Space
from .storage import decode, read_bytes

LIMIT = 10**6  # bytes
_FORMS = (
    '[low, high], {integers = [low, high]}, {levels = [...]} or {distribution = "norm", loc = 5, scale = 1}'
)


def read_factors(path: str, encoding: str | None, note: Callable[[str], None]) -> Space:
    text, found = decode(path, read_bytes(path, LIMIT), encoding)
    if found.guessed:
        note(f"{path} is not UTF-8, and was read as Windows-1252; --encoding names another")
    try:
        entries = tomllib.loads(re.sub(r"\r+\n?", "\n", unicodedata.normalize("NFC", text)))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise ValueError(
            f"{path}: not valid TOML: {error}; quote names that hold spaces or accents"
        ) from None
    try:
        return Space({name: _factor(name, entry) for name, entry in entries.items()})
    except (TypeError, ValueError) as error:
        raise ValueError(f"{path}: {error}") from None


def _factor(name: str, entry: Any) -> Any:
    try:
        match entry:
            case [low, high] | {"low": low, "high": high} if len(entry) == 2:
                return low, high
            case {"integers": [low, high]} if len(entry) == 1:
                return Integers(low, high)
            case {"levels": [*levels]} if len(entry) == 1:
                if not all(isinstance(level, str | int | float) and str(level).strip() for level in levels):
                    raise ValueError(
                        "levels must be numbers, true or false, or text in quotes that is not blank"
                    )
                return Levels(levels)
            case {"distribution": str(family), **parameters}:
                return _distribution(family, parameters)
        raise ValueError(f"it must be {_FORMS}, not {entry!r}")
    except (TypeError, ValueError) as error:
        raise ValueError(f"factor {name!r}: {error}") from None


def _distribution(name: str, parameters: dict[Any, Any]) -> Any:
    from scipy import stats

    family = vars(stats).get(name)
    if not isinstance(family, stats.rv_continuous | stats.rv_discrete):
        raise ValueError(
            f"{name!r} is not a distribution of scipy.stats, such as 'norm', 'loguniform' or 'poisson'"
        )
    shapes = family.shapes.split(", ") if family.shapes else []
    optional = ["loc", "scale"] if isinstance(family, stats.rv_continuous) else ["loc"]
    if not set(shapes) <= set(parameters) <= {*shapes, *optional}:
        needs = f"needs {' and '.join(shapes)}, and " if shapes else ""
        raise ValueError(
            f"{name} {needs}may have {' and '.join(optional)}, "
            f"but was given {', '.join(parameters) or 'nothing'}"
        )
    for key, value in parameters.items():
        _checks.real(key, value)
    return family(**parameters)
