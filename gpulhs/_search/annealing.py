"""`anneal` and `augment` as a plan and its stages."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._backends.choice import host_backend
from .._backends.interface import Backend
from .._model.criteria import Criterion
from .._model.problem import Problem
from .._model.schedule import Geometric, Linear
from .base import TRIVIAL_SECONDS, Search
from .effort import Machine
from .outcome import Outcome
from .plan import Plan, to_data
from .planning import estimated_seconds
from .stages.base import Designs, Goal, Runner, StartSearch
from .stages.lattice import LatticeSearch, wants_lattice
from .stages.periodic import PeriodicSearch, wants_periodic
from .stages.relax import FEWEST_RELAX, Relaxation
from .stages.score import Scoring
from .stages.start import Found, start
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
    found: Found = Found()  # noqa: RUF009
    completed = "steps"

    @property
    def count(self) -> int:
        return self.plan.chains

    def seconds(self, machine: Machine) -> float:
        return estimated_seconds(self.problem, self.plan, machine)

    def start_searches(self) -> list[type[StartSearch]]:
        problem, criterion, plan = self.problem, self.criterion, self.plan
        kinds: list[type[StartSearch]] = []
        if self.schedule is None and (plan.chains > 1 or plan.relax) and wants_lattice(problem, criterion):
            kinds.append(LatticeSearch)
        if self.schedule is None and plan.chains > 1 and wants_periodic(problem, criterion, plan.relax > 0):
            kinds.append(PeriodicSearch)
        return kinds

    def prepared(self, runner: Runner, threads: int | None) -> Annealing:
        """Search for good starts."""
        goal, plan = Goal(self.problem, self.criterion.plain, self.seed), self.plan
        kinds = self.start_searches()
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
        goal, plan = Goal(self.problem, self.criterion, self.seed), self.plan
        designs, clouds = self.started(range(first, first + count))
        scorer = backend.host if plan.scores_on_host else backend
        scoring = Scoring(goal, scorer, count)
        if self.problem.trivial:
            quick = scoring.seconds < TRIVIAL_SECONDS * count
            return scoring.outcome(designs) if quick else designs.outcome(self.problem)
        runner.begin(self.problem, designs, scoring)
        if plan.relax:
            designs = runner.run(Relaxation(goal, backend, scorer, designs, clouds, plan))
        return runner.finish(scoring, self.swapped(designs, backend, runner))

    def started(self, chains: range) -> tuple[Designs, np.ndarray]:
        goal, sharing = (
            Goal(self.problem, self.criterion, self.seed),
            self.plan.sharing * bool(self.plan.relax),
        )
        return start(goal, chains, sharing, self.found, self.schedule is not None)

    def swapped(self, designs: Designs, backend: Backend, runner: Runner) -> Designs:
        goal, plan = Goal(self.problem, self.criterion, self.seed), self.plan
        if not plan.steps:
            return designs
        rules = swap_rules(self.problem, self.criterion, plan, self.schedule, self.local)
        place = backend.host if plan.swaps_on_host else backend
        return runner.run(Swaps(goal, place, designs, rules, plan.steps))

    def merge(self, outcomes: list[Outcome]) -> Outcome:
        if len(outcomes) == 1:
            return outcomes[0]
        return replace(
            min(outcomes, key=lambda outcome: outcome.loss),
            chain_values=np.concatenate([outcome.chain_values for outcome in outcomes]),
            courses=tuple(course for outcome in outcomes for course in outcome.courses),
        )

    def settings(self, outcome: Outcome) -> dict[str, Any]:
        plan = self.plan
        if courses := outcome.courses:  # a cluster that grew may have added chains
            plan = replace(
                plan, courses=courses, chains=max(plan.chains, courses[-1].first + courses[-1].chains)
            )
        effort = {"chains": plan.chains, "relax": plan.relax, "steps": plan.steps}
        if plan.courses:
            effort["relax"] = max(course.steps(Relaxation.name) for course in plan.courses)
            effort["steps"] = max(course.steps(Swaps.name) for course in plan.courses)
        effort["steps"] = effort["steps"] or int(not effort["relax"])  # a call cannot ask for nothing
        return effort | {"plan": to_data(plan, call_of(self.problem, self.criterion, **effort))}

    def cut_short(self, outcome: Outcome) -> bool:
        planned = {Relaxation.name: self.plan.relax, Swaps.name: self.plan.steps}
        full = {stage: [(steps, 1 / steps)] for stage, steps in planned.items() if steps}
        changed = any(course.ended or course.ramps != full for course in outcome.courses)
        return bool(self.plan.elastic or self.plan.start_steps or changed)

    def searched(self, outcome: Outcome) -> bool:
        stepped = any(
            c.steps(Swaps.name) or c.steps(Relaxation.name) >= FEWEST_RELAX for c in outcome.courses
        )
        return stepped or bool(len(self.found.lattice))


def call_of(
    problem: Problem, criterion: Criterion, chains: int | None, relax: int | None, steps: int | None
) -> list[Any]:
    """What a recorded plan must share with a call, to replay it."""
    structure = [problem.block, problem.slice_rows, criterion.variant]
    return [problem.n, problem.free, problem.d, str(criterion), chains, relax, steps, *structure]
