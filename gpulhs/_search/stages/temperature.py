"""The rules of self-tuning swaps, by the length of a run. All were fitted by trials over many sizes."""

from __future__ import annotations

import math

from ..._model.criteria import Criterion, Discrepancy
from ..._model.problem import Problem
from ..._model.schedule import Geometric, Linear, Rules, with_schedule
from ..plan import Plan
from ..projections import shuns_bands

# A short run does best almost greedy, and a long one can afford to melt and freeze. Each pair of
# constants is for the two, and runs between them get a geometric mean. A sweep is one step per value.
_SHORT_SWEEPS, _LONG_OVER_SHORT = 10, 100
_HOT = 0.04, 0.12  # the first share of uphill moves taken
_SHORT_COLD = 0.003  # and the last
# A long run of a large design freezes at a higher share, which grows as the root of the rows.
_LONG_COLD, _COLD_ROWS, _WARMEST_COLD = 0.008, 20, 0.025
_FOCUS = 1.0, 0.6  # the share of moves whose row is drawn by its energy
_ACCEPTANCE = 0.27  # the window is steered to this share of all moves taken
_FIRST_TEMPERATURE = 0.01  # in units of one row's part of the energy

# The narrowest window, in ranks. A short run has no time for small moves.
_SMALL_ROWS, _SMALL_WINDOW, _LARGE_WINDOW = 100, 1.0, 2.0
_SHORT_ROWS_PER_RANK, _SHORT_WINDOW = 12, 8
# A discrepancy changes so little between neighbouring ranks that a large design needs wider moves.
_DISCREPANCY_WINDOWS = 2.5, 30.0
_WIDENING_ROOT, _WIDENING_COLUMNS, _WIDENING_DIVISOR = 4, 8, 3.5

# How hard the temperature is steered: hardest in a short run, which must find it quickly.
_AGILITY, _AGILITY_STEPS, _AGILITY_POWER, _MOST_AGILITY = 6, 6400, 0.6, 3.5
_LEAST_DISCREPANCY_AGILITY, _LEAST_REPULSION_AGILITY = 0.4, 1.0

# A discrepancy has so few traps that a run shorter than any above does best with no uphill move at all.
_GREEDY_TEMPERATURE = 1e-7

# After relaxation, what is left to mend is a few ranks wide.
_POLISH_WINDOW, _POLISH_TEMPERATURE = 2.5, 1e-3


def _clamp(value: float, low: float, high: float) -> float:
    return min(max(value, low), high)


def swap_rules(
    problem: Problem, criterion: Criterion, plan: Plan, schedule: Geometric | Linear | None, local: bool
) -> Rules:
    n, steps, discrepancy = problem.free, plan.steps, isinstance(criterion, Discrepancy)
    sweeps = steps / (n * problem.moving)
    length = _clamp(math.log(sweeps / _SHORT_SWEEPS) / math.log(_LONG_OVER_SHORT), 0.0, 1.0)

    def between(short: float, long: float) -> float:
        return short * (long / short) ** length

    if discrepancy:
        widening = (math.sqrt(n) - _WIDENING_ROOT) * (min(problem.d, _WIDENING_COLUMNS) - 1)
        window = _clamp(widening / _WIDENING_DIVISOR, *_DISCREPANCY_WINDOWS)
    else:
        window = _SMALL_WINDOW if n <= _SMALL_ROWS else _LARGE_WINDOW
    short_window = max(window, min(n / _SHORT_ROWS_PER_RANK, _SHORT_WINDOW))
    long_cold = min(_LONG_COLD * math.sqrt(max(n / _COLD_ROWS, 1)), _WARMEST_COLD)
    agility = _AGILITY * (_AGILITY_STEPS / steps) ** _AGILITY_POWER
    least_agility = _LEAST_DISCREPANCY_AGILITY if discrepancy else _LEAST_REPULSION_AGILITY
    focused = local and schedule is None and not discrepancy
    rules = Rules(
        local=local,
        hot=between(*_HOT),
        cold=between(_SHORT_COLD, long_cold),
        acceptance=_ACCEPTANCE,
        narrowest=between(short_window, window),
        focus=between(*_FOCUS) if focused else 0.0,
        temperature=_FIRST_TEMPERATURE / n,
        agility=_clamp(agility, least_agility, _MOST_AGILITY),
    )
    if discrepancy and sweeps < _SHORT_SWEEPS and not plan.polishes:
        rules = rules._replace(hot=rules.cold, temperature=_GREEDY_TEMPERATURE)
    if plan.polishes:
        rules = rules._replace(narrowest=_POLISH_WINDOW, temperature=_POLISH_TEMPERATURE / n)
    if plan.polishes and shuns_bands(problem, criterion):  # warm swaps would grow what relaxation held back
        rules = rules._replace(cold=_SHORT_COLD, temperature=_GREEDY_TEMPERATURE)
    return with_schedule(rules, schedule, steps)
