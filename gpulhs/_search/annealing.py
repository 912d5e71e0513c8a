"""`anneal` and `augment` as a plan and its stages."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from .._backends.choice import host_backend
from .._backends.interface import Backend
from .._model.criteria import Criterion
from .._model.problem import Problem
from .._model.schedule import Geometric, Linear
from .base import TRIVIAL_SECONDS, Search
from .outcome import Outcome
from .plan import Plan, to_data
from .stages.base import Goal, Runner
from .stages.periodic import PeriodicSearch, wants_periodic
from .stages.score import Scoring
from .stages.start import start
from .stages.swap import Swaps
from .tuning import swap_rules


@dataclass(frozen=True)
class Annealing(Search):
    problem: Problem
    criterion: Criterion
    seed: int
    plan: Plan
    schedule: Geometric | Linear | None
    local: bool  # whether swaps are between near ranks
    found: np.ndarray = field(default_factory=lambda: np.empty(0))  # (starts, d, n): slots of good starts
    completed = "steps"

    @property
    def count(self) -> int:
        return self.plan.chains

    def prepared(self, runner: Runner, threads: int | None) -> Annealing:
        problem, criterion, plan = self.problem, self.criterion, self.plan
        if self.schedule is not None or plan.chains == 1 or not wants_periodic(problem, criterion):
            return self
        search = PeriodicSearch(problem.n, problem.d, criterion, plan.start_seconds, host_backend(threads))
        stopped = runner.repeat(search, plan.start_steps)
        return replace(self, plan=replace(plan, start_steps=stopped), found=search.found())

    def run(
        self, backend: Backend, first: int, count: int, runner: Runner, before: Outcome | None = None
    ) -> Outcome:
        goal, plan = Goal(self.problem, self.criterion, self.seed), self.plan
        designs = start(goal, first, count, self.found, classic=self.schedule is not None)
        scoring = Scoring(goal, backend, count)
        if self.problem.trivial:
            quick = scoring.seconds < TRIVIAL_SECONDS * count
            return scoring.outcome(designs) if quick else designs.outcome(self.problem)
        runner.begin(self.problem, designs, scoring)
        rules = swap_rules(self.problem, self.criterion, plan.steps, self.schedule, self.local)
        designs = runner.run(Swaps(goal, backend, designs, rules, plan.steps))
        return runner.finish(scoring, designs)

    def merge(self, outcomes: list[Outcome]) -> Outcome:
        if len(outcomes) == 1:
            return outcomes[0]
        return replace(
            min(outcomes, key=lambda outcome: outcome.loss),
            chain_values=np.concatenate([outcome.chain_values for outcome in outcomes]),
            courses=tuple(course for outcome in outcomes for course in outcome.courses),
        )

    def settings(self, outcome: Outcome) -> dict[str, Any]:
        plan = replace(self.plan, courses=outcome.courses or self.plan.courses)
        steps = max([course.steps(Swaps.name) for course in plan.courses] or [plan.steps])
        effort = {"chains": plan.chains, "steps": max(steps, 1)}
        return effort | {"plan": to_data(plan, call_of(self.problem, self.criterion, **effort))}

    def cut_short(self, outcome: Outcome) -> bool:
        as_planned = {Swaps.name: [(self.plan.steps, 1 / self.plan.steps)]}
        changed = any(course.ended or course.ramps != as_planned for course in outcome.courses)
        return self.plan.elastic or self.plan.start_steps is not None or changed

    def searched(self, outcome: Outcome) -> bool:
        return any(course.steps(stage) for course in outcome.courses for stage in course.ramps)


def call_of(problem: Problem, criterion: Criterion, chains: int | None, steps: int | None) -> list[Any]:
    """What a recorded plan must share with a call, to replay it."""
    return [problem.n, problem.free, problem.d, str(criterion), chains, steps]
