"""How much work a search does by default.

Without a time limit, all of it follows from the problem and the backend's estimated costs.
"""

from __future__ import annotations

from typing import NamedTuple

from ... import _checks
from ..._backends.compiled import jobs
from ..._backends.cpu.costs import pairs_pay
from ..._backends.interface import Costs
from ..._model.criteria import Criterion, Custom
from ..._model.problem import Problem
from ..._model.schedule import TRACE, TRACE_ROWS, Geometric, Linear

UNLIMITED = 10**15  # candidates, where the clock is to end the search
_CUSTOM_CANDIDATES = 1000  # a function's cost is unknown, and this many is seldom a long wait

# The default effort grows more slowly than the design: 0.9 s at 100 x 10, 4.5 s at 1,000 x 10.
_BASE_SECONDS, _BASE_VALUES, _GROWTH = 0.9, 1000, 0.7
_COUNTED_COLUMNS = 20  # further ones add little to the cost of a move
_LONGEST_SECONDS = 40.0
_LONGEST_MONTE_CARLO = 5.0  # the best of N improves so slowly that more is wasted
_STEPS_PER_START = 10  # a candidate that a grip must settle costs about this many of its steps
_NUMPY_PATIENCE = 4  # its steps are slower, so it gets this many times as long
_LONGEST_GPU_SECONDS = 6.0  # no estimate for a GPU has been measured, and ten times this can still be borne
_SHORTEST_NUMPY_SECONDS = 0.2  # a step costs as much for a tiny design as for a small one
_SCORED_TRIVIAL_ROWS = 1000  # a larger problem with no real choice gets a single candidate

# Relaxation needs less: 0.9 s at 100 x 10, 1.3 s at 1,000 x 10, 7 s at 10,000 x 10.
_RELAXED_SECONDS, _RELAXED_VALUES, _RELAXED_GROWTH, _LONGEST_RELAXED = 1.3, 10_000, 0.75, 60.0

_LONG_SECONDS = 120  # an estimate from which the caller is told
_UNITS = ("days", 86400), ("hours", 3600), ("minutes", 60)

_CHAIN_BYTES = 64  # per value: a chain's arrays, their copies on the host, and its final score
_PAIR_PADDING = 48  # columns of stored pairs beyond n, at most


class Request(NamedTuple):
    """What the caller asked for. None leaves it to the plan."""

    time_limit: float | None
    anneals: bool  # or else it is a Monte Carlo search
    candidates: int | None = None
    chains: int | None = None
    relax: int | None = None
    steps: int | None = None
    schedule: Geometric | Linear | None = None


class Machine(NamedTuple):
    """What the default effort may depend on."""

    backend: str
    costs: Costs | None  # None for a Custom criterion
    lanes: int  # chains that really run at once; only a run under a clock may use this
    workers: int = 1  # tasks that run at once; likewise
    host: Machine | None = None  # the CPU beside a GPU that "auto" chose


def default_seconds(n: int, d: int, backend: str = "cpu") -> float:
    """The estimated time of a run of swaps with no limit."""
    seconds = min(_BASE_SECONDS * (n * min(d, _COUNTED_COLUMNS) / _BASE_VALUES) ** _GROWTH, _LONGEST_SECONDS)
    if backend == "numpy":
        return max(seconds * _NUMPY_PATIENCE, _SHORTEST_NUMPY_SECONDS)
    return min(seconds, _LONGEST_GPU_SECONDS) if backend.startswith("cuda") else seconds


def relaxed_seconds(n: int, d: int, backend: str = "cpu") -> float:
    """Likewise with relaxation."""
    values = n * min(d, _COUNTED_COLUMNS)
    if values < _RELAXED_VALUES:
        seconds = min(default_seconds(n, d), _RELAXED_SECONDS)
    else:
        seconds = min(_RELAXED_SECONDS * (values / _RELAXED_VALUES) ** _RELAXED_GROWTH, _LONGEST_RELAXED)
    if backend.startswith("cuda"):
        return min(seconds, _LONGEST_GPU_SECONDS)
    return seconds * _NUMPY_PATIENCE if backend == "numpy" else seconds


def check_memory(n: int, d: int, chains: int | None) -> None:
    count = chains or 2
    each = _CHAIN_BYTES * jobs.round_up(n) * d + TRACE_ROWS * TRACE.itemsize
    each += 4 * (n + jobs.GUARD_ROWS) * (n + _PAIR_PADDING) * pairs_pay(n, d)
    _checks.memory(f"chains={count:,} of {n:,} x {d:,}", count * each, "use fewer chains or a smaller design")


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
    starting = _STEPS_PER_START * sum(restriction.grip_seconds for restriction in problem.restrictions)
    seconds = min(default_seconds(problem.n, problem.d), _LONGEST_MONTE_CARLO)
    return max(
        2, int(seconds / (machine.costs.candidate * (1 + 2 * problem.attracting / problem.n) + starting))
    )


def announce(seconds: float, advice: str) -> None:
    """Say at the start that a job will take minutes."""
    if seconds < _LONG_SECONDS:
        return
    unit, size = next((unit, size) for unit, size in _UNITS if seconds >= 1.5 * size)
    _checks.warn(f"this will take roughly {float(f'{seconds / size:.2g}'):,.0f} {unit}; {advice}")
