"""The one pipeline of `anneal` and `augment`: start, relax, mend, swap, refine and score."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._backends.choice import host_backend
from .._backends.interface import Backend
from .._model.criteria import Criterion, Phi
from .._model.problem import Problem
from .._model.schedule import Geometric, Linear
from .base import TRIVIAL_SECONDS, Search
from .budget.division import estimated_seconds
from .budget.effort import Machine
from .outcome import Outcome
from .plan import Plan
from .stages.base import Designs, Goal, Runner, ScheduledStage
from .stages.host_swap import HostSwaps
from .stages.relax import FEWEST_RELAX, Relaxation
from .stages.score import Scoring
from .stages.swap import Swaps
from .stages.temperature import swap_rules
from .starts.choice import Found, searches_for, start


@dataclass(frozen=True)
class Annealing(Search):
    problem: Problem
    criterion: Criterion
    seed: int
    plan: Plan
    schedule: Geometric | Linear | None
    local: bool  # whether swaps are between near ranks
    found: Found = Found()  # noqa: RUF009
    completed = "steps"

    @property
    def count(self) -> int:
        return self.plan.chains

    def seconds(self, machine: Machine) -> float:
        return estimated_seconds(self.problem, self.criterion, self.plan, machine)

    def prepared(self, runner: Runner, threads: int | None) -> Annealing:
        """Search for good starts."""
        goal, plan = Goal(self.problem, self.criterion.plain, self.seed), self.plan
        kinds = searches_for(self.problem, self.criterion, plan) if self.schedule is None else []
        if not kinds:
            return self
        found, stopped = {}, {}
        for kind in kinds:
            search = kind(goal, plan.start_seconds / len(kinds), host_backend(threads))
            search.share /= len(kinds)
            if (steps := runner.repeat(search, plan.start_steps.get(kind.name))) is not None:
                stopped[kind.name] = steps
            found[kind.name] = search.found()
        return replace(self, plan=replace(plan, start_steps=stopped), found=Found(**found))

    def run(
        self, backend: Backend, first: int, count: int, runner: Runner, before: Outcome | None = None
    ) -> Outcome:
        problem, plan, goal = self.problem, self.plan, Goal(self.problem, self.criterion, self.seed)
        designs, clouds = start(
            goal, range(first, first + count), plan, self.found, self.schedule is not None
        )
        scorer, plain = backend.host if plan.scores_on_host else backend, self._without_groups()
        # A design too large for swaps is too large to score with its groups unasked: no pair can be skipped.
        judged = goal if plan.steps or not problem.labelled else plain
        scoring = Scoring(judged, scorer, count, plan.refines)
        if problem.trivial or not (plan.relax or plan.steps):
            quick = problem.trivial and scoring.seconds < TRIVIAL_SECONDS * count and judged is goal
            if quick:
                return scoring.outcome(designs.mended(problem))
            return replace(designs.outcome(problem), searched=False)
        runner.begin(problem, designs, scoring)
        if plan.relax:
            designs = runner.run(Relaxation(plain, backend, scorer, designs, clouds, plan))
        designs = designs.mended(problem)
        if plan.steps:
            designs = runner.run(self._swaps(goal, backend, designs))
        outcome = runner.finish(scoring, designs)
        return outcome if judged is goal else outcome.unscored()

    def _without_groups(self) -> Goal:
        """MaxPro is then infinite where a column repeats a level, so phi_p stands in for it."""
        tied = self.problem.discrete and not self.criterion.allows_ties
        return Goal(self.problem, Phi() if tied else self.criterion.plain, self.seed)

    def _swaps(self, goal: Goal, backend: Backend, designs: Designs) -> ScheduledStage:
        if self.problem.on_host:
            return HostSwaps(goal, designs, self.plan.steps)
        if self.problem.shuns_shell:
            goal = goal._replace(criterion=self.criterion.without_shell(self.problem.n, self.problem.d))
        rules = swap_rules(self.problem, self.criterion, self.plan, self.schedule, self.local)
        return Swaps(
            goal, backend.host if self.plan.swaps_on_host else backend, designs, rules, self.plan.steps
        )

    def merge(self, outcomes: list[Outcome]) -> Outcome:
        if len(outcomes) == 1:
            return outcomes[0]
        return replace(
            min(outcomes, key=lambda outcome: outcome.loss),
            chain_values=np.concatenate([outcome.chain_values for outcome in outcomes]),
            courses=tuple(course for outcome in outcomes for course in outcome.courses),
        )

    def as_run(self, outcome: Outcome) -> Plan:
        """The plan, with what a clock decided. A cluster that grew may have added chains."""
        if not outcome.courses:
            return self.plan
        last = outcome.courses[-1]
        return replace(
            self.plan, courses=outcome.courses, chains=max(self.plan.chains, last.first + last.chains)
        )

    def effort(self, outcome: Outcome) -> dict[str, int]:
        """The keywords that ask for the work behind this outcome."""
        plan = self.as_run(outcome)
        relax = max((course.steps(Relaxation.name) for course in plan.courses), default=plan.relax)
        steps = max((course.steps(Swaps.name) for course in plan.courses), default=plan.steps)
        return {"chains": plan.chains, "relax": relax, "steps": steps if relax else max(steps, 1)}

    def cut_short(self, outcome: Outcome) -> bool:
        planned = {Relaxation.name: self.plan.relax, Swaps.name: self.plan.steps}
        full = {stage: [(steps, 1 / steps)] for stage, steps in planned.items() if steps}
        changed = any(course.ended or course.ramps != full for course in outcome.courses)
        return bool(self.plan.elastic or self.plan.start_steps or changed)

    def searched(self, outcome: Outcome) -> bool:
        stepped = any(
            c.steps(Swaps.name) or c.steps(Relaxation.name) >= FEWEST_RELAX for c in outcome.courses
        )
        return stepped or bool(len(self.found.lattice) or len(self.found.built))


def call_of(problem: Problem, criterion: Any, *effort: int | None) -> list[Any]:
    """What a recorded plan must share with a call, to replay it."""
    structure = [problem.block, problem.slice_rows, criterion.variant]
    return [problem.n, problem.free, problem.d, str(criterion), *effort, *structure]
