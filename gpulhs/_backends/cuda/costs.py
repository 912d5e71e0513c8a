"""What work costs on a GPU. The rates are from a simulator and from instruction counts, not from a card."""

from __future__ import annotations

import math
from collections.abc import Mapping

from ..._model.criteria import Criterion, Discrepancy
from ..compiled import jobs
from ..interface import Costs, near_rows
from .shape import WARP, Shape

_HERTZ = 1.5e9
# A swap, in cycles of a full multiprocessor: midway between GPGPU-Sim's figure and the machine code's.
_MOVE_CYCLES = 3000  # to propose it, add up over the team, and decide
_ROW_CYCLES, _COLUMN_CYCLES = 300, 30  # for each row that a thread meets, and each column of that
_GLOBAL_SLOWNESS = 2  # of a chain that works in global memory, even with room in the cache
# Instructions.
_DISCREPANCY_FOLD, _REPULSION_FOLD = 5, 3  # one column of one pair
_PAIR_INSTRUCTIONS = 8  # for each pair, beside its columns
_VALUE_INSTRUCTIONS = 80  # to make one value of a candidate
_FORCE_FOLDS, _FORCE_ISSUE = 1.5, 2  # a force's work beside a score's; warp instructions issued in a cycle
_WAITING_CYCLES = 8  # between two instructions of one warp, on a full multiprocessor
_FLOAT32_LANES, _USUAL_FLOAT64_RATIO = 64, 64  # on a multiprocessor; how much slower float64 is

_WARP_REACH = 3  # a warp's 32 rows reach this many times the tiles that a CPU's 8 do
# A step's launches, where a block sorts each column and where CuPy does; sorting one value.
_SHORT_STEP_SECONDS, _LONG_STEP_SECONDS, _SORT_SECONDS = 6e-5, 3e-4, 2e-9
# The host's part of a check: its launches and waits; fetching, testing and keeping one rank.
_CHECK_SECONDS, _CHECKED_VALUE_SECONDS = 5e-4, 5e-9
# Steps between checks, at least, where a step is brief; where it is not; and where a check is in float64.
_BRIEF_CHECK_STEPS, _LONG_CHECK_STEPS, _FLOAT64_CHECK_STEPS = 128, 32, 256
_FLOAT32_PRODUCTS = 100  # columns; MaxPro's gaps in more may leave the range of float32
_CHAIN_CELLS = 2**23  # values in all default chains together; the host prepares each one
# A tree gives one warp to 32 rows, so fewer rows than this would leave a card idle.
_FEWEST_ORDERED_ROWS, _ORDERED_ROWS_PER_CORNER = 32768, 64


def orders_rows(n: int, d: int) -> bool:
    return n >= max(_FEWEST_ORDERED_ROWS, _ORDERED_ROWS_PER_CORNER * 2**d)


def checks_in_float32(criterion: Criterion, d: int) -> bool:
    """A discrepancy is a tiny difference of large sums, which float32 cannot resolve."""
    return not isinstance(criterion, Discrepancy) and (criterion.local or d <= _FLOAT32_PRODUCTS)


def _fold(criterion: Criterion, d: int) -> float:
    return (
        d * criterion.weight * (_DISCREPANCY_FOLD if isinstance(criterion, Discrepancy) else _REPULSION_FOLD)
    )


def force_team_seconds(others: float, d: int, criterion: Criterion) -> float:
    """For one warp to meet this many rows. A whole wave of warps takes as long."""
    return others * (_FORCE_FOLDS * _fold(criterion, d) + _PAIR_INSTRUCTIONS) * _WAITING_CYCLES / _HERTZ


def float64_seconds(device: Mapping[str, int], pairs: float, d: int, criterion: Criterion) -> float:
    """For one multiprocessor to score this many pairs."""
    ratio = device.get("SingleToDoublePrecisionPerfRatio") or _USUAL_FLOAT64_RATIO
    return pairs * (_fold(criterion, d) + _PAIR_INSTRUCTIONS) * ratio / (_FLOAT32_LANES * _HERTZ)


def cuda_costs(device: Mapping[str, int], chain: Shape, n: int, d: int, criterion: Criterion) -> Costs:
    stride, units, fold = jobs.round_up(n), device["MultiProcessorCount"], _fold(criterion, d)
    sweep = math.ceil(n / chain.team_size) * (_ROW_CYCLES + _COLUMN_CYCLES * d * criterion.weight)
    slowness = (1 if chain.team_words else _GLOBAL_SLOWNESS) / _HERTZ
    pairs, rate = n * (n + WARP) / 2, WARP * _HERTZ * units
    scored = pushed = 1.0  # shares of all pairs
    if criterion.local and orders_rows(n, d):
        pushed = min(1, _WARP_REACH * near_rows(n, d, criterion.force_margin(d)) / n)
    if criterion.skips_far_pairs and orders_rows(n, d):
        scored = min(1, _WARP_REACH * near_rows(n, d, criterion.margin(n, d, False)) / n)
    forces = pushed * n * n * (_FORCE_FOLDS * fold + _PAIR_INSTRUCTIONS) / (_FORCE_ISSUE * rate)
    score, brief = float64_seconds(device, scored * pairs, d, criterion) / units, n <= jobs.SORTED_KEYS
    if checks_in_float32(criterion, d):
        scoring = scored * pairs * (fold + _PAIR_INSTRUCTIONS) / rate
        check_steps = _BRIEF_CHECK_STEPS if brief else _LONG_CHECK_STEPS
    else:
        scoring, check_steps = score, _FLOAT64_CHECK_STEPS
    return Costs(
        move=(_MOVE_CYCLES + sweep) * slowness,
        candidate=(pairs * (fold + _PAIR_INSTRUCTIONS) + _VALUE_INSTRUCTIONS * stride * d) / rate,
        score=score,
        relax=_SORT_SECONDS * n * d + forces,
        relax_call=_SHORT_STEP_SECONDS if brief else _LONG_STEP_SECONDS,
        rebuild=n * (_MOVE_CYCLES + sweep) / 2 * slowness,
        lanes=max(1, min(chain.resident_teams(device), _CHAIN_CELLS // (stride * d))),
        check=scoring + _CHECK_SECONDS + _CHECKED_VALUE_SECONDS * n * d,
        check_steps=check_steps,
    )
