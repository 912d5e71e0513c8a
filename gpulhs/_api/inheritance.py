"""What a design takes over from the Result that it is made from, and warnings of what it does not."""

from __future__ import annotations

from typing import Any

import numpy as np

from .. import _checks
from .._model import criteria
from .correlation import TOLERANCE, errors_of, rank_scores
from .frame import Frame
from .regions.constraints import breaches
from .regions.rules import is_matrix, rules_of
from .result import Result, frame_of_result
from .shaping import listed


class _Unsaid(str):
    """A default, which can be told from the same value given on purpose."""


UNSAID = _Unsaid("phi_p")


def _columns(source: Result, frame: Frame) -> list[int]:
    """Which of the source's columns each factor is. Factors with no names take them in order."""
    names = list(source.table)
    return (
        [names.index(name) for name in frame.names]
        if set(frame.names) <= set(names)
        else [*range(len(names))]
    )


def inherited(source: Result, frame: Frame, constraints: Any, correlation: Any) -> tuple[Any, Any]:
    """The constraints and the correlation for new rows. Those that are given replace the source's own."""
    columns, settings = _columns(source, frame), source.settings
    if constraints is None and correlation is None and "constraints" in settings:
        try:
            constraints = [
                _for_columns(given, list(source.table), columns) for given in settings["constraints"]
            ]
            rules_of(constraints, frame)
        except ValueError as error:
            raise ValueError(
                f"the design's own constraints do not fit these factors ({error}); give constraints= too"
            ) from None
    elif correlation is None and not listed(constraints) and "correlation" in settings:
        correlation = np.array(settings["correlation"])[np.ix_(columns, columns)]
    return constraints, correlation


def _for_columns(constraint: Any, names: list[Any], columns: list[int]) -> Any:
    if not is_matrix(constraint) or columns == list(range(len(names))):
        return constraint
    from scipy.optimize import LinearConstraint

    matrix = np.atleast_2d(constraint.A.toarray() if hasattr(constraint.A, "toarray") else constraint.A)
    if left_out := [name for k, name in enumerate(names) if k not in columns and matrix[:, k].any()]:
        raise ValueError(f"one needs {left_out[0]!r}")
    return LinearConstraint(matrix[:, columns], constraint.lb, constraint.ub)


def warn_of_other_criterion(source: Result) -> None:
    if source.criterion is not None and criteria.resolve(source.criterion) != criteria.resolve(UNSAID):
        own = "result.criterion" if isinstance(source.criterion, criteria.Custom) else repr(source.criterion)
        _checks.warn(
            f"the design was made for {criteria.resolve(source.criterion)}, but its new rows are placed "
            f"by the default, phi_p; give criterion={own} to go on as it began, or criterion='phi_p'"
        )


def warn_of_losses(source: Result, result: Result, first: int, advice: str | None) -> None:
    """If the source's correlation is gone or, given ``advice``, rows from ``first`` break its constraints."""
    frame, old, new = frame_of_result(result), source.settings, result.settings
    columns = _columns(source, frame)
    if advice and "constraints" in old and len(columns) == len(source.table):
        rows = {list(source.table)[k]: x[first:] for k, x in zip(columns, result.table.values(), strict=True)}
        numbers = range(first, len(result.design))
        if broken := breaches(old["constraints"], frame_of_result(source), rows, numbers):
            _checks.warn(f"the design's own constraints no longer hold: {broken}; {advice}")
    if "correlation" in old and "correlation" not in new:
        scores = rank_scores(frame.by_size(frame.read("the design", result.table)[1]))
        if (
            miss := abs(errors_of(scores, np.array(old["correlation"])[np.ix_(columns, columns)])).max()
        ) > TOLERANCE:
            remedy = (
                "it does not go with constraints" if "constraints" in new else "give correlation= to keep it"
            )
            _checks.warn(f"the design's own correlation is now missed by up to {miss:.2f}; {remedy}")
