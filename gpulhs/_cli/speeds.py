"""Timing each kind of work on one backend, beside the estimate that plans are made from."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

from .._backends.batches import Batcher
from .._backends.interface import Backend
from .._model.criteria import Criterion
from .._model.problem import Problem
from .._model.schedule import Ramp
from .._search.plan import Plan
from .._search.stages.base import Goal, ScheduledStage
from .._search.stages.candidates import Candidates
from .._search.stages.relax import Relaxation
from .._search.stages.swap import Swaps
from .._search.stages.temperature import swap_rules
from .._search.starts.choice import Found, start

_ENDLESS = 10**12
_PROGRESS = 0.5  # the stages are held in the middle of their schedules


class Timing(NamedTuple):
    work: str
    measured: float  # seconds for each
    predicted: float


def timings(backend: Backend, n: int, d: int, criterion: Criterion, seconds: float) -> Iterator[Timing]:
    """Each takes about ``seconds``, after as long again to warm up."""
    goal = Goal(Problem.grid(n, d), criterion, 0)
    costs = backend.costs(n, d, criterion)
    candidates = Candidates(goal.problem, criterion, 0, backend, range(_ENDLESS), None)
    batcher = Batcher(costs.candidate, candidates.wave)

    def try_candidates() -> int:
        made = candidates.advance(batcher.begin(_ENDLESS, seconds / 4))
        batcher.end(made)
        return made

    yield Timing("a candidate", _seconds_each(try_candidates, seconds), costs.candidate)

    plan = Plan(costs.lanes, 0.0, int(1 + seconds / costs.relax), 1, int(1 + seconds / costs.move))
    relaxation = Relaxation(goal, backend, backend, *start(goal, range(1), plan, Found(), False), plan)
    yield Timing(
        "a step of relaxation", _seconds_each(_stepper(relaxation, seconds), seconds), relaxation.step_seconds
    )

    designs, _ = start(goal, range(costs.lanes), replace(plan, relax=0), Found(), False)
    swaps = Swaps(goal, backend, designs, swap_rules(goal.problem, criterion, plan, None, True), plan.steps)
    yield Timing(
        f"a swap in each of {costs.lanes} chains",
        _seconds_each(_stepper(swaps, seconds), seconds),
        costs.move,
    )
    backend.release()


def _stepper(stage: ScheduledStage, seconds: float) -> Callable[[], int]:
    batcher, ramp, reached = Batcher(stage.budget_seconds), Ramp(0, _PROGRESS, 1 / _ENDLESS), 0

    def advance() -> int:
        nonlocal reached
        budget, before = batcher.begin(2**30, seconds / 4), reached
        reached = max(0, stage.advance(ramp, _ENDLESS, _ENDLESS, budget))
        batcher.end(budget)
        return reached - before

    return advance


def _seconds_each(advance: Callable[[], int], seconds: float) -> float:
    for _ in ("warming up", "timed"):
        began, made = time.perf_counter(), 0
        while not made or time.perf_counter() < began + seconds:
            made += advance()
    return (time.perf_counter() - began) / made
