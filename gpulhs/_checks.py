"""Limits, and the checks that turn bad arguments into errors that say what would work."""

from __future__ import annotations

import difflib
import inspect
import math
import numbers
import warnings
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from . import _gpu_arrays
from ._machine import installed_memory

MAX_ROWS = 1_000_000
MAX_COLUMNS = 1_000
MAX_VALUES = 100_000_000  # the kernels index a design with 32-bit integers


def warn(message: str) -> None:
    """A warning that points at the caller's own line, however deep in gpulhs it arises."""
    level, frame = 1, inspect.currentframe()
    while frame is not None and frame.f_globals.get("__name__", "").startswith("gpulhs."):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, UserWarning, stacklevel=level)


def brief(value: Any, longest: int = 60) -> str:
    """``repr`` on one short line, for a message."""
    if isinstance(getattr(value, "shape", None), tuple) and value.shape:
        return f"{type(value).__name__} of shape {tuple(value.shape)}"
    return shortened(repr(value), longest)


def shortened(text: str, longest: int) -> str:
    text = " ".join(text.splitlines())
    return text if len(text) <= longest else f"{text[: longest - 3]}..."


def listed(values: Sequence[Any], most: int = 12) -> str:
    return ", ".join(brief(value, 40) for value in values[:most]) + ", ..." * (len(values) > most)


def not_a_factor(word: Any, names: Sequence[Any]) -> str:
    alike = difflib.get_close_matches(str(word), list(map(str, names)), 1)
    advice = f"did you mean {alike[0]!r}?" if alike else f"they are {listed(names)}"
    return f"{brief(word)} is not one of the factors; {advice}"


def is_whole(value: Any) -> bool:
    """An integer, or a float such as 1e4."""
    if isinstance(value, float | np.floating):
        return float(value).is_integer()
    return isinstance(value, int | np.integer) and not isinstance(value, bool)


def count(name: str, value: Any, *, low: int = 1, high: int = 10**15) -> int:
    """``value`` as an int between ``low`` and ``high``."""
    wanted = "a positive integer" if low == 1 else f"an integer of at least {low}"
    if not is_whole(value):
        raise TypeError(f"{name} must be {wanted}, not {brief(value)}")
    if value < low:
        raise ValueError(f"{name} must be {wanted}, not {value}")
    if value > high:
        raise ValueError(f"{name} is {int(value):,}, past the limit of {high:,}")
    return int(value)


def real(name: str, value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a number, not {brief(value)}")
    if not math.isfinite(value):
        raise ValueError(f"{name} must be a finite number, not {value}")
    return float(value)


def positive(name: str, value: Any) -> float:
    if real(name, value) <= 0:
        raise ValueError(f"{name} must be greater than 0, not {value}")
    return float(value)


def flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, not {brief(value)}")
    return bool(value)


def choice(name: str, value: Any, options: Collection[str]) -> str:
    if not isinstance(value, str) or value not in options:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, options))}, not {brief(value)}")
    return value


def design_size(n: int, d: int) -> None:
    """Refuse a design that cannot be scored or searched."""
    if n > MAX_ROWS or d > MAX_COLUMNS or n * d > MAX_VALUES:
        raise ValueError(
            f"a design of n = {n:,} rows and d = {d:,} factors is past the limits of {MAX_ROWS:,} rows, "
            f"{MAX_COLUMNS:,} factors and {MAX_VALUES:,} values"
        )


def memory(what: str, size: float, remedy: str) -> None:
    if size > 1e8 and size > 0.8 * installed_memory():
        raise ValueError(
            f"{what} would need {size / 1e9:,.1f} GB of memory, and this machine has "
            f"{installed_memory() / 1e9:,.1f} GB; {remedy}"
        )


def named_columns(name: str, table: Any) -> dict[Any, np.ndarray] | None:
    """The columns of a mapping or DataFrame, or None for anything else."""
    if not isinstance(table, Mapping) and not hasattr(table, "columns"):
        return None
    keys = list(table if isinstance(table, Mapping) else table.columns)
    if len(set(keys)) < len(keys):
        raise ValueError(f"{name} has two columns named {next(k for k in keys if keys.count(k) > 1)!r}")
    # As objects, or NumPy would turn the list [1, "a"] into text.
    columns = {k: np.asarray(table[k], object if isinstance(table[k], list | tuple) else None) for k in keys}
    shapes = {column.shape for column in columns.values()}
    if len(shapes) != 1 or len(shapes.pop()) != 1:
        raise ValueError(f"{name} must have one or more columns, each a sequence of the same length")
    return columns


def floats(name: str, values: Any) -> np.ndarray:
    """An array, nested list, mapping or DataFrame of numbers as float64. It may share their memory."""
    if (columns := named_columns(name, values)) is not None:
        return np.column_stack([floats(f"column {key!r} of {name}", c) for key, c in columns.items()])
    values = _gpu_arrays.to_host(values) if _gpu_arrays.is_on_gpu(values) else _gpu_arrays.detached(values)
    try:
        array = np.ma.filled(values.astype(float), np.nan) if np.ma.isMA(values) else np.asarray(values)
        if array.dtype.kind in "iuf" or (array.dtype.kind == "O" and array.ndim):
            return array.astype(np.float64, copy=False)
    except (TypeError, ValueError):
        pass
    raise TypeError(f"{name} must hold real numbers only, in rows of equal length")


def inside_cube(name: str, x: Any) -> None:
    """Refuse NaN and values outside [0, 1] in one design or a batch."""
    if x.size == 0 or (float(x.min()) >= 0 and float(x.max()) <= 1):
        return
    index = np.unravel_index(np.argmin((x >= 0) & (x <= 1)), x.shape)
    place = ", ".join(
        f"{axis} {i}" for axis, i in zip(("design", "row", "column")[-x.ndim :], index, strict=True)
    )
    raise ValueError(
        f"{name} has {'NaN' if np.isnan(x[index]) else x[index]} at {place} (counting from 0); values must "
        "lie in [0, 1]. For other units, give factors, or convert with Space(factors).to_unit(design)"
    )


def unit_design(name: str, design: Any) -> np.ndarray:
    """One design in the unit cube, as float64."""
    x = floats(name, design)
    if x.ndim != 2 or x.size == 0:
        raise ValueError(f"{name} must have shape (n, d) and not be empty, but has shape {x.shape}")
    inside_cube(name, x)
    return x


def either(sizes: Iterable[int]) -> str:
    return " or ".join(f"{size:,}" for size in sorted(set(sizes)))
