"""A criterion written in Python."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass

import numpy as np

from ... import _checks


@dataclass(frozen=True)
class Custom:
    """Any function of an (n, d) design in the unit cube that returns one number.

    It works with `score`, `monte_carlo` and `augment`, and is called once per design.

    Parameters
    ----------
    function : callable
        It may return an infinity to rule a design out.
    maximize : bool, default False
        Whether higher values are better.

    Examples
    --------
    >>> score([[0.1, 0.5], [0.9, 0.7]], Custom(lambda x: x[:, 1].max(), maximize=True))
    0.7
    """

    function: Callable[[np.ndarray], float]
    _: KW_ONLY
    maximize: bool = False

    def __post_init__(self) -> None:
        if not callable(self.function):
            raise TypeError(f"function must be a function of a design, not {_checks.brief(self.function)}")
        _checks.flag("maximize", self.maximize)

    def __str__(self) -> str:
        return getattr(self.function, "__name__", "custom").strip("<>")


def evaluate(criterion: Custom, design: np.ndarray) -> float:
    """Call the function on a copy of the design, and check its answer."""
    returned = criterion.function(design.copy())
    value = np.asarray(returned)
    if value.size != 1 or value.dtype.kind not in "biuf":
        raise TypeError(f"the Custom criterion must return one real number, not {_checks.brief(returned)}")
    if math.isnan(value.item()):
        raise ValueError("the Custom criterion returned NaN; return an infinity to rule a design out")
    return float(value.item())
