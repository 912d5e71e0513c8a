"""How much work a search does by default, and how it is tuned for that much.

Without a time limit, all of it follows from the problem and the backend's nominal costs.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from .. import _checks, _extension
from .._backends import jobs
from .._backends.cpu import CpuBackend, nominal_costs, pairs_pay
from .._backends.numpy import NumpyBackend
from .._criteria import Criterion, Custom, Discrepancy, Euclidean
from .anneal import Annealing
from .driver import Machine, Options
from .monte_carlo import UNLIMITED, MonteCarlo
from .pace import PacedSteps
from .periodic import periodic_starts
from .problem import Problem
from .schedule import TRACE_ROWS, Geometric, Linear, Rules, with_schedule

MAX_CHAINS = 2**20
_CUSTOM_CANDIDATES = 1000


def default_seconds(n: int, d: int) -> float:
    """Nominal: 0.9 s at 100 x 10, 4.5 s at 1,000 x 10, 23 s at 10,000 x 10, and never over 40 s."""
    return min(0.9 * (n * min(d, 20) / 1000) ** 0.7, 40.0)


def check_chains(n: int, d: int, chains: int | None, steps: int | None) -> None:
    if steps is not None:
        _checks.count("steps", steps)
    count = 2 if chains is None else _checks.count("chains", chains, high=MAX_CHAINS)
    each = 64 * jobs.round_up(n) * d + TRACE_ROWS * jobs.TRACE.itemsize
    each += 4 * (n + jobs.GUARD_ROWS) * (n + 48) * pairs_pay(n, d)
    _checks.memory(f"chains={count:,} of {n:,} x {d:,}", count * each, "use fewer chains or a smaller design")


def cpu_seconds(
    problem: Problem,
    criterion: Criterion | Custom,
    options: Options,
    *,
    candidates: int | None = None,
    chains: int | None = None,
    steps: int | None = None,
) -> float:
    """About how long the cpu backend would take, to decide whether a GPU is worth starting."""
    if isinstance(criterion, Custom) or problem.trivial:
        return 0.0
    costs = nominal_costs(problem.n, problem.d, criterion)
    if candidates is not None:
        seconds = candidates * costs.candidate
    elif steps is not None:
        seconds = steps * costs.move * max(1, (chains or 2) / 2)
    else:
        seconds = options.time_limit or default_seconds(problem.free, problem.d)
    return min(seconds, options.time_limit or math.inf)


def plan_monte_carlo(
    problem: Problem,
    criterion: Criterion | Custom,
    candidates: int | None,
    options: Options,
    machine: Machine,
) -> MonteCarlo:
    if problem.trivial and isinstance(criterion, Criterion) and not problem.width.any():
        candidates = 1
    elif candidates is None and options.time_limit is not None:
        candidates = UNLIMITED
    elif candidates is None and machine.costs is None:
        candidates = _CUSTOM_CANDIDATES
    elif candidates is None:
        assert machine.costs is not None
        seconds = min(default_seconds(problem.n, problem.d), 5.0)
        candidates = (
            1 if problem.trivial and problem.n > 1000 else max(2, int(seconds / machine.costs.candidate))
        )
    return MonteCarlo(problem, criterion, options.rng, candidates)


def plan_annealing(
    problem: Problem,
    criterion: Criterion,
    chains: int | None,
    steps: int | None,
    schedule: Geometric | Linear | None,
    local: bool,
    options: Options,
    machine: Machine,
) -> Annealing:
    assert machine.costs is not None
    n, d, costs, limit = problem.n, problem.d, machine.costs, options.time_limit
    on_gpu = machine.backend.startswith("cuda")
    lanes = machine.lanes if limit else costs.lanes
    seconds = limit or default_seconds(problem.free, d) * (
        4 if machine.backend == "numpy" else 2 if on_gpu else 1
    )
    if machine.backend == "numpy" and not limit:
        seconds = max(seconds, 0.2)
    if chains is None:
        if problem.trivial:
            chains = 1
        elif on_gpu or steps is not None:
            chains = lanes
        elif machine.backend == "numpy":  # a step costs the same for a few tiny chains as for one
            chains = lanes * max(1, 1000 // (n * d))
        else:  # past a point, a longer chain gains less than another try
            chains = lanes * max(1, min(2048, round(seconds / costs.move / _useful_steps(problem))))
        if limit and machine.backend == "cpu" and _wants_periodic(problem, criterion):
            chains = max(chains, 2)
    turns = 1 if machine.backend == "numpy" and chains * n * d < 4000 else math.ceil(chains / lanes)
    nominal = int(steps or max(64, seconds / (costs.move * (turns if limit else min(turns, 2048)))))
    if steps is None and isinstance(schedule, Geometric) and limit:
        nominal = math.ceil(math.log(1e-12) / math.log(schedule.c))  # stretched to fill the time
    search_seconds = min(nominal * turns * costs.move, limit or math.inf) if steps else seconds
    preparation = min(search_seconds / 5, 3.0)
    if isinstance(steps, PacedSteps):
        nominal, preparation = steps.nominal, steps.preparation

    periodic = np.empty((0, d, n), np.int32)
    if schedule is None and chains > 1 and _wants_periodic(problem, criterion):
        host: Any = CpuBackend(options.workers) if _extension.native else NumpyBackend()
        periodic = periodic_starts(n, d, criterion, preparation, host)
    digital = (
        isinstance(criterion, Discrepancy) and schedule is None and problem.whole_grid and n > 32 and d > 1
    )
    rules = _tuned(problem, criterion, nominal)._replace(local=local)
    if schedule is not None or not local:
        rules = rules._replace(focus=0.0)
    return Annealing(
        problem,
        criterion,
        options.rng,
        chains,
        with_schedule(rules, schedule, nominal),
        nominal,
        steps if steps or limit else nominal,
        digital,
        periodic,
        preparation if limit else None,
    )


def _useful_steps(problem: Problem) -> float:
    return 50.0 * (problem.free * problem.d) ** 2


def _wants_periodic(problem: Problem, criterion: Criterion) -> bool:
    plain = problem.whole_grid and not problem.discrete and problem.n >= 8
    return plain and 2 <= problem.d <= (5 if isinstance(criterion, Euclidean) else 2)


def _tuned(problem: Problem, criterion: Criterion, steps: int) -> Rules:
    """A short run does best almost greedy. A long one can afford to melt and freeze."""
    sweeps = steps / (problem.free * problem.d)
    length = min(max(math.log(sweeps / 10) / math.log(100), 0.0), 1.0)  # 0 at 10 sweeps, 1 from 1,000

    def between(short: float, long: float) -> float:
        return short * (long / short) ** length

    n, discrepancy = problem.free, isinstance(criterion, Discrepancy)
    # A discrepancy changes so little between neighbouring ranks that a large design needs wider moves.
    widened = min(max((math.sqrt(n) - 4) * (min(problem.d, 8) - 1) / 3.5, 2.5), 30.0)
    narrowest = widened if discrepancy else 1.0 if n <= 100 else 2.0
    return Rules(
        hot=between(0.04, 0.12),
        cold=between(0.003, min(0.008 * math.sqrt(max(n / 20, 1)), 0.025)),
        acceptance=0.27,
        narrowest=between(max(narrowest, min(n / 12, 8)), narrowest),
        focus=0.0 if discrepancy else between(1.0, 0.6),
        temperature=0.01 / n,
        agility=min(max(6 * (6400 / steps) ** 0.6, 0.4 if discrepancy else 1.0), 3.5),
    )
