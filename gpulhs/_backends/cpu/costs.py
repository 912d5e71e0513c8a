"""What work costs on the cpu backend, fitted to two AVX2 cores.

The estimates ignore the real core count, so that the default effort does too.
"""

from __future__ import annotations

import functools
import math

from ..._model.criteria import Criterion, Discrepancy
from ..compiled.jobs import FORCE_ROWS, SORTED_KEYS
from ..interface import Costs, near_rows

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
_REBUILT_PAIR = 0.25e-9  # beside its columns
_ORDERED_VALUE = 60e-9  # to order one value for a score
_NEAR_PAIR, _NEAR_COLUMN = 0.06e-9, 0.03e-9  # a score's pair of ordered rows, and each of its columns
_BOX_OVERHEAD = 1.6  # for finding the near tiles, as a factor on visiting them
_GROUPING_COLUMNS = 2  # folding a label costs as much as this many columns
# Relaxation.
_SHORT_STEP, _LONG_STEP = 1e-6, 40e-6  # Python's part of a step, where the kernels sort and where NumPy does
_RELAXED_COLUMN, _RELAXED_VALUE = 0.15e-6, 8e-9  # moving and sorting one column, and each value in it
_THREAD_SHARE = 25e-6  # the least of one cloud's step that is worth a thread of its own
_CHECK, _CHECKED_VALUE = (
    40e-6,
    8e-9,
)  # Python's part of checking one cloud; each value, with the test for bands
_STEPS_PER_CHECK, _CHECK_PATIENCE = (
    (16, 128),
    8,
)  # between these, checks leave the steps this many times their time
_CACHED_VALUES, _SPILLED_VALUE = 150_000, 35e-9  # each doubling of a larger cloud adds this to a value
_PRODUCT_FORCE = 0.22e-9  # one column of one pair, for a discrepancy or MaxPro
_FORCE_PAIR, _FORCE_COLUMN = 0.14e-9, 0.03e-9  # measuring a pair's distance
_PUSH_PAIR, _PUSH_COLUMN = 0.2e-9, 0.045e-9  # and adding its push, if it is in reach
_NEIGHBOURS_PER_COLUMN = 1.25  # to the power d, about the rows at the nearest distance

# Stored pairs fit in L2 cache up to the first size and in L3 up to the second. Past the third they
# take too much memory. The slower they are to write, the more columns they must save.
_L2_ROWS, _L3_ROWS, _MOST_STORED_ROWS = 320, 1200, 4096
_L2_COLUMNS, _L3_COLUMNS, _MEMORY_COLUMNS = 4, 8, 30
# A short run takes a third of its moves, and each of those writes a column of the stored pairs.
_SHORT_STEPS_PER_ROW, _SHORT_COLUMNS = 200, 20
# Tiles are out of reach of each other only once every column has been cut a few times.
_FEWEST_ORDERED_ROWS, _ORDERED_ROWS_PER_CORNER = 500, 24


def pairs_pay(n: int, d: int) -> bool:
    """Whether stored pairs make the moves of a long run quicker."""
    fewest = _L2_COLUMNS if n <= _L2_ROWS else _L3_COLUMNS if n <= _L3_ROWS else _MEMORY_COLUMNS
    return n <= _MOST_STORED_ROWS and d >= fewest


def stores_pairs(n: int, d: int, steps_per_row: float) -> bool:
    return pairs_pay(n, d) and (n <= _L2_ROWS or d >= _SHORT_COLUMNS or steps_per_row > _SHORT_STEPS_PER_ROW)


def orders_rows(n: int, d: int) -> bool:
    return n >= max(_FEWEST_ORDERED_ROWS, _ORDERED_ROWS_PER_CORNER * 2**d)


def cpu_costs(n: int, d: int, criterion: Criterion) -> Costs:
    return _costs(n, d, criterion.plain, None if criterion.weights is None else len(criterion.weights.labels))


@functools.lru_cache(256)
def _costs(n: int, d: int, criterion: Criterion, groupings: int | None) -> Costs:
    plain = groupings is None
    if isinstance(criterion, Discrepancy):
        column, term, scored = _DISCREPANCY_COLUMN, _DISCREPANCY_TERM, 1.0
    else:
        column, scored = _REPULSION_COLUMN, _SCORED_SHARE
        term = _GENERAL_POWER_TERM if criterion.kernel == "PhiP" else _REPULSION_TERM
    fold = criterion.weight * column
    # Two rows of a move, or one pair in float64.
    recomputed = 3 * fold * (d + 1 + _GROUPING_COLUMNS * (groupings or 0))
    stored = (_STORED_NEAR if n <= _L2_ROWS else _STORED_FAR) * criterion.weight
    move = _MOVE + n * (term + (stored if plain and pairs_pay(n, d) else recomputed))
    pairs = n * (n + 8) / 2  # with the padding of a pack
    candidate = _DESIGN + _VALUE * (n + 8) * d + pairs * fold * (d + 1) * scored
    dense = _DESIGN + pairs * (recomputed + 2 * term)
    score = _near_score(n, d, criterion, dense) if plain and criterion.local and orders_rows(n, d) else dense
    # A repulsion's chain meets every pair from both sides, in float32. A discrepancy's needs a score.
    rebuild = n * n * (_REBUILT_PAIR + 2 * fold * d) if criterion.local else 2 * dense
    relax, check = _relax(n, d, criterion), _CHECK + _CHECKED_VALUE * n * d + score / _CORES
    return Costs(
        move=move,
        candidate=candidate / _CORES,
        score=score / _CORES,
        relax=relax / _CORES,
        relax_call=_SHORT_STEP if n <= SORTED_KEYS else _LONG_STEP,
        rebuild=rebuild,
        lanes=_CORES,
        check=check,
        check_steps=int(min(max(_CHECK_PATIENCE * check / relax, _STEPS_PER_CHECK[0]), _STEPS_PER_CHECK[1])),
        cloud_lanes=min(max(relax / _THREAD_SHARE, 1), math.ceil(n / FORCE_ROWS)),
    )


def _near_score(n: int, d: int, criterion: Criterion, dense: float) -> float:
    met = near_rows(n, d, criterion.margin(n, d, False))
    return min(dense, n * (_ORDERED_VALUE * d + _BOX_OVERHEAD * met * (_NEAR_PAIR + _NEAR_COLUMN * d)))


def _relax(n: int, d: int, criterion: Criterion) -> float:
    if not criterion.local:
        forces = n * n * d * _PRODUCT_FORCE * criterion.weight
    else:
        margin = criterion.force_margin(d)
        met = _BOX_OVERHEAD * near_rows(n, d, margin) if orders_rows(n, d) else n
        pushed = min(
            n, 8 * (_NEIGHBOURS_PER_COLUMN * min(margin, 1e6) ** 0.5) ** min(d, 20)
        )  # in packs of eight
        forces = n * (met * (_FORCE_PAIR + _FORCE_COLUMN * d) + pushed * (_PUSH_PAIR + _PUSH_COLUMN * d))
    spilled = _SPILLED_VALUE * max(0.0, math.log2(n * d / _CACHED_VALUES))
    return _RELAXED_COLUMN * d + (_RELAXED_VALUE + _CORES * spilled) * n * d + forces
