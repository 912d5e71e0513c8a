"""What work costs on the cpu backend, fitted to two AVX2 cores.

The estimates ignore the real core count, so that the default effort does too.
"""

from __future__ import annotations

import functools

from ..._model.criteria import Criterion, Discrepancy
from ..interface import Costs

_CORES = 2
# Seconds on one core.
_DISCREPANCY_COLUMN, _REPULSION_COLUMN = 0.05e-9, 0.03e-9  # one column of one pair, in float32
_DISCREPANCY_TERM, _REPULSION_TERM = 0.1e-9, 0.5e-9  # from a folded pair to its term
_GENERAL_POWER_TERM = 2.2e-9  # the same with a logarithm and an exponential
_STORED_NEAR, _STORED_FAR = 0.6e-9, 1.0e-9  # one row of a move from stored pairs, in L2 cache or beyond
_MOVE = 35e-9  # to propose a move and decide
_DESIGN = 1e-7  # to begin a candidate or a score
_VALUE = 2e-9  # to make one value of a candidate
_SCORED_SHARE = 0.3  # of a repulsion's pairs, before the average candidate is dropped

# Stored pairs fit in L2 cache up to the first size and in L3 up to the second. Past the third they
# take too much memory. The slower they are to write, the more columns they must save.
_L2_ROWS, _L3_ROWS, _MOST_STORED_ROWS = 320, 1200, 4096
_L2_COLUMNS, _L3_COLUMNS, _MEMORY_COLUMNS = 4, 8, 30
# A short run takes a third of its moves, and each of those writes a column of the stored pairs.
_SHORT_STEPS_PER_ROW, _SHORT_COLUMNS = 200, 20


def pairs_pay(n: int, d: int) -> bool:
    """Whether stored pairs make the moves of a long run quicker."""
    fewest = _L2_COLUMNS if n <= _L2_ROWS else _L3_COLUMNS if n <= _L3_ROWS else _MEMORY_COLUMNS
    return n <= _MOST_STORED_ROWS and d >= fewest


def stores_pairs(n: int, d: int, steps_per_row: float) -> bool:
    return pairs_pay(n, d) and (n <= _L2_ROWS or d >= _SHORT_COLUMNS or steps_per_row > _SHORT_STEPS_PER_ROW)


@functools.lru_cache(256)
def cpu_costs(n: int, d: int, criterion: Criterion) -> Costs:
    if isinstance(criterion, Discrepancy):
        column, term, scored = _DISCREPANCY_COLUMN, _DISCREPANCY_TERM, 1.0
    else:
        column, scored = _REPULSION_COLUMN, _SCORED_SHARE
        term = _GENERAL_POWER_TERM if criterion.kernel == "PhiP" else _REPULSION_TERM
    fold = criterion.weight * column
    recomputed = 3 * fold * (d + 1)  # two rows of a move, or one pair in float64
    stored = (_STORED_NEAR if n <= _L2_ROWS else _STORED_FAR) * criterion.weight
    move = _MOVE + n * (term + (stored if pairs_pay(n, d) else recomputed))
    pairs = n * (n + 8) / 2  # with the padding of a pack
    candidate = _DESIGN + _VALUE * (n + 8) * d + pairs * fold * (d + 1) * scored
    score = _DESIGN + pairs * (recomputed + 2 * term)
    return Costs(move, candidate / _CORES, score / _CORES, lanes=_CORES)
