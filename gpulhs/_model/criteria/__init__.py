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
    "usual_name",
]

_OTHER_NAMES = {
    "maximin": "mindist",
    "phip": "phi_p",
    "phi_50": "phi_p",
    "cd": "c2",
    "wd": "wrap_around",
    "wraparound": "wrap_around",
    "md": "mixture",
}


def resolve(criterion: Any) -> Criterion | Custom:
    """What a caller's ``criterion`` stands for."""
    if isinstance(criterion, Custom):
        return criterion
    if isinstance(criterion, PhiP):
        return Phi(float(criterion.p))
    if not isinstance(criterion, str):
        raise TypeError(
            f"criterion must be one of {', '.join(map(repr, BY_NAME))}, PhiP(p) or "
            f"Custom(function, maximize=...), not {_checks.brief(criterion)}"
        )
    return _named(_checks.choice("criterion", usual_name(criterion), BY_NAME))


def usual_name(name: str) -> str:
    """Ours, for one that other libraries use or that differs in case or dashes."""
    plain = name.lower().replace("-", "_")
    plain = _OTHER_NAMES.get(plain, plain)
    return plain if plain in BY_NAME else name


def loss_of(criterion: Criterion | Custom, value: Any) -> Any:
    """Values in a form in which lower is always better."""
    return -value if criterion.maximize else value


@functools.cache
def _named(name: str) -> Criterion:
    return BY_NAME[name]()
