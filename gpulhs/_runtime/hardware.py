"""Where a search runs: which of its work a GPU would win, and the machine that it is planned for."""

from __future__ import annotations

import math
import sys

from .._backends.choice import host_backend, select
from .._backends.cpu.costs import cpu_costs
from .._backends.interface import Backend, Work
from .._machine import available_cores
from .._model.criteria import Criterion, Custom
from .._model.problem import Problem
from .._search.budget.division import GPU_CHAINS, plan_annealing
from .._search.budget.effort import Machine, Request, default_seconds
from .._search.plan import Plan

_GPU_STEP_SECONDS = 2e-4  # a step of relaxation that takes the CPU less would be mostly launches on a GPU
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
    slowness, many = costs.lanes / threads, (request.chains or 0) >= GPU_CHAINS
    seconds, step = (request.chains or threads) * costs.score * slowness, costs.relax * slowness
    if many or step > _GPU_STEP_SECONDS:
        plan = plan_annealing(problem, criterion, request, Machine("cpu", costs, threads))
        seconds += (
            plan.relax * step * (step > _GPU_STEP_SECONDS)
            + many * plan.chains * plan.steps * costs.move / threads
        )
    return min(seconds, limit)


def backend_for(
    name: str, workers: int | None, problem: Problem, criterion: Criterion | Custom, request: Request
) -> tuple[Backend, Machine]:
    threads = workers or available_cores()
    seconds = seconds_for_a_gpu(problem, criterion, request, threads) if name == "auto" else math.inf

    def alone(backend: Backend) -> Machine:
        costs = None if isinstance(criterion, Custom) else backend.costs(problem.n, problem.d, criterion)
        if costs and problem.shuns_shell and isinstance(criterion, Criterion):
            swapped = criterion.without_shell(problem.n, problem.d)
            costs = costs._replace(move=backend.costs(problem.n, problem.d, swapped).move)
        return Machine(backend.name, costs, threads if backend.name == "cpu" else costs.lanes if costs else 1)

    def machine_of(backend: Backend) -> Machine:
        beside_cpu = name == "auto" and backend.name != "cpu" and backend.host.name == "cpu"
        return alone(backend)._replace(host=alone(backend.host)) if beside_cpu else alone(backend)

    def prepare(gpu: Backend) -> None:
        if isinstance(criterion, Criterion):
            plan = plan_annealing(problem, criterion, request, machine_of(gpu)) if request.anneals else None
            prepare_for(gpu, problem, criterion, plan)

    backend = select(name, workers, criterion, seconds, prepare)
    return backend, machine_of(backend)


def prepare_for(gpu: Backend, problem: Problem, criterion: Criterion, plan: Plan | None) -> None:
    """Have it compile what this plan, or else a Monte Carlo search, will use there."""
    wanted: dict[Work, object] = {"scores": True, "candidates": True}
    if plan:
        swaps = plan.steps and not (plan.swaps_on_host or problem.on_host)
        wanted = {"scores": not plan.scores_on_host, "swaps": swaps, "relaxation": plan.relax}
        wanted["walls"] = plan.relax and problem.walls
    for work in filter(wanted.__getitem__, wanted):
        gpu.prepare(
            work, problem.n, problem.d, criterion.plain if work in ("relaxation", "walls") else criterion
        )


def score_seconds(backend: Backend, n: int, d: int, criterion: Criterion) -> float:
    """An estimate for one design, with all of this machine's cores."""
    costs = backend.costs(n, d, criterion)
    return costs.score * (costs.lanes / available_cores() if backend.name == "cpu" else 1)


def scorer_for(name: str, count: int, n: int, d: int, criterion: Criterion) -> Backend:
    """Many cores can beat a GPU in float64, which most cards do slowly."""
    seconds = count * score_seconds(host_backend(None), n, d, criterion)
    backend = select(name, None, criterion, seconds, lambda gpu: gpu.prepare("scores", n, d, criterion))
    options = (backend.host, backend) if name == "auto" else (backend,)
    return min(options, key=lambda option: score_seconds(option, n, d, criterion))
