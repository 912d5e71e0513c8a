"""What a design takes over from the Result that it is made from, and warnings of what it does not."""

from __future__ import annotations

from typing import Any

import numpy as np

from .. import _checks
from .._model import criteria
from .._space.constraints.rules import dense, is_matrix
from .._space.correlation import TOLERANCE, errors_of, rank_scores
from .._space.domain import Domain
from .._space.frame import Frame
from .result import Result, positions_of
from .space import domain_of


class _Unsaid(str):
    """A default, which can be told from the same value given on purpose."""


UNSAID: Any = _Unsaid("phi_p")


def _columns(source: Result, frame: Frame) -> list[int]:
    """Which of the source's columns each factor is. Factors with no names take them in order."""
    names = list(source.table)
    return [names.index(name) for name in (frame.names if set(frame.names) <= set(names) else names)]


def with_factors(source: Result, factors: Any, constraints: bool = True, correlation: bool = True) -> Domain:
    """The domain of other factors for its columns, or of its own, with its constraints and correlation."""
    own = domain_of(source.space)
    if factors is None and constraints and correlation:
        return own
    domain = Domain(own.frame) if factors is None else domain_of(factors)
    domain.frame.match("the design", source.table)
    columns = _columns(source, domain.frame)
    if correlation and own.correlation is not None:
        domain = domain.including(None, own.correlation[np.ix_(columns, columns)])
    try:
        return domain.including(
            [_for_columns(c, list(source.table), columns) for c in own.constraints * constraints], None
        )
    except ValueError as error:
        raise ValueError(
            f"the design's own constraints do not fit these factors ({error}); give result.table instead"
        ) from None


def _for_columns(constraint: Any, names: list[Any], columns: list[int]) -> Any:
    if not is_matrix(constraint) or columns == list(range(len(names))):
        return constraint
    from scipy.optimize import LinearConstraint

    matrix = dense(constraint)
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
    old, new = domain_of(source.space), domain_of(result.space)
    columns = _columns(source, new.frame)
    if advice and old.constraints and len(columns) == len(source.table):
        rows = {old.frame.names[k]: x[first:] for k, x in zip(columns, result.table.values(), strict=True)}
        if broken := old.breaches(rows, range(first, len(result.design))):
            _checks.warn(f"the design's own constraints no longer hold: {broken}; {advice}")
    if old.correlation is not None and new.correlation is None:
        scores = rank_scores(new.for_ranks(positions_of(result)))
        if (miss := abs(errors_of(scores, old.correlation[np.ix_(columns, columns)])).max()) > TOLERANCE:
            _checks.warn(
                f"the design's own correlation is now missed by up to {miss:.2f}, as it was replaced"
            )
