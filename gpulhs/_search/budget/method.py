"""Whether a run relaxes, or only swaps."""

from __future__ import annotations

from ..._model.criteria import Criterion, Discrepancy
from ..._model.problem import Problem
from .effort import Request

# Swaps come close to the optimum of a small design, and a row of a very wide one
# has little to do with the others.
_FEWEST_VALUES_PER_ROW = 5  # so a design with fewer columns needs more than a criterion's `relaxed_rows`
_PLANAR_ROWS = 20  # times `relaxed_rows`, in two columns, where good starts leave little to gain
_OTHERS_OVER_OWN = 4  # a discrepancy's terms between a row and all others, beside its term with itself
_UNEVEN_ROWS = 20_000  # uneven columns add a large force to a discrepancy's, which pays only from here
_ROWS_PER_COLUMN = 2.5
_LABELLED_VALUES = 15_000  # relaxation takes no heed of groups, so it wins only where swaps are slow
_MOST_SPARE = 0.5  # slots per free row; with more, the choice of slots decides, and only swaps make it


def relaxation_wins(problem: Problem, criterion: Criterion) -> bool:
    """Whether it beats swaps that take as long. benchmarks/relaxation.py checks this over many sizes."""
    n, d = problem.free, problem.d
    if problem.on_host:  # whose swaps are slow, and cannot move a value within its cell
        return not problem.trivial and not set(range(problem.moving)) <= set(problem.discrete)
    if problem.trivial or d < criterion.relaxed_columns or problem.base.shape[1] > (1 + _MOST_SPARE) * n:
        return False
    if n < criterion.relaxed_rows or n * d < _FEWEST_VALUES_PER_ROW * criterion.relaxed_rows:
        return False
    if problem.discrete and not criterion.allows_ties:
        return False
    if problem.labelled and n * d < _LABELLED_VALUES:
        return False
    if d == 2 and n < _PLANAR_ROWS * criterion.relaxed_rows:
        return False
    if isinstance(criterion, Discrepancy):
        if not problem.evenly_filled and n < _UNEVEN_ROWS:
            return False
        return problem.n * criterion.constants(problem.n, d, True).mean > _OTHERS_OVER_OWN
    return n > _ROWS_PER_COLUMN * d


def may_relax(problem: Problem, criterion: Criterion, request: Request) -> bool:
    if not problem.allows_relaxation:
        return False
    if request.relax is None:
        return request.schedule is None and relaxation_wins(problem, criterion)
    return request.relax != 0 and not problem.trivial
