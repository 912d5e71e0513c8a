"""A design as callers pass it in: an array, a table or a Result."""

from __future__ import annotations

from typing import Any

import numpy as np

from .. import _checks
from .._search.brief import Rows
from .._space.domain import Domain
from .._space.frame import Frame
from .inheritance import with_factors
from .result import Result
from .space import domain_of

_CHANCE = 1e-3  # with which rows from all over the cube are taken for a part of it
_NARROW = 0.7  # of the cube's side


def read_design(name: str, design: Any, factors: Any, old: bool = False) -> tuple[Domain, Rows]:
    """With no factors, it has its own or is in the cube. A Result keeps its constraints and correlation."""
    if isinstance(design, Result):
        domain, design = with_factors(design, factors), design.table
        return domain, Rows(*domain.frame.read(name, design, old))
    if factors is None:
        try:
            d = _checks.unit_design(name, design).shape[1]
        except TypeError as error:
            raise TypeError(f"{error}; for a table with levels, give factors") from None
        names = _checks.named_columns(name, design)
        factors = d if names is None else dict.fromkeys(names, (0, 1))
    domain = domain_of(factors)
    return domain, Rows(*domain.frame.read(name, design, old))


def warn_if_not_of_the_cube(frame: Frame, x: np.ndarray) -> None:
    """Rows that happen to lie in [0, 1] may still be in other units."""
    from scipy.special import gammaincc

    n, d = x.shape
    spans = np.ptp(x, axis=0)
    if n < 2 or spans.min() > _NARROW:
        return
    chances = np.maximum(spans ** (n - 1) * (n - (n - 1) * spans), 1e-300)  # of so short a span
    if min(d * chances.min(), gammaincc(d, -np.log(chances).sum())) < _CHANCE:
        k = int(spans.argmin())
        _checks.warn(
            f"the old rows fill little of the unit cube: {frame.names[k]!r} only runs from "
            f"{x[:, k].min():.3g} "
            f"to {x[:, k].max():.3g}. New rows will cover all of [0, 1]; give factors if that is not meant"
        )
