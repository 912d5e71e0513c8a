"""How far a number may be from the one that it was rounded from."""

from __future__ import annotations

from decimal import Decimal

import numpy as np

_ARITHMETIC = 4  # units in the last place, which a few operations may lose
FLOAT32 = float(np.finfo(np.float32).eps)  # a number may have been through that type before it came here
_MOST_SHARE = 0.01  # of a factor's range or of the gap between levels; a larger miss is no rounding


def last_place(value: float) -> int:
    """The power of ten of its last digit, when written as briefly as it can be. Whole numbers have 0."""
    return min(int(Decimal(repr(float(value))).normalize().as_tuple().exponent), 0)


def rounds_to(
    values: np.ndarray, targets: np.ndarray, room: np.ndarray | float, given: np.dtype
) -> np.ndarray:
    """Which values are their targets but for rounding, to digits, to float32, or in the ``given`` type."""
    with np.errstate(all="ignore"):
        misses = abs(values - targets)
        epsilon = np.finfo(given if given.kind == "f" else np.float64).eps
        arithmetic = _ARITHMETIC * epsilon * np.maximum(abs(targets), room)
        arithmetic = np.maximum(arithmetic, FLOAT32 * abs(targets))
        close = np.flatnonzero((misses > arithmetic) & (misses <= _MOST_SHARE * room))
    alike = misses <= np.minimum(arithmetic, _MOST_SHARE * room)
    alike[close] = misses[close] <= [0.5 * 10.0 ** last_place(v) * (1 + 1e-9) for v in values[close]]
    return alike


def on_bounds(x: np.ndarray, low: float, high: float, room: float, given: np.dtype) -> np.ndarray:
    """``x`` with the values that are outside by no more than their rounding on the bound, and others NaN."""
    inside = np.clip(x, low, high)
    outside = np.flatnonzero(inside != x)
    inside[outside[~rounds_to(x[outside], inside[outside], room, given)]] = np.nan
    return inside
