"""Making a plan: how much work a search does by default.

Without a time limit, all of it follows from the problem and the backend's estimated costs.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from .. import _checks
from .._backends.compiled import jobs
from .._backends.cpu.costs import cpu_costs, pairs_pay
from .._backends.interface import Costs
from .._model.criteria import Criterion, Custom
from .._model.problem import Problem
from .._model.schedule import TRACE, TRACE_ROWS, Geometric, Linear
from .plan import Plan
from .stages.periodic import wants_periodic

UNLIMITED = 10**15  # candidates, where the clock is to end the search
_CUSTOM_CANDIDATES = 1000  # a function's cost is unknown, and this many is seldom a long wait

# The default effort grows more slowly than the design: 0.9 s at 100 x 10, 4.5 s at 1,000 x 10.
_BASE_SECONDS, _BASE_VALUES, _GROWTH = 0.9, 1000, 0.7
_COUNTED_COLUMNS = 20  # further ones add little to the cost of a move
_LONGEST_SECONDS = 40.0
_LONGEST_MONTE_CARLO = 5.0  # the best of N improves so slowly that more is wasted
_NUMPY_PATIENCE, _GPU_PATIENCE = 4, 2  # their steps are slower, so they get this many times as long
_SHORTEST_NUMPY_SECONDS = 0.2  # a step costs as much for a tiny design as for a small one
_NUMPY_FREE_VALUES = 1000  # so chains with this many values in all come at no extra cost,
_NUMPY_ONE_TURN_VALUES = 4000  # and up to this many count as one turn
_SCORED_TRIVIAL_ROWS = 1000  # a larger problem with no real choice gets a single candidate

_FEWEST_STEPS = 64  # two rounds
_USEFUL_STEPS = 50.0  # times the squared number of values: past that, another try gains more
_MOST_TURNS = 2048  # of chains on one core, which bounds their memory
_GEOMETRIC_FALL = 1e-12  # under a clock, a geometric schedule is stretched to cool by this much
_START_SHARE, _LONGEST_START = 0.2, 3.0  # of the search's time, for finding good starts

_CHAIN_BYTES = 64  # per value: a chain's arrays, their copies on the host, and its final score
_PAIR_PADDING = 48  # columns of stored pairs beyond n, at most


class Request(NamedTuple):
    """What the caller asked for. None leaves it to the plan."""

    time_limit: float | None
    candidates: int | None = None
    chains: int | None = None
    steps: int | None = None
    schedule: Geometric | Linear | None = None


class Machine(NamedTuple):
    """What the default effort may depend on."""

    backend: str
    costs: Costs | None  # None for a Custom criterion
    lanes: int  # chains that really run at once; only a run under a clock may use this


def default_seconds(n: int, d: int) -> float:
    return min(_BASE_SECONDS * (n * min(d, _COUNTED_COLUMNS) / _BASE_VALUES) ** _GROWTH, _LONGEST_SECONDS)


def check_memory(n: int, d: int, chains: int | None) -> None:
    count = chains or 2
    each = _CHAIN_BYTES * jobs.round_up(n) * d + TRACE_ROWS * TRACE.itemsize
    each += 4 * (n + jobs.GUARD_ROWS) * (n + _PAIR_PADDING) * pairs_pay(n, d)
    _checks.memory(f"chains={count:,} of {n:,} x {d:,}", count * each, "use fewer chains or a smaller design")


def cpu_seconds(problem: Problem, criterion: Criterion | Custom, request: Request) -> float:
    """About how long the cpu backend would take, to decide whether a GPU is worth starting."""
    if isinstance(criterion, Custom) or problem.trivial:
        return 0.0
    costs = cpu_costs(problem.n, problem.d, criterion)
    if request.candidates is not None:
        seconds = request.candidates * costs.candidate
    elif request.steps is not None:
        seconds = request.steps * costs.move * max(1, (request.chains or costs.lanes) / costs.lanes)
    else:
        seconds = request.time_limit or default_seconds(problem.free, problem.d)
    return min(seconds, request.time_limit or math.inf)


def plan_candidates(
    problem: Problem, criterion: Criterion | Custom, request: Request, machine: Machine
) -> int:
    if problem.trivial and isinstance(criterion, Criterion) and not problem.width.any():
        return 1
    if request.candidates is not None:
        return request.candidates
    if request.time_limit is not None:
        return UNLIMITED
    if machine.costs is None:
        return _CUSTOM_CANDIDATES
    if problem.trivial and problem.n > _SCORED_TRIVIAL_ROWS:
        return 1
    seconds = min(default_seconds(problem.n, problem.d), _LONGEST_MONTE_CARLO)
    return max(2, int(seconds / machine.costs.candidate))


def plan_annealing(problem: Problem, criterion: Criterion, request: Request, machine: Machine) -> Plan:
    assert machine.costs is not None
    move, limit, steps = machine.costs.move, request.time_limit, request.steps
    lanes = machine.lanes if limit else machine.costs.lanes
    seconds = limit or _patience(problem, machine.backend)
    chains = request.chains or _default_chains(problem, criterion, request, machine, lanes, seconds)
    together = machine.backend == "numpy" and chains * problem.n * problem.d < _NUMPY_ONE_TURN_VALUES
    turns = 1 if together else math.ceil(chains / lanes)
    if steps is not None:
        seconds = min(steps * turns * move, limit or math.inf)
    elif limit and isinstance(request.schedule, Geometric):
        steps = math.ceil(math.log(_GEOMETRIC_FALL) / math.log(request.schedule.c))
    else:
        steps = int(max(_FEWEST_STEPS, seconds / (move * (turns if limit else min(turns, _MOST_TURNS)))))
    start_seconds = min(seconds * _START_SHARE, _LONGEST_START)
    return Plan(chains, steps, start_seconds, elastic=bool(limit) and request.steps is None)


def _patience(problem: Problem, backend: str) -> float:
    """The estimated seconds of a run with no limit."""
    seconds = default_seconds(problem.free, problem.d)
    if backend == "numpy":
        return max(seconds * _NUMPY_PATIENCE, _SHORTEST_NUMPY_SECONDS)
    return seconds * _GPU_PATIENCE if backend.startswith("cuda") else seconds


def _default_chains(
    problem: Problem, criterion: Criterion, request: Request, machine: Machine, lanes: int, seconds: float
) -> int:
    assert machine.costs is not None
    if problem.trivial:
        return 1
    if machine.backend.startswith("cuda") or request.steps is not None:
        chains = lanes
    elif machine.backend == "numpy":
        chains = lanes * max(1, _NUMPY_FREE_VALUES // (problem.n * problem.d))
    else:
        useful = _USEFUL_STEPS * (problem.free * problem.d) ** 2
        chains = lanes * max(1, min(_MOST_TURNS, round(seconds / machine.costs.move / useful)))
    return max(chains, 2) if machine.backend == "cpu" and wants_periodic(problem, criterion) else chains
