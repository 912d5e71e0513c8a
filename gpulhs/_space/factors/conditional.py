"""A factor that exists only in some rows, and how a column shows the rows that lack it."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from ... import _checks
from .axis import Axis
from .notation import as_typed

NO_VALUE = re.compile(
    r"(?i)|n[/.]?a\.?|<na>|nan|nat|none|null|missing|tbd|[-\u2013\u2014]+|\?+|#.*"
)  # what people put for a missing value


@dataclass(frozen=True)
class When:
    """A factor that exists only in the rows where a condition holds, as a fin's height needs a fin.

    It is Latin, or balanced, among those rows. In the others it is NaN, or None if it is not a number.

    Parameters
    ----------
    condition : str
        Over other factors, in the language of constraints. They may be conditional themselves: a comparison
        with a factor that a row lacks is neither true nor false, and so cannot make this one exist.
    factor : any factor
        As for `Space`.

    Examples
    --------
    >>> factors = {"fin": Levels(["no", "yes"]), "height": When("fin == 'yes'", (0, 5))}
    >>> int(np.isnan(anneal(10, factors).table["height"]).sum())
    5
    """

    condition: str
    factor: object

    def __post_init__(self) -> None:
        if not isinstance(self.condition, str):
            raise TypeError(
                "When needs a condition in a string, and then a factor, as in When(\"fin == 'yes'\", "
                "(0, 5)), "
                f"not {_checks.brief(self.condition)} first"
            )

    def __repr__(self) -> str:
        return f"When(condition={self.condition!r}, factor={as_typed(self.factor)})"


def is_missing(values: np.ndarray) -> np.ndarray:
    """Whether each is None, NaN, blank, or one of the missing values of pandas."""
    if values.dtype.kind in "fmM":
        return np.isnan(values)

    def missing(value: Any) -> bool:
        return value is None or type(value).__name__ == "NAType" or value != value or value == ""

    return np.array([missing(value) for value in values.tolist()], bool)


def is_inactive(column: np.ndarray) -> np.ndarray:
    """A far quicker `is_missing`, for a column that `among_all` has made."""
    return np.isnan(column) if column.dtype.kind == "f" else np.equal(column, np.array(None))


def among_all(axis: Axis, values: np.ndarray, active: np.ndarray) -> np.ndarray:
    """The whole column, given the ``values`` of its active rows."""
    column = np.full(len(active), np.nan) if axis.numeric else np.full(len(active), None, object)
    column[active] = values
    return column
