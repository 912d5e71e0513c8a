"""The public `select`."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np

from .. import _checks
from .._model import criteria
from .._model.criteria import Criterion
from .._search.budget.effort import announce
from .._search.greedy import greedy_order
from .designs import read_design
from .keywords import advising
from .space import Space
from .types import BuiltIn, DesignLike, Factors

_VALUE_SECONDS = 2e-9  # one column of one pair


@advising
def select(
    design: DesignLike,
    n: int | None = None,
    *,
    factors: Factors | Space | None = None,
    criterion: BuiltIn = "phi_p",
    keep: Iterable[int] | None = None,
) -> np.ndarray:
    """The numbers of ``n`` rows of a design or table, in the order to run them.

    Each row is the one that gives the best criterion together with those before it, so the study is well
    spread wherever it stops. A row that repeats another comes after all the distinct ones. Rows that break
    the constraints of the space are left out, with a warning.

    Parameters
    ----------
    design : array_like, DataFrame, mapping or Result
        In the units of ``factors``, or else in the unit cube. A `Result` brings its own space.
    n : int, optional
        How many, those in ``keep`` included. By default all.
    factors : int, sequence, mapping or Space, optional
        The space that the design is in.
    criterion : str or PhiP, default "phi_p"
        Any that `anneal` takes.
    keep : iterable of int, optional
        Rows that come first, in this order, such as those that have been run. They count from 0.

    Returns
    -------
    ndarray
        Of row numbers, counting from 0.

    Raises
    ------
    ValueError, TypeError
        For an invalid argument, or a value that its factor cannot take. The message says what would work.

    Examples
    --------
    >>> select([[0.1], [0.2], [0.5], [0.95]], 3)
    array([2, 3, 0])
    >>> select([[0.1], [0.2], [0.5], [0.95]], 3, keep=[1])
    array([1, 3, 2])
    """
    measure = criteria.resolve(criterion)
    if not isinstance(measure, Criterion):
        raise TypeError("select needs a built-in criterion, which it can update row by row, not a Custom one")
    domain, (table, positions) = read_design("design", design, factors)
    _checks.design_size(*positions.shape)
    kept, offered = _checked_rows(keep, len(positions)), domain.feasible(table)
    offered[kept] = True
    if not offered.all():
        others = np.flatnonzero(~offered)
        infeasible = domain.breaches({name: x[others] for name, x in table.items()}, others.tolist())
        _checks.warn(f"counting from 0, {infeasible}, and left out")
    offered[kept] = False
    rows = np.append(kept, np.flatnonzero(offered))
    n = len(rows) if n is None else _checks.count("n", n, low=0)
    if n > len(rows):
        raise ValueError(
            f"n is {n:,}, but there are only {len(rows):,} rows to choose from; augment adds rows"
        )
    if n < len(kept):
        raise ValueError(f"n is {n:,}, but keep has {len(kept):,} rows; n counts those too")
    announce(n * positions.size * _VALUE_SECONDS * measure.weight, "a smaller n would take less")
    return rows[greedy_order(domain, positions[rows], n, len(kept), measure)] if n else rows[:0]


def _checked_rows(keep: Any, rows: int) -> np.ndarray:
    if not isinstance(keep, Iterable | None) or isinstance(keep, str):
        raise TypeError(f"keep must be a list of row numbers, such as range(5), not {_checks.brief(keep)}")
    kept = [
        _checks.count("each row in keep", row, low=0, high=rows - 1) for row in (() if keep is None else keep)
    ]
    if len(set(kept)) < len(kept):
        raise ValueError("keep names a row twice; give each once")
    return np.array(kept, np.int64)
