"""Where a search runs: which of its work a GPU would win, and the machine that it is planned for."""

from __future__ import annotations

import math
import sys

from .._backends.choice import host_backend, select
from .._backends.cpu.backend import available_cores
from .._backends.cpu.costs import cpu_costs
from .._backends.interface import Backend
from .._model.criteria import Criterion, Custom
from .._model.problem import Problem
from .._search.budget.division import GPU_CHAINS, may_relax, plan_annealing
from .._search.budget.effort import Machine, Request, default_seconds
from .._search.stages.relax import Relaxation

_GPU_STEP_SECONDS = 1e-3  # a step of relaxation that takes the CPU less would be mostly launches on a GPU
_SHORTEST_FIRST_USE = 10.0  # seconds of a time limit that can spare importing CuPy and compiling


def seconds_for_a_gpu(
    problem: Problem, criterion: Criterion | Custom, request: Request, threads: int
) -> float:
    """About how long these CPU threads would take over the part of a search that a GPU does better."""
    limit = request.time_limit or math.inf
    if isinstance(criterion, Custom) or problem.trivial:
        return 0.0
    if limit < _SHORTEST_FIRST_USE and "cupy" not in sys.modules:
        return 0.0
    costs = cpu_costs(problem.n, problem.d, criterion)
    if not request.anneals:
        unasked = request.time_limit or default_seconds(problem.n, problem.d)
        return min(request.candidates * costs.candidate if request.candidates else unasked, limit)
    plan = plan_annealing(problem, criterion, request, Machine("cpu", costs, threads))
    slowness = costs.lanes / threads
    seconds = plan.chains * costs.score * slowness
    if (step := Relaxation.seconds_per_step(problem, costs, 1) * slowness) > _GPU_STEP_SECONDS:
        seconds += plan.relax * step
    if (request.chains or 0) >= GPU_CHAINS:
        seconds += plan.chains * plan.steps * costs.move / threads
    return min(seconds, limit)


def backend_for(
    name: str, workers: int | None, problem: Problem, criterion: Criterion | Custom, request: Request
) -> tuple[Backend, Machine]:
    threads = workers or available_cores()
    seconds = seconds_for_a_gpu(problem, criterion, request, threads) if name == "auto" else math.inf
    backend = select(name, workers, criterion, seconds)

    if request.anneals and isinstance(criterion, Criterion) and may_relax(problem, criterion, request):
        backend.prepare_relaxation(problem.n, problem.d, criterion)

    def machine_of(backend: Backend) -> Machine:
        costs = None if isinstance(criterion, Custom) else backend.costs(problem.n, problem.d, criterion)
        return Machine(backend.name, costs, threads if backend.name == "cpu" else costs.lanes if costs else 1)

    machine = machine_of(backend)
    if name == "auto" and backend.name != "cpu" and backend.host.name == "cpu":
        machine = machine._replace(host=machine_of(backend.host))
    return backend, machine


def score_seconds(backend: Backend, n: int, d: int, criterion: Criterion) -> float:
    """An estimate for one design, with all of this machine's cores."""
    costs = backend.costs(n, d, criterion)
    return costs.score * (costs.lanes / available_cores() if backend.name == "cpu" else 1)


def scorer_for(name: str, count: int, n: int, d: int, criterion: Criterion) -> Backend:
    """Many cores can beat a GPU in float64, which most cards do slowly."""
    backend = select(name, None, criterion, count * score_seconds(host_backend(None), n, d, criterion))
    options = (backend.host, backend) if name == "auto" else (backend,)
    return min(options, key=lambda option: score_seconds(option, n, d, criterion))
