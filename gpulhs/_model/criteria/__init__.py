"""The criteria. A built-in one is a class here and a struct in kernels/criteria."""

from __future__ import annotations

import functools
from typing import Any

from ... import _checks
from .base import BY_NAME, Criterion, Energy
from .custom import Custom, evaluate
from .discrepancy import Discrepancy
from .repulsion import Euclidean, Phi, PhiP, Repulsion

__all__ = [
    "BY_NAME",
    "Criterion",
    "Custom",
    "Discrepancy",
    "Energy",
    "Euclidean",
    "Phi",
    "PhiP",
    "Repulsion",
    "evaluate",
    "loss_of",
    "resolve",
]


def resolve(criterion: Any) -> Criterion | Custom:
    """What a caller's ``criterion`` stands for."""
    if isinstance(criterion, Custom):
        return criterion
    if isinstance(criterion, PhiP):
        return Phi(float(criterion.p))
    if not isinstance(criterion, str):
        raise TypeError(
            f"criterion must be one of {', '.join(map(repr, BY_NAME))}, PhiP(p) or "
            f"Custom(function, maximize=...), not {criterion!r}"
        )
    return _named(_checks.choice("criterion", criterion, BY_NAME))


def loss_of(criterion: Criterion | Custom, value: Any) -> Any:
    """Values in a form in which lower is always better."""
    return -value if criterion.maximize else value


@functools.cache
def _named(name: str) -> Criterion:
    return BY_NAME[name]()
