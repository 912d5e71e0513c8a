"""Annealing inside a region: its plan, and its stages."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from .._backends.interface import Backend
from .._model.criteria import Criterion
from .._model.region import ConfinedProblem, points_at, starts_at
from .._model.schedule import ROUND
from .annealing import Annealing
from .effort import Machine, Request, relaxed_seconds
from .labelling import relabelled
from .outcome import Outcome
from .plan import Plan
from .planning import elastic_stages
from .stages import vetted
from .stages.base import Designs, Goal, Runner
from .stages.confined import ConfinedRelaxation, host_seconds
from .stages.score import Scoring
from .stages.stepping import distinct
from .stages.strata import stratified
from .stages.vetted import FeasibleSwaps

_LEAST_SECONDS, _SECONDS_PER_ROW = 0.8, 0.03  # a step costs Python as much for few rows as for a hundred
_FEWEST_RELAX = 16
_USEFUL_RELAX, _MOST_TRIES = 5, 8  # steps per value; past that, another chain gains more
_SWAP_SHARE = 0.4  # of the time, where swaps help: only they move discrete columns, and MaxPro gains much
_JUMPS, _JUMPED_VALUES = (
    40,
    40_000,
)  # tries for a start; each settles all its values, so a large one gets fewer
_STEPS_PER_JUMP = 8  # a jump takes about as long as the host's part of this many steps
_START_SHARE = 0.15  # of a time limit, for jumps


def plan_confined(problem: ConfinedProblem, criterion: Criterion, request: Request, machine: Machine) -> Plan:
    assert machine.costs is not None
    limit, relax, steps = request.time_limit, request.relax, request.steps
    one_step = ConfinedRelaxation.seconds_per_step(problem, machine.costs, 1)
    least = min(_LEAST_SECONDS, _SECONDS_PER_ROW * problem.free)
    seconds = limit or max(relaxed_seconds(problem.free, problem.d, machine.backend), least)
    share = 1.0 if relax == 0 else _swap_share(problem, criterion, seconds)
    tries = 1
    if relax is None and steps is None and not problem.trivial and not problem.region.equalities.stepped:
        tries = int(np.clip(seconds / one_step / (_USEFUL_RELAX * problem.free * problem.d), 1, _MOST_TRIES))
    workers = machine.workers if limit else 1
    chains = request.chains or tries * workers
    turns = math.ceil(chains / workers)
    step_seconds = ConfinedRelaxation.seconds_per_step(problem, machine.costs, turns)
    swap_seconds = turns * vetted.swap_seconds(problem)

    if relax is None and share == 1:
        relax = 0
    elif relax is None:  # given steps, it takes as long as they do
        relaxing = seconds * (1 - share) if steps is None else min(steps * swap_seconds, limit or math.inf)
        relax = max(_FEWEST_RELAX, int(relaxing / step_seconds))
    elif relax and not limit:
        seconds = relax * step_seconds
    if steps is None:
        steps = math.ceil(seconds * share / swap_seconds / ROUND) * ROUND
    relax_share = relax * step_seconds / (relax * step_seconds + steps * swap_seconds)
    on_host = machine.host is not None
    starting = seconds * (_START_SHARE if limit else 1) / turns  # for each chain
    return Plan(
        chains, starting, relax, 1, steps, on_host, on_host, relax_share, elastic_stages(request, steps)
    )


def _swap_share(problem: ConfinedProblem, criterion: Criterion, seconds: float) -> float:
    if problem.region.equalities.stepped and not problem.continuous.any():
        return 1.0
    whole_rows = len(problem.region.blocks()) == 1  # would be all that a swap could exchange
    if whole_rows or (criterion.local and not problem.discrete):
        return 0.0
    share = _SWAP_SHARE if problem.continuous.any() else 1.0
    return share if 2 * vetted.setup_seconds(problem) < share * seconds else 0.0


class _PricedScoring(Scoring):
    def measured(self, points: np.ndarray) -> np.ndarray:
        assert isinstance(self._problem, ConfinedProblem)
        return self._problem.unlabelled(points, axis=-1)

    def ranking(self, designs: Designs, losses: np.ndarray) -> np.ndarray:
        assert isinstance(self._problem, ConfinedProblem)
        return np.array([self._problem.priced(*pair) for pair in zip(losses, designs.values, strict=True)])


@dataclass(frozen=True)
class Confinement(Annealing):
    problem: ConfinedProblem

    def seconds(self, machine: Machine) -> float:
        assert machine.costs is not None
        plan, problem = self.plan, self.problem
        relaxing = plan.relax * ConfinedRelaxation.seconds_per_step(problem, machine.costs, plan.chains)
        return relaxing + plan.chains * (machine.costs.score + plan.steps * vetted.swap_seconds(problem))

    def prepared(self, runner: Runner, threads: int | None) -> Confinement:
        return self

    def run(
        self, backend: Backend, first: int, count: int, runner: Runner, before: Outcome | None = None
    ) -> Outcome:
        problem, plan = self.problem, self.plan
        goal = Goal(problem, self.criterion, self.seed)
        scorer = backend.host if plan.scores_on_host else backend
        scoring, designs = (
            _PricedScoring(goal, scorer, count),
            stratified_starts(problem, self.seed, first, count, plan.start_seconds),
        )
        if problem.trivial:
            return scoring.outcome(without_repeats(problem, designs, self.seed))
        runner.begin(problem, designs, scoring)
        if plan.relax:
            designs = runner.run(ConfinedRelaxation(goal, backend, scorer, designs, plan))
            designs = relabelled(problem, designs, self.seed)
        if plan.steps:
            designs = runner.run(FeasibleSwaps(goal, designs, plan.steps))
        return runner.finish(scoring, without_repeats(problem, designs, self.seed))


def stratified_starts(
    problem: ConfinedProblem, seed: int, first: int, count: int, seconds: float = np.inf
) -> Designs:
    """Each may take about ``seconds`` for its jumps."""
    affordable = seconds / (_STEPS_PER_JUMP * host_seconds(problem))
    jumps = int(min(_JUMPS, _JUMPED_VALUES / (problem.free * problem.d), affordable))
    jumps *= not problem.region.equalities.stepped  # their steps mend the columns better
    points = [
        stratified(problem, x, jumps, np.random.default_rng([seed, chain, 3]))
        for chain, x in enumerate(points_at(problem.starts(seed, np.arange(first, first + count))), first)
    ]
    designs = Designs(first, *starts_at(np.array(points)), np.zeros(count), np.full(count, np.inf))
    return relabelled(problem, designs, seed)


def without_repeats(problem: ConfinedProblem, designs: Designs, seed: int) -> Designs:
    chains = enumerate(points_at(designs.starts), designs.first)
    slots, values = starts_at(
        np.array([distinct(problem, x, np.random.default_rng([seed, i, 14])) for i, x in chains])
    )
    return designs._replace(slots=slots, values=values)
