"""The criteria. A built-in one is a class here and a struct in kernels/criteria."""

from __future__ import annotations

import functools
from typing import Any

from .. import _checks
from .base import BY_NAME, Criterion, Energy
from .custom import Custom
from .discrepancy import Discrepancy
from .repulsion import Euclidean, PhiP, Repulsion

__all__ = [
    "BY_NAME",
    "Criterion",
    "Custom",
    "Discrepancy",
    "Energy",
    "Euclidean",
    "PhiP",
    "Repulsion",
    "resolve",
]


def resolve(criterion: Any) -> Criterion | Custom:
    if isinstance(criterion, Criterion | Custom):
        return criterion
    if not isinstance(criterion, str):
        raise TypeError(
            f"criterion must be one of {', '.join(map(repr, BY_NAME))}, PhiP(p) or "
            f"Custom(function, maximize=...), not {criterion!r}"
        )
    return _named(_checks.choice("criterion", criterion, BY_NAME))


@functools.cache
def _named(name: str) -> Criterion:
    return BY_NAME[name]()
